"""A store's records as jobs, and which of its events have other numbers than they would get now."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

from center.documents.events import Overruling
from center.documents.records import Measures, Reprocessed
from center.products.reprocess.job import Job
from center.store.changes import Change
from center.store.event_records import event_record
from center.store.store import Store

_SAME_WITHIN = 1e-4


def jobs_of(store: Store, identity: str, high_pass_hz: float) -> Iterator[Job]:
    event = store.events.document(identity)
    for row in event.stations if event else ():
        is_measured = row.start and row.overruled is not Overruling.EXCLUDE
        if event and is_measured and (record := event_record(store, event, row.station)):
            yield Job(record, high_pass_hz, event.id)


def outdated_events(store: Store, rows: Iterable[Reprocessed]) -> list[str]:
    outdated = []
    for identity, own in groupby(rows, lambda row: row.event or ""):
        event = store.events.document(identity)
        stored = {row.station: row for row in event.stations} if event else {}
        if any(row.station in stored and _differ(row, stored[row.station]) for row in own):
            outdated.append(identity)
    return outdated


def revise(store: Store, identities: Iterable[str]) -> None:
    """Analysis measures them anew, and gives each that changes a revision."""
    with store.transaction():
        for grouping in filter(None, map(store.events.grouping, identities)):
            store.changes.add(
                Change(grouping.first_trigger_ns, grouping.first_trigger_ns, False), can_wait=True
            )


def _differ(one: Measures, other: Measures) -> bool:
    pairs = ((getattr(one, key), getattr(other, key)) for key in Measures.__struct_fields__)
    return not all(
        math.isclose(a, b, rel_tol=_SAME_WITHIN, abs_tol=1e-9)
        if isinstance(a, float) and isinstance(b, float)
        else a == b
        for a, b in pairs
    )
