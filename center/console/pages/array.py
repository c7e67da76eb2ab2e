"""The first screen, and the lists of events and stations."""

from fastapi import APIRouter, Response

from center.console import station_map
from center.console.pages.event import map_of
from center.console.request_context import Requested
from center.documents.events import cut_off, strongest, unheard
from center.documents.stations import Service, StationStatus
from center.operate.actions.context import ActionContext
from center.operate.overview import overview
from center.store.array_status import array_status, needing_attention
from common.utc import LATEST_NS

router = APIRouter()

_EVENTS_A_PAGE, _STATIONS_AT_FIRST = 100, 150


@router.get("/")
def first_screen(context: Requested) -> Response:
    with context.store() as store:
        seen = overview(store, context.settings, context.now_ns)
    return context.page(
        "overview.html",
        seen=seen,
        now=seen.status.time,
        cut_off=cut_off,
        names={station.station: station.name for station in seen.status.stations},
        strongest=strongest,
        unheard=unheard,
        map=map_of(seen.lead) if seen.lead else _map_of(seen.active),
    )


def _map_of(stations: list[StationStatus]) -> station_map.StationMap | None:
    """Those that need attention are drawn last, on top."""
    active = (station for station in stations if station.service is Service.ACTIVE)
    return station_map.lay_out(sorted(active, key=lambda s: (not s.online, bool(s.alarms))))


@router.get("/events")
def events(context: Requested, unconfirmed: bool = False, before: str = "") -> Response:
    with context.store() as store:
        end_ns = (
            ActionContext(store, context.settings, "", context.now_ns, is_zone_shown=True).time_ns(
                before
            )
            if before
            else LATEST_NS
        )
        found = store.events.summaries(unconfirmed, _EVENTS_A_PAGE + 1, 0, end_ns)[::-1]
        names = {station.code: station.at(context.now_ns).name for station in store.stations.all()}
    shown = found[:_EVENTS_A_PAGE]
    older = shown[-1].first_trigger if len(found) > len(shown) else None
    return context.page(
        "events.html", events=shown, names=names, unconfirmed=unconfirmed, older=older
    )


@router.get("/stations")
def stations(context: Requested, find: str = "", whole: bool = False) -> Response:
    with context.store() as store:
        status = array_status(store, context.settings, context.now_ns)
    first = {station.station: rank for rank, station in enumerate(needing_attention(status))}
    wanted = find.strip().casefold()
    rows = [
        station
        for station in status.stations
        if any(
            wanted in text.casefold()
            for text in (station.station, station.name or "", *station.groups)
        )
    ]
    rows.sort(key=lambda s: (first.get(s.station, len(first)), s.service is not Service.ACTIVE))
    return context.page(
        "stations.html",
        now=status.time,
        rows=rows if whole else rows[:_STATIONS_AT_FIRST],
        found=len(rows),
        map=_map_of(rows),
        find=find,
    )
