"""A store's records as jobs, and which of its events have other numbers than they would get now."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

from center.documents import Overruling, Reprocessed
from center.measures.values import Measures
from center.reprocess.work import Job
from center.store.changes import Change
from center.store.store import Store
from center.stored_records import as_in_event, read_record
from common.utc import from_iso, seconds_covering

_SAME_WITHIN = 1e-4


def jobs_of(store: Store, identity: str, high_pass_hz: float) -> Iterator[Job]:
    event = store.events.document(identity)
    for row in event.stations if event else ():
        station = store.stations.find(row.station)
        if event and station and row.start and row.end and row.overruled is not Overruling.EXCLUDE:
            seconds = seconds_covering(from_iso(row.start), from_iso(row.end))
            if record := read_record(
                store, as_in_event(station, event), *seconds, row.clock_offset_s or 0
            ):
                yield Job(record, high_pass_hz, event.id, row.overruled is Overruling.ACCEPT)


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
