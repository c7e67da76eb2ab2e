"""Measures a station's stored window, and again only when more of it has come."""

import time

import msgspec
import numpy as np

from center.measures import quality
from center.measures.motion import stretches
from center.measures.summary import Measures, assess
from center.store.database import StoreError
from center.store.samples import Samples, join_blocks, read_blocks
from center.store.store import Store
from common.block import COMPONENTS, Origin
from common.spans import Run
from common.utc import SECOND_NS

_SPACING_S = 2.0  # between two measurements of a window that is still filling
_LARGEST_BUSY_SHARE = 0.3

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


class _Entry(msgspec.Struct, frozen=True):
    runs: list[Run]
    measured: Measured
    at_s: float
    cost_s: float
    was_settled: bool


class Measurer:
    """For one event."""

    def __init__(self, store: Store) -> None:
        self.is_behind = False  # something that it returned was not up to date
        self._store = store
        self._entries: dict[str, _Entry] = {}

    def measure(
        self, station: str, window: Interval, now_s: float, is_settled: bool, is_last: bool
    ) -> Measured:
        """Up to date when the station has just settled, and whenever it `is_last`."""
        seconds = window[0] // SECOND_NS, window[1] // SECOND_NS
        runs = self._store.blocks.runs(station, *seconds)
        if entry := self._entries.get(station):
            if entry.runs == runs:
                return entry.measured
            # In a large array the spacing grows, so that analysis keeps up.
            spacing_s = max(_SPACING_S, entry.cost_s * len(self._entries) / _LARGEST_BUSY_SHARE)
            is_urgent = not entry.runs or (is_settled and (is_last or not entry.was_settled))
            if not is_urgent and now_s < entry.at_s + spacing_s:
                self.is_behind = True
                return entry.measured
        began_s = time.process_time()
        try:
            measured = _measure(join_blocks(read_blocks(self._store, station, *seconds)))
        except StoreError as error:
            measured = Measured(reasons=(f"its samples cannot be read: {error}",))
        cost_s = time.process_time() - began_s
        self._entries[station] = _Entry(runs, measured, now_s, cost_s, is_settled)
        return measured


def _measure(samples: Samples | None) -> Measured:
    valid = np.isfinite(samples.acc_gal) if samples else np.zeros((3, 0), bool)
    if samples is None or not valid.any():
        return Measured()
    exists, rate_hz = valid.any(axis=1), samples.rate_hz
    first, last = np.flatnonzero(valid.any(axis=0))[[0, -1]].tolist()
    acc_gal = samples.acc_gal[:, first : last + 1]
    assessment = assess(acc_gal, rate_hz, samples.gal_per_count)
    pga_gal, peak_s = assessment.measures.pga_gal or 0.0, assessment.peak_s
    absent = [f"{COMPONENTS[i]} is missing" for i in np.flatnonzero(~exists)]
    covered = stretches(np.logical_and.reduce(valid[exists]))
    return Measured(
        assessment.measures,
        tuple((samples.time_ns(start), samples.time_ns(stop)) for start, stop in covered),
        rate_hz,
        samples.held_s,
        None if peak_s is None else samples.time_ns(first + round(peak_s * rate_hz)),
        samples.has_shaken,
        samples.origin,
        (*absent, *samples.reasons, *assessment.reasons),
        tuple(quality.start_reasons(acc_gal, rate_hz, pga_gal)),
        tuple(quality.end_reasons(acc_gal, rate_hz, pga_gal)),
    )
