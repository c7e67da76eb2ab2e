"""What the center holds of one station after a scenario, beside the truth."""

import math
from pathlib import Path

import msgspec
import numpy as np
from pymseed import MS3TraceList

from center import api
from center.documents.events import Event, EventStation
from center.products.export import export
from center.store.event_records import select_in_event
from center.store.reader import read_blocks, read_samples, select
from common.block import Block, Floats
from common.utc import SECOND_NS, from_iso, seconds_covering
from hil.scenario.comparison import Comparison, Lag, Truth, compare
from hil.scenario.player import ScenarioPlayer, SeenStatus
from hil.scenario.script import StationScript
from hil.scenario.station import ScenarioStation

_REST_S = 3  # on each side of the motion


class StoredMotion(msgspec.Struct, frozen=True, eq=False):
    """Times are the scenario's, as the stored samples state them."""

    times_s: Floats
    acc_gal: Floats
    rate_hz: int
    bounds_s: Floats  # that each sample's block states; NaN is unknown
    comparison: Comparison
    lags: list[Lag]  # against UTC
    traces: int  # in its miniSEED export


class StationEvidence(msgspec.Struct, frozen=True, eq=False):
    script: StationScript
    truth: Truth
    shaking_at_s: float
    true_intensity: float
    row: EventStation | None
    recording: StoredMotion | None
    missing_s: float  # of the motion
    end_s: float
    sightings: list[SeenStatus]
    unexpected_alarms: list[str]
    violations: list[str] | None
    display_lines: list[str] | None
    lacking_backlog: int | None


def gather(performance: ScenarioPlayer, stand: ScenarioStation) -> StationEvidence:
    stage, code, truth = performance.stage, stand.script.code, stand.truth()
    event = performance.event()
    recording = _recording(performance, stand, event, truth) if event else None
    held_s = 0.0
    if recording:
        # The motion begins on a sample, which rounding must not put before it.
        since_s = np.round(recording.times_s - stage.shaking_at_s, 9)
        is_held = np.isfinite(recording.acc_gal).all(axis=0)
        held_s = (is_held & (since_s >= 0) & (since_s < truth.length_s)).sum() / recording.rate_hz
    rest = round(_REST_S * truth.rate_hz)
    return StationEvidence(
        stand.script,
        truth,
        stage.shaking_at_s,
        api.intensity(np.pad(truth.acc_gal, ((0, 0), (rest, rest))), truth.rate_hz),
        next((row for row in event.stations if row.station == code), None) if event else None,
        recording,
        max(0.0, math.floor((truth.length_s - held_s) * 100 + 1e-6) / 100),
        performance.now_s,
        performance.sightings[code],
        performance.unexpected_alarms(stand),
        stand.violations(),
        stand.display_lines(),
        performance.lacking_backlog(stand) if stand.backlog else None,
    )


def _recording(
    run: ScenarioPlayer, stand: ScenarioStation, event: Event, truth: Truth
) -> StoredMotion | None:
    stage, script = run.stage, stand.script
    store = stage.rig.store
    start_s, end_s = seconds_covering(from_iso(event.start), from_iso(event.end))
    end_s = max(end_s, select_in_event(store, event, script.code).end_s)
    selection = select(store, script.code, start_s, end_s, 0)
    blocks, samples = read_blocks(store, selection), read_samples(store, selection.timed)
    if samples is None:
        return None
    first_ns = samples.start_ns - samples.start_ns % SECOND_NS
    times_s, bounds_s = _stated(blocks, first_ns, samples.acc_gal.shape[1], samples.rate_hz)
    times_s += (first_ns - stage.utc_zero_ns) / SECOND_NS
    comparison = compare(truth, times_s - stage.shaking_at_s, samples.acc_gal, samples.rate_hz)
    lags = []
    for lag in comparison.lags:
        time_s = lag.time_s + stage.shaking_at_s
        lags.append(Lag(time_s, lag.late_s + script.leaps_by(time_s - lag.late_s), lag.doubt_s))
    out = stage.rig.folder / f"{script.code}.mseed"
    station = stage.rig.store.stations.find(script.code)
    assert station
    export(stage.rig.store, stage.rig.settings.array.network, station, event, "mseed", out)
    return StoredMotion(
        times_s, samples.acc_gal, samples.rate_hz, bounds_s, comparison, lags, _count_traces(out)
    )


def _stated(blocks: list[Block], first_ns: int, length: int, rate_hz: int) -> tuple[Floats, Floats]:
    """Each sample's time from `first_ns`, and its bound. A repair moves blocks off the grid."""
    offsets_s, bounds_s = np.zeros(length), np.full(length, np.nan)
    for block in blocks:
        head = block.head
        at = (head.start_ns - first_ns) // SECOND_NS * rate_hz
        if head.rate_hz == rate_hz and 0 <= at < length:
            places = at + np.flatnonzero(block.valid.any(axis=0))
            offsets_s[places] = head.offset_ns / SECOND_NS
            if head.clock_error_ns is not None:
                bounds_s[places] = head.clock_error_ns / SECOND_NS
    return np.arange(length) / rate_hz + offsets_s, bounds_s


def _count_traces(path: Path) -> int:
    return sum(len(channel) for channel in MS3TraceList.from_file(str(path)))
