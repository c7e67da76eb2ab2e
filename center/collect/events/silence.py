"""Stations that gave no word of the shaking, and may be where the damage is. No I/O."""

from center.collect.events.neighbours import HEARD_BEFORE_NS
from center.collect.events.station_measures import StationMeasures
from center.collect.events.station_status import StationFacts
from center.documents.events import EventStation
from center.store.events import CODA_NS, Grouping
from center.store.stations import Contact
from common.utc import SECOND_NS, from_iso

_SILENT_S = 2.0  # with no new sample, from a station that does not answer either
_AFTER_SHAKING_NS = 5 * SECOND_NS


def has_stopped(facts: StationFacts, contact: Contact, idle_s: float) -> bool:
    if facts.measured.covered and (facts.is_stalled or facts.is_delivered):
        return True
    return not contact.is_answering and idle_s >= _SILENT_S


def cut_off_ns(
    row: EventStation, facts: StationFacts, contact: Contact, event: Grouping
) -> int | None:
    """When a station that has stopped was last heard, if the ground was shaking then."""
    if event.limit_ns is None or event.is_fixed:
        return None
    last_ns = contact.seen_ns
    if covered := facts.measured.covered:  # its measures may be seconds behind its blocks
        last_ns = max(covered[-1][1], facts.held_until_ns - SECOND_NS)
    if row.trigger:
        last_ns = max(last_ns, from_iso(row.trigger))
    elif last_ns >= event.end_ns - SECOND_NS:
        return None
    shaken_ns = event.limit_ns - CODA_NS + _AFTER_SHAKING_NS
    return last_ns if event.first_trigger_ns - HEARD_BEFORE_NS <= last_ns <= shaken_ns else None


def has_missed_shaking(measured: StationMeasures, event: Grouping) -> bool:
    """Its samples from before or after would make it pass for a calm site."""
    if event.limit_ns is None or event.is_fixed or not measured.covered:
        return False
    start_ns, end_ns = event.first_trigger_ns, event.limit_ns - CODA_NS
    return not any(first < end_ns and stop > start_ns for first, stop in measured.covered)
