"""The first screen, and the lists of events and stations."""

from fastapi import APIRouter, Response

from center.actions.desk import Desk
from center.console import station_map
from center.console.pages.event import map_of
from center.console.visit import Visiting
from center.documents import Service, StationStatus
from center.overview import cut_off, overview, strongest, unheard
from center.status import array_status, needing_attention
from common.utc import LATEST_NS

router = APIRouter()

_EVENTS_A_PAGE, _STATIONS_AT_FIRST = 100, 150


@router.get("/")
def first_screen(visit: Visiting) -> Response:
    with visit.store() as store:
        seen = overview(store, visit.settings, visit.now_ns)
    return visit.page(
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
def events(visit: Visiting, unconfirmed: bool = False, before: str = "") -> Response:
    with visit.store() as store:
        end_ns = (
            Desk(store, visit.settings, "", visit.now_ns, is_zone_shown=True).time_ns(before)
            if before
            else LATEST_NS
        )
        found = store.events.summaries(unconfirmed, _EVENTS_A_PAGE + 1, 0, end_ns)[::-1]
        names = {station.code: station.at(visit.now_ns).name for station in store.stations.all()}
    shown = found[:_EVENTS_A_PAGE]
    older = shown[-1].first_trigger if len(found) > len(shown) else None
    return visit.page(
        "events.html", events=shown, names=names, unconfirmed=unconfirmed, older=older
    )


@router.get("/stations")
def stations(visit: Visiting, find: str = "", whole: bool = False) -> Response:
    with visit.store() as store:
        status = array_status(store, visit.settings, visit.now_ns)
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
    return visit.page(
        "stations.html",
        now=status.time,
        rows=rows if whole else rows[:_STATIONS_AT_FIRST],
        found=len(rows),
        map=_map_of(rows),
        find=find,
    )
