"""The three-minute promise, in real time: serial sensors, real agents, modem lines, a center."""

import logging
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import msgspec
import numpy as np

from center.documents.events import Event, EventState
from center.documents.records import Status
from center.store.reader import read_samples, select
from common.block import Counts
from common.errors import YureError
from common.utc import SECOND_NS, from_iso
from hil.bench.figures import Figure, Report
from hil.devices.serial_sensor import SerialSensor
from hil.links import LinkQuality, LinkRelays
from hil.motion.demo_motion import GAL_PER_COUNT
from hil.motion.sendai import POSITIONS
from hil.rig import Rig

log = logging.getLogger(__name__)

_RATE_HZ = 200
_LINE = LinkQuality(bits_per_s=38_400, delay_s=0.03)
_LEAD_S, _PROMISE_S, _SHAKING_S, _TAIL_S = 20, 180, 185, 60
_SHAKING_GAL = 100.0
# From the first trigger. The late ones come while their lines carry a requested window.
_EARLY = 10
_ONSETS_S = (*(0.07 * n for n in range(_EARLY)), 1.6, 2.45, 3.3, 6.5, 164.5)
_METHOD = (
    f"20 stations at {_RATE_HZ} Hz on pseudo-terminals, in real time, each behind an emulated line "
    f"of {_LINE.bits_per_s:,} bit/s with {_LINE.delay_s * 1000:.0f} ms each way. The simulated "
    f"shaking is {_SHAKING_S} s of white noise of {_SHAKING_GAL:.0f} gal, which hardly compresses. "
    "Five stations shake as hard with their trigger level out of reach."
)


class _Station(msgspec.Struct):
    sensor: SerialSensor
    counts: Counts
    onset: int | None  # the first sample far above the trigger level
    known_ns: int | None = None


def run(stop: threading.Event) -> Report:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="yure-bench-")))
        rig = stack.enter_context(Rig(folder))
        links = stack.enter_context(LinkRelays(rig.ingest_port))
        stations = {}
        for number, (code, position) in enumerate(POSITIONS.items()):
            sensor = stack.enter_context(SerialSensor(_RATE_HZ))
            triggers = number < len(_ONSETS_S)
            settings = {
                "sensor.port": sensor.port,
                "sensor.rate_hz": _RATE_HZ,
                "sensor.gal_per_count": GAL_PER_COUNT,
                "sensor.clock": "locked",
                "trigger.level_gal": 2 if triggers else 5000,
            }
            rig.add_station(code, position, settings, links.add(_LINE))
            onset = round((_LEAD_S + (_ONSETS_S[number] if triggers else 0)) * _RATE_HZ)
            stations[code] = _Station(sensor, _counts(onset, number), onset if triggers else None)
        rig.start_all()
        log.info("all stations are online; this takes four minutes")
        start_ns = time.time_ns()
        for station in stations.values():
            station.sensor.play(station.counts, start_ns)
        try:
            return Report("collection", _METHOD, _watch(rig, stations, start_ns, stop))
        finally:
            rig.stop(*rig.services)  # before their sensors and lines go


def _counts(onset: int, seed: int) -> Counts:
    random = np.random.default_rng(seed)
    acc_gal = random.normal(0, 0.01, (3, (_LEAD_S + _SHAKING_S + _TAIL_S) * _RATE_HZ))
    stop = (_LEAD_S + _SHAKING_S) * _RATE_HZ
    acc_gal[:, onset:stop] = random.normal(0, _SHAKING_GAL, (3, stop - onset))
    acc_gal[:, onset] = _SHAKING_GAL
    return np.rint(acc_gal / GAL_PER_COUNT).astype(np.int32)


def _watch(
    rig: Rig, stations: dict[str, _Station], start_ns: int, stop: threading.Event
) -> list[Figure]:
    first_ns = start_ns + _LEAD_S * SECOND_NS
    give_up_ns = first_ns + (_SHAKING_S + _TAIL_S) * SECOND_NS
    promise: list[Figure] = []
    final_s = None
    while (now_ns := time.time_ns()) < give_up_ns:
        if stop.is_set():
            raise YureError("stopped before the end")
        rig.check()
        for code in rig.store.records.last_triggers_ns():
            stations[code].known_ns = stations[code].known_ns or time.time_ns()
        if now_ns >= first_ns + _PROMISE_S * SECOND_NS:
            promise = promise or _promise(rig, first_ns)
            for event in rig.store.events.summaries(unconfirmed=False):
                if event.state is EventState.FINAL and final_s is None:
                    final_s = (time.time_ns() - from_iso(event.end)) / SECOND_NS
            if final_s is not None and rig.store.is_analysed():
                break
        time.sleep(0.01)
    triggered = [station for station in stations.values() if station.onset is not None]
    on_idle, on_busy = (_slowest_s(part) for part in (triggered[:_EARLY], triggered[_EARLY:]))
    events = rig.events()
    exact = sum(_is_exact(rig, events[0], *item) for item in stations.items()) if events else 0
    return [
        *promise,
        Figure.at_most("trigger known at the center, slowest", on_idle, "s", 0.5),
        Figure.at_most("late trigger on a busy line known, slowest", on_busy, "s", 0.5),
        Figure.at_most("event final after its last sample", final_s, "s", 5),
        Figure.at_least(
            "stations complete or quiet, bit for bit", exact, "stations", len(stations)
        ),
    ]


def _slowest_s(stations: list[_Station]) -> float | None:
    delays_ns = [s.known_ns - s.sensor.time_ns(s.onset) for s in stations if s.known_ns and s.onset]
    return max(delays_ns) / SECOND_NS if len(delays_ns) == len(stations) else None


def _promise(rig: Rig, first_ns: int) -> list[Figure]:
    """How far each station's samples reach without a gap, from the pre-trigger time on."""
    now_ns, start_s = time.time_ns(), first_ns // SECOND_NS - 14
    with rig.store.snapshot():
        held = [rig.store.blocks.runs(code, start_s, start_s + 3600) for code in rig.codes]
    reaches_s = []
    for runs in held:
        reach_s = start_s
        for run in runs:
            reach_s = run.end_s if run.start_s == reach_s else reach_s
        reaches_s.append(reach_s)
    rows = [row for event in rig.events()[:1] for row in event.stations]
    measured = sum(row.intensity is not None for row in rows)
    return [
        Figure.at_most(
            "samples behind at 180 s, worst", now_ns / SECOND_NS - min(reaches_s), "s", 5
        ),
        Figure.at_least("stations with an intensity at 180 s", measured, "stations", len(held)),
    ]


def _is_exact(rig: Rig, event: Event, code: str, station: _Station) -> bool:
    row = next(row for row in event.stations if row.station == code)
    start_s, end_s = (from_iso(time) // SECOND_NS for time in (event.start, event.end))
    samples = read_samples(rig.store, select(rig.store, code, start_s, end_s))
    expected = Status.QUIET if station.onset is None else Status.COMPLETE
    if row.status is not expected or samples is None or samples.held_s != end_s - start_s:
        return False
    stored = np.rint(samples.acc_gal / GAL_PER_COUNT)
    due = (samples.start_ns - station.sensor.start_ns) * _RATE_HZ // SECOND_NS
    # The agent times samples by their arrival, which is up to a tenth of a second late.
    firsts = range(due - _RATE_HZ // 10, due + 2)
    return any(
        np.array_equal(stored, station.counts[:, at : at + stored.shape[1]]) for at in firsts
    )
