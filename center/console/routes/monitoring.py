"""Prometheus's metrics, where what is unknown has no line, and whether the center is well."""

import shutil
from collections.abc import Callable, Iterator

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from center.console.request_context import Requested, as_json, gives
from center.documents.events import EventState, EventSummary
from center.documents.stations import ArrayStatus, CenterHealth, Service, StationStatus
from center.store.array_status import array_status, center_alarms
from common.utc import SECOND_NS, from_iso

router = APIRouter(tags=["Monitoring"])

_NEWEST_EVENTS = 100


def _seconds(iso: str | None) -> float | None:
    return None if iso is None else from_iso(iso) / SECOND_NS


def _fresh(key: str) -> Callable[[StationStatus], float | None]:
    """What a station that is offline has last said is stale."""
    return lambda station: getattr(station, key) if station.online else None


_OF_STATIONS: dict[str, tuple[str, Callable[[StationStatus], float | None]]] = {
    "online": ("1 if it is connected", lambda s: s.online),
    "last_seen_timestamp_seconds": ("When it was last heard", lambda s: _seconds(s.last_seen)),
    "last_trigger_timestamp_seconds": ("Its newest trigger", lambda s: _seconds(s.last_trigger)),
    "alarms": ("How many it raises", lambda s: len(s.alarms) if s.online else None),
    "recording": ("1 while a record is open", _fresh("recording")),
    "backlog_seconds": ("Samples that it has not yet delivered", _fresh("backlog_s")),
    "clock_error_seconds": ("The bound on its clock's error", _fresh("clock_error_s")),
    "satellites": ("In its GPS fix", _fresh("satellites")),
    "on_mains": ("0 on its battery", _fresh("on_mains")),
    "battery_percent": ("Its battery's charge", _fresh("battery_percent")),
    "cpu_celsius": ("Its processor's temperature", _fresh("cpu_temperature_c")),
}


class _Snapshot(Collector):
    def __init__(self, status: ArrayStatus, events: list[EventSummary], free_bytes: int) -> None:
        self._status, self._events, self._free_bytes = status, events, free_bytes

    def collect(self) -> Iterator[Metric]:
        status, newest = self._status, self._events[-1] if self._events else None
        active = [station for station in status.stations if station.service is Service.ACTIVE]
        own: dict[str, tuple[str, float | None]] = {
            "center_alarms": ("How many the center raises", len(status.alarms)),
            "disk_free_bytes": ("On the center's disk", self._free_bytes),
            "stations": ("In service, so not those known only from files", len(active)),
            "stations_online": ("Of those", sum(station.online for station in active)),
            "events_open": (
                "Still being recorded",
                sum(e.state is EventState.OPEN for e in self._events),
            ),
            "last_event_timestamp_seconds": (
                "Its first trigger",
                _seconds(newest.first_trigger if newest else None),
            ),
            "last_event_intensity": ("Its largest", newest.max_intensity if newest else None),
        }
        for name, (words, value) in own.items():
            yield GaugeMetricFamily(f"yure_{name}", words, value)
        build = GaugeMetricFamily("yure_build_info", "The center's version", labels=["version"])
        build.add_metric([status.version], 1)
        refused = CounterMetricFamily("yure_refused", "Messages and connections", labels=["fault"])
        for fault, count in status.refused.items():
            refused.add_metric([fault], count)
        lost = CounterMetricFamily("yure_station_lost_seconds", "That it owed", labels=["station"])
        for station in active:
            lost.add_metric([station.station], station.lost_s)
        yield from (build, refused, lost)
        for name, (words, value_of) in _OF_STATIONS.items():
            gauge = GaugeMetricFamily(f"yure_station_{name}", words, labels=["station"])
            for station in active:
                if (value := value_of(station)) is not None:
                    gauge.add_metric([station.station], value)
            yield gauge


@router.get("/metrics", summary="For Prometheus", response_class=Response)
def metrics(context: Requested) -> Response:
    with context.store() as store:
        status = array_status(store, context.settings, context.now_ns)
        events = store.events.summaries(False, _NEWEST_EVENTS)
    snapshot = _Snapshot(status, events, shutil.disk_usage(context.folder).free)
    return Response(generate_latest(snapshot), media_type=CONTENT_TYPE_LATEST)


@router.get(
    "/api/health",
    summary="200 while the center has no alarm of its own, else 503",
    **gives(CenterHealth),
)
def health(context: Requested) -> Response:
    with context.store() as store:
        alarms = center_alarms(store)
    response = as_json(CenterHealth(healthy=not alarms, alarm_codes=alarms))
    response.status_code = 503 if alarms else 200
    return response
