"""Measures a station's stored window, and again only when more of it has come."""

import time
from collections import Counter
from contextlib import suppress

import msgspec
import numpy as np
from msgspec.structs import replace

from center.measures.motion import stretches
from center.measures.quality.channel import utc_clock
from center.measures.summary import assess
from center.measures.values import Measures
from center.store.database import StoreError
from center.store.samples import Samples, join_blocks, read_blocks
from center.store.stations import Station
from center.store.store import Store
from common.block import COMPONENTS
from common.origin import Origin
from common.spans import Run, extend_runs
from common.utc import SECOND_NS
from common.wire import Repair

_SPACING_S = 2.0  # between two measurements of a window that is still filling
_LARGEST_BUSY_SHARE = 0.7
_TURN_S = 1.0  # of measuring, after which a large event is written as far as it has come
_CALM_SHARE = 0.5  # of the level that gives the intensity; the filter raises no wave by over 1.2
_MOST_HASTY = 8  # measurements of a station out of turn, as a spike is never caught up with

Interval = tuple[int, int]  # start and end, in nanoseconds


class Measured(msgspec.Struct, frozen=True):
    measures: Measures = Measures()
    covered: tuple[Interval, ...] = ()  # where no component that exists is missing
    rate_hz: int | None = None
    held_s: int = 0
    peak_ns: int | None = None
    has_shaken: bool = False
    origin: Origin | None = None
    reasons: tuple[str, ...] = ()
    start_reasons: tuple[str, ...] = ()
    end_reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class _Entry(msgspec.Struct, frozen=True):
    station: Station
    runs: list[Run]
    repairs: list[Repair]
    measured: Measured
    at_s: float
    cost_s: float
    was_settled: bool
    window: Interval
    is_carried: bool = False  # over calm seconds that it has not measured


class Measurer:
    """For one event."""

    def __init__(self, store: Store) -> None:
        self.is_behind = False  # something that it returned was not up to date
        self.is_owing = False  # a measurement that was due, for which the turn had no time
        self._trusted: set[str] = set()
        self._store = store
        self._hasty = Counter[str]()
        self._entries: dict[str, _Entry] = {}
        self._exact: dict[str, _Entry] = {}  # that wait to replace the carried ones together
        self._spent_s, self._is_large = 0.0, False

    def begin_turn(self) -> None:
        self.is_behind, self.is_owing, self._spent_s = False, False, 0.0
        self._is_large = sum(entry.cost_s for entry in self._entries.values()) > _TURN_S

    @property
    def _is_late(self) -> bool:
        """Only measuring counts, or in a large array the rest of a turn would leave it no time."""
        return self._spent_s > _TURN_S

    @property
    def has_carried(self) -> bool:
        return any(entry.is_carried for entry in self._entries.values())

    def refine(self) -> None:
        """Measures the carried ones in full, a turn at a time."""
        carried = {code: entry for code, entry in self._entries.items() if entry.is_carried}
        self._exact = {
            c: e for c, e in self._exact.items() if c in carried and e.runs == carried[c].runs
        }
        for code, old in carried.items():
            if self._is_late:
                break
            if code not in self._exact:
                self._exact[code] = self._measured(
                    old.station, old.window, old.runs, old.at_s, old.was_settled
                )
        if len(self._exact) == len(carried):
            self._entries, self._exact = self._entries | self._exact, {}

    def trust(self, stations: set[str]) -> None:
        """Those whose flags an operator has overruled."""
        for code in stations ^ self._trusted:
            self._entries.pop(code, None)
        self._trusted = stations

    def measure(
        self,
        station: Station,
        window: Interval,
        now_s: float,
        is_settled: bool,
        is_last: bool,
        peak_gal: float,
    ) -> tuple[Measured, bool]:
        """And whether a measurement is still owed, for which the turn had no time.

        One is due when the station has just settled, and whenever it `is_last`. And when it reports
        a `peak_gal` far above what was measured, as an alert may be due.
        """
        code, runs = station.code, self._runs(station, window)
        entry = self._entries.get(code)
        if entry and self._is_current(entry, station, runs):
            return entry.measured, False
        if entry and entry.station == station and entry.runs and entry.runs != runs:
            # In a large array the spacing grows, so that analysis keeps up.
            spacing_s = max(_SPACING_S, entry.cost_s * len(self._entries) / _LARGEST_BUSY_SHARE)
            is_urgent = is_settled and (is_last or not entry.was_settled)
            if not is_urgent and (now_s < entry.at_s + spacing_s or self._is_late):
                is_stronger = peak_gal > 2 * (entry.measured.measures.pga_gal or 0)
                if not is_stronger or self._hasty[code] >= _MOST_HASTY or self._is_late:
                    self.is_behind = True
                    return entry.measured, False
                self._hasty[code] += 1
            if self._is_large and (measured := self._carried(entry, runs)):
                self._entries[code] = replace(
                    entry, runs=runs, measured=measured, at_s=now_s, was_settled=is_settled,
                    window=window, is_carried=True,
                )  # fmt: skip
                return measured, False
        if runs and self._is_late:
            self.is_behind = self.is_owing = True
            return entry.measured if entry else Measured(), True
        self._entries[code] = self._measured(station, window, runs, now_s, is_settled)
        return self._entries[code].measured, False

    def measure_epochs(self, station: Station, window: Interval, epochs: set[int]) -> Measured:
        runs = [run for run in self._runs(station, window) if run.epoch in epochs]
        entry = self._entries.get(station.code)
        if not (entry and self._is_current(entry, station, runs)):
            entry = self._entries[station.code] = self._measured(station, window, runs, 0.0, True)
        return entry.measured

    def _is_current(self, entry: _Entry, station: Station, runs: list[Run]) -> bool:
        is_same = (entry.station, entry.runs) == (station, runs)
        return is_same and entry.repairs == self._repairs(station.code, runs)

    def _runs(self, station: Station, window: Interval) -> list[Run]:
        return self._store.blocks.runs(station.code, window[0] // SECOND_NS, window[1] // SECOND_NS)

    def _repairs(self, code: str, runs: list[Run]) -> list[Repair]:
        epochs = sorted({run.epoch for run in runs})
        return [repair for epoch in epochs for repair in self._store.blocks.repairs(code, epoch)]

    def _measured(
        self, station: Station, window: Interval, runs: list[Run], now_s: float, is_settled: bool
    ) -> _Entry:
        began_s, epochs = time.process_time(), {run.epoch for run in runs}
        repairs = self._repairs(station.code, runs)
        seconds = (window[0] // SECOND_NS, window[1] // SECOND_NS)
        try:
            blocks = read_blocks(self._store, station.code, *seconds) if runs else []
            samples = join_blocks([b for b in blocks if b.head.epoch in epochs], station)
            measured = _measure(samples, station.code in self._trusted)
        except StoreError as error:
            measured = Measured(reasons=(f"its samples cannot be read: {error}",))
        cost_s = time.process_time() - began_s
        self._spent_s += cost_s
        return _Entry(station, runs, repairs, measured, now_s, cost_s, is_settled, window)

    def _carried(self, entry: _Entry, runs: list[Run]) -> Measured | None:
        """Its measures as they are, if all that is new follows on and is too calm to count."""
        old, code, last = entry.measured, entry.station.code, entry.runs[-1]
        grown = runs[len(entry.runs) - 1 :]
        if not (grown and old.covered and old.measures.intensity_raw is not None):
            return None
        if entry.repairs or old.end_reasons or runs[: -len(grown)] != entry.runs[:-1]:
            return None
        whole: list[Run] = []
        for run in grown:
            extend_runs(whole, run)
        if (
            len(whole) > 1
            or replace(whole[0], stop=last.stop) != last
            or whole[0].stop <= last.stop
        ):
            return None
        more_s = whole[0].end_s - last.end_s
        with suppress(StoreError):
            new = join_blocks(
                read_blocks(self._store, code, last.end_s - 1, last.end_s + more_s), entry.station
            )
            level_gal = 10 ** ((old.measures.intensity_raw - 0.94) / 2)
            if new and not new.reasons and (new.held_s, new.rate_hz) == (more_s + 1, old.rate_hz):
                spans_gal = np.ptp(new.acc_gal, axis=1)  # NaN with a gap
                is_calm = (
                    np.linalg.norm(spans_gal) / 2 < _CALM_SHARE * level_gal and spans_gal.all()
                )
                if is_calm and old.covered[-1][1] == new.time_ns(new.rate_hz):
                    covered = (
                        *old.covered[:-1],
                        (old.covered[-1][0], new.time_ns(new.acc_gal.shape[1])),
                    )
                    return replace(
                        old,
                        covered=covered,
                        held_s=old.held_s + more_s,
                        has_shaken=old.has_shaken or new.has_shaken,
                    )
        return None


def _measure(samples: Samples | None, is_trusted: bool) -> Measured:
    valid = np.isfinite(samples.acc_gal) if samples else np.zeros((3, 0), bool)
    if samples is None or not valid.any():
        return Measured()
    exists, rate_hz = np.logical_or.reduce(valid, axis=1), samples.rate_hz
    scale = max(
        scale for scale, has in zip(samples.gal_per_count, exists.tolist(), strict=True) if has
    )
    assessment = assess(samples.acc_gal, rate_hz, scale, utc_clock(samples.start_ns))
    reasons, notes = (*samples.reasons, *assessment.reasons), (*samples.notes, *assessment.notes)
    if is_trusted:
        flags = (*reasons, *assessment.start_reasons, *assessment.end_reasons)
        raw = assess(samples.acc_gal, rate_hz, scale, is_trusted=True)
        assessment = msgspec.structs.replace(raw, start_reasons=(), end_reasons=())
        reasons, notes = raw.reasons, (*notes, *(f"overruled: {flag}" for flag in flags))
    peak_s = assessment.peak_s
    absent = [f"{COMPONENTS[i]} is missing" for i in np.flatnonzero(~exists)]
    covered = stretches(np.logical_and.reduce(valid[exists]))
    return Measured(
        assessment.measures,
        tuple((samples.time_ns(start), samples.time_ns(stop)) for start, stop in covered),
        rate_hz,
        samples.held_s,
        None if peak_s is None else samples.time_ns(round(peak_s * rate_hz)),
        samples.has_shaken,
        samples.origin,
        (*absent, *reasons),
        assessment.start_reasons,
        assessment.end_reasons,
        notes,
    )


def warm_up() -> None:
    """Loading the compiled loops takes seconds, for which no first alert must wait."""
    assess(np.random.default_rng(0).normal(size=(3, 1000)), 100, None)
