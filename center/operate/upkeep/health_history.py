"""Writes down how the stations fare: their health, and when each was linked."""

import time

from center.documents.stations import (
    ArrayStatus,
    Service,
    StationStatus,
    alarm_key,
    current_alarms,
)
from center.store.history import HealthSample
from center.store.intervals import CENTER, IntervalKind
from center.store.store import Store
from common.messages.center_alarms import CenterAlarm
from common.utc import SECOND_NS, from_iso, to_iso

SAMPLE_SPACING_S = 600
_LONGEST_STEP_S = 120  # of two looks further apart, nothing is known in between
_AT_ONCE, _PAUSE_S = 100, 0.1  # every ack waits while this process writes
_OUTAGE, _OUTAGE_SHOWN_S = "outage", 3600


class HealthRecorder:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._looked_s: int | None = None
        self._started_s = 0
        self._linked: set[str] = set()
        self._sampled: dict[str, tuple[int, tuple[str, ...]]] = {}

    def look(self, status: ArrayStatus) -> None:
        now_s, store = from_iso(status.time) // SECOND_NS, self._store
        stations = [s for s in status.stations if s.service is Service.ACTIVE]
        before_s, self._looked_s = self._looked_s, now_s
        was_linked, self._linked = self._linked, {s.station for s in stations if s.online}
        if before_s is None:
            self._started_s = now_s
            self._note_outage(now_s)
        elif 0 < now_s - before_s <= _LONGEST_STEP_S:
            linked = [s for s in stations if s.online and s.station in was_linked]
            intervals = [
                (CENTER, IntervalKind.LINKED),
                *((s.station, IntervalKind.LINKED) for s in linked),
            ]
            intervals += [(s.station, IntervalKind.FAULTY) for s in linked if s.dead_channels]
            for at in range(0, len(intervals), _AT_ONCE):
                time.sleep(_PAUSE_S if at else 0.0)
                with store.transaction():
                    for code, kind in intervals[at : at + _AT_ONCE]:
                        store.intervals.add(code, kind, before_s, now_s)
        if now_s > self._started_s + _OUTAGE_SHOWN_S:
            store.set_alarm(_OUTAGE, None)
        if due := {s.station: _sample(s) for s in stations if self._is_due(s, now_s)}:
            store.history.add(now_s, due)

    def _note_outage(self, now_s: int) -> None:
        last_s = max(
            (s.stop for s in self._store.intervals.between(CENTER, 0, now_s)[IntervalKind.LINKED]),
            default=now_s,
        )
        if now_s - last_s > _LONGEST_STEP_S:
            since, until = (f"{to_iso(s * SECOND_NS)[:16]}Z" for s in (last_s, now_s))
            self._store.set_alarm(_OUTAGE, CenterAlarm.WAS_DOWN(since=since, until=until))

    def _is_due(self, station: StationStatus, now_s: int) -> bool:
        alarms = tuple(map(alarm_key, current_alarms(station)))
        last_s, known = self._sampled.get(station.station, (0, ()))
        if alarms == known and 0 <= now_s - last_s < SAMPLE_SPACING_S:
            return False
        self._sampled[station.station] = now_s, alarms
        return True


def _sample(station: StationStatus) -> HealthSample:
    if not station.online:
        return HealthSample(current_alarms(station))
    noise_gal = max(filter(None, (station.noise_gal or {}).values()), default=None)
    return HealthSample(
        current_alarms(station),
        noise_gal,
        station.tilt_deg,
        station.clock_error_s,
        station.satellites,
        station.battery_percent,
        station.cpu_temperature_c,
        station.backlog_s,
    )
