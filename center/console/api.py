"""The documents that the commands print with --json."""

from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Query, Response
from starlette.exceptions import HTTPException

from center.console.visit import Visiting, as_json, event_of, gives, station_of
from center.documents import (
    AlertEntry,
    ArrayStatus,
    AuditEntry,
    Availability,
    CommandEntry,
    Event,
    EventSummary,
    RecordSpectra,
    StationEntry,
)
from center.stations.entries import entry
from center.status import array_status
from center.stored_records import event_record
from center.upkeep.availability import availability, month_of

router = APIRouter(prefix="/api", tags=["Center"])

Last = Annotated[int, Query(ge=1, le=10_000)]


@router.get(
    "/status", summary="The center's alarms, and the state of every station", **gives(ArrayStatus)
)
def status(visit: Visiting) -> Response:
    with visit.store() as store:
        return as_json(array_status(store, visit.settings, visit.now_ns))


@router.get("/events", summary="Events, oldest first", **gives(list[EventSummary]))
def events(visit: Visiting, unconfirmed: bool = False) -> Response:
    with visit.store() as store:
        return as_json(store.events.summaries(unconfirmed))


@router.get(
    "/events/{identity}",
    summary="One event, with every station's status and measures",
    **gives(Event),
)
def event(visit: Visiting, identity: str) -> Response:
    with visit.store(identity) as store:
        return as_json(event_of(store, identity))


@router.get(
    "/events/{identity}/spectra/{code}",
    summary="A station's response spectra in it",
    **gives(RecordSpectra),
)
def spectra(
    visit: Visiting, identity: str, code: str, periods: str | None = None, damping: float = 0.05
) -> Response:
    from center.file_measures import record_spectra  # its compiler doubles the memory
    from center.measures.spectra import parse_oscillators

    try:
        periods_s = parse_oscillators(periods, damping)
    except ValueError as error:
        raise HTTPException(400, str(error)) from None
    with visit.store(identity) as store:
        record = event_record(store, event_of(store, identity), code)
    if record is None:
        raise HTTPException(404, f"{code} has no samples in this event")
    return as_json(record_spectra(record, periods_s, damping))


@router.get("/stations/{code}", summary="A station with its history", **gives(StationEntry))
def station(visit: Visiting, code: str) -> Response:
    with visit.store() as store:
        return as_json(entry(store, station_of(store, code), visit.now_ns))


@router.get("/availability", summary="A month's failures", **gives(list[Availability]))
def month_of_availability(visit: Visiting, month: str = "") -> Response:
    zone = ZoneInfo(visit.settings.array.time_zone)
    with visit.store() as store:
        return as_json(
            availability(store, month or month_of(visit.now_ns, zone), zone, visit.now_ns)
        )


@router.get("/alerts", summary="The last alerts", **gives(list[AlertEntry]))
def alerts(visit: Visiting, last: Last = 50) -> Response:
    with visit.store() as store:
        return as_json(store.outbox.entries(last)[::-1])


@router.get("/commands", summary="For operators: the last commands", **gives(list[CommandEntry]))
def commands(visit: Visiting, last: Last = 50) -> Response:
    visit.require_operator()
    with visit.store() as store:
        return as_json([order.entry for order in reversed(store.commands.newest(last))])


@router.get("/audit", summary="For operators: who did what", **gives(list[AuditEntry]))
def audit(visit: Visiting, last: Last = 100) -> Response:
    visit.require_operator()
    with visit.store() as store:
        return as_json(store.access.audit(last)[::-1])
