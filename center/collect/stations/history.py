"""Changes to a station's past, and the new revisions that they give to its events."""

from collections.abc import Iterable

from msgspec.structs import replace

from center.store.changes import Change
from center.store.events import Grouping
from center.store.stations import Amendment, EnrolledStation
from center.store.store import Store
from common.utc import LATEST_NS


def note_amendment(store: Store, station: EnrolledStation, amendment: Amendment) -> int:
    """Returns the number of events that get a new revision."""
    with store.transaction():
        before = store.station(station.code)
        store.stations.amend(station.code, amendment)
        after = store.station(station.code)
        return outdate(
            store,
            (
                grouping
                for grouping in store.events.overlapping(amendment.start_ns, LATEST_NS)
                if before.periods(grouping.start_ns, grouping.end_ns)
                != after.periods(grouping.start_ns, grouping.end_ns)
            ),
        )


def fill_in_place(
    store: Store, station: EnrolledStation, depth_m: float | None, elevation_m: float | None
) -> None:
    """What a file states, where nothing was known. Call it within a transaction."""
    before = store.station(station.code)
    pairs = (before.sensor_depth_m, depth_m), (before.elevation_m, elevation_m)
    if any(known is None and stated is not None for known, stated in pairs):
        store.stations.fill_in(station.code, depth_m, elevation_m)
        if store.blocks.extent_s(station.code):
            outdate_events_of(store, before)


def outdate_events_of(store: Store, station: EnrolledStation) -> int:
    """For what holds at all times, such as its ground. Call it within a transaction."""
    groupings = store.events.groupings(0, LATEST_NS)
    return outdate(
        store,
        (g for g in groupings if station.key or any(o.station == station.code for o in g.onsets)),
    )


def outdate(store: Store, groupings: Iterable[Grouping]) -> int:
    """Each gets a revision even if no measure changes, as its products follow the revision."""
    newest_first = sorted(groupings, key=lambda grouping: -grouping.first_trigger_ns)
    for grouping in newest_first:
        ruling, revision = store.rulings.of_event(grouping.id), store.events.revision(grouping.id)
        store.rulings.put(grouping.id, replace(ruling, outdated_revision=revision or 0))
        first_ns = grouping.first_trigger_ns
        store.changes.add(Change(first_ns, first_ns, True), can_wait=True)
    return len(newest_first)
