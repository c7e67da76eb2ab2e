"""Commands and updates, alerts, drills, availability and the audit log."""

from collections import Counter

from fastapi import APIRouter, Response

from center.console.pages.files import download
from center.console.request_context import Requested
from center.formats.writers.spreadsheet import BOM, documents_csv
from center.operate.overview import drilled_event
from center.operate.upkeep.availability import availability, month_after, month_of
from center.recipients import recipients_of
from center.store.drill_folder import current_drill

router = APIRouter()

_LISTED = 200


@router.get("/control")
def control(context: Requested) -> Response:
    with context.store() as store:
        orders = {order.number: order for order in store.commands.newest(_LISTED)}
        orders |= {order.number: order for order in store.commands.open()[:_LISTED]}
        rollout, updates = store.commands.last_rollout() or (None, [])
        groups = {group for own in store.stations.groups().values() for group in own}
    return context.page(
        "control.html",
        commands=[orders[number].entry for number in sorted(orders, reverse=True)],
        groups=sorted(groups),
        rollout=rollout,
        progress=Counter(order.progress for order in updates),
    )


@router.get("/alerts")
def alerts(context: Requested) -> Response:
    with context.store() as store:
        entries = store.outbox.entries(_LISTED)
    rules = [
        (rule, [one.label for one in recipients_of([rule])])
        for rule in context.settings.alerts.rules
    ]
    return context.page("alerts.html", alerts=entries, rules=rules)


@router.get("/drills")
def drills(context: Requested) -> Response:
    with context.store() as store:
        plan, past = current_drill(store.folder), store.events.summaries(False, _LISTED)[::-1]
        return context.page(
            "drills.html", plan=plan, past=past, event=plan and drilled_event(store)
        )


@router.get("/availability")
def month_of_availability(context: Requested, month: str = "", csv: bool = False) -> Response:
    zone = context.translator.zone
    this_month = month_of(context.now_ns, zone)
    month = month or this_month
    with context.store() as store:
        rows = availability(store, month, zone, context.now_ns)
    if csv:
        return download(f"availability-{month}.csv", BOM + documents_csv(rows))
    return context.page(
        "availability.html",
        month=month,
        rows=sorted(rows, key=lambda row: (row.station is not None, row.available_percent)),
        earlier=month_after(month, -1),
        later=month_after(month, 1) if month < this_month else None,
    )


@router.get("/audit")
def audit(context: Requested) -> Response:
    context.require_operator()
    with context.store() as store:
        return context.page("audit.html", entries=store.access.audit(_LISTED))
