"""Amending a station: moved, re-oriented, re-calibrated or retired."""

from center.events.catch_up import catch_up
from center.settings import CenterSettings
from center.store.changes import Change
from center.store.stations import Amendment, Station
from center.store.store import Store
from common.utc import LATEST_NS


def amend(store: Store, settings: CenterSettings, station: Station, amendment: Amendment) -> int:
    """Returns the number of events that got a new revision."""
    with store.transaction():
        store.stations.amend(station.code, amendment)
        after = store.stations.find(station.code)
        assert after
        touched = [
            grouping
            for grouping in store.events.groupings(0, LATEST_NS)
            if station.at(grouping.first_trigger_ns) != after.at(grouping.first_trigger_ns)
        ]
        before = [store.events.revision(grouping.id) for grouping in touched]
        for grouping in touched:
            store.changes.add(Change(grouping.first_trigger_ns, grouping.first_trigger_ns, True))
    catch_up(store, settings.events)
    return sum(store.events.revision(g.id) != old for g, old in zip(touched, before, strict=True))
