"""The status of one station in one event, and the reasons for it. No I/O."""

from collections.abc import Iterable

import msgspec

from center.collect.events.station_measures import Interval, StationMeasures
from center.compute.measures.quality.channel import utc_clock
from center.compute.measures.quality.verdict import Verdict, judge_record
from center.documents.records import Status
from center.store.records import Imported
from center.store.stations import Contact
from common.messages.message import Message
from common.messages.reasons import Reason
from common.utc import SECOND_NS, to_datetime, to_iso
from common.wire import Ending, TriggerRecord

STALL_S = 30
EDGE_NS = SECOND_NS  # a station may start or stop in the middle of a record's first or last second
_LISTED_GAPS = 3
_EARLY_ENDINGS = {
    Ending.SENSOR_SILENT: Reason.SENSOR_FELL_SILENT,
    Ending.INTERRUPTED: Reason.RECORD_INTERRUPTED,
}


class StationFacts(msgspec.Struct, frozen=True):
    """What is known of a station's part in an event."""

    measured: StationMeasures
    window: Interval
    is_cut: bool  # the window ends before the station's records do
    is_delivered: bool  # all that it has of the requested window is here
    is_stalled: bool
    is_unmeasured: bool = False  # it has samples for which analysis has had no time yet
    held_until_ns: int = 0  # the end of its last block, whether or not that is measured


def uncovered(wanted: Iterable[Interval], covered: Iterable[Interval]) -> list[Interval]:
    """`covered` must be in order. The parts of `wanted` may overlap."""
    gaps, covered, done_ns = [], list(covered), 0
    for start_ns, end_ns in sorted(wanted):
        at_ns = max(start_ns, done_ns)
        for first_ns, stop_ns in covered:
            if at_ns < first_ns < end_ns:
                gaps.append((at_ns, first_ns))
            if first_ns < end_ns:
                at_ns = max(at_ns, stop_ns)
        if at_ns < end_ns:
            gaps.append((at_ns, end_ns))
        done_ns = max(done_ns, end_ns)
    return gaps


def judge_triggered(
    facts: StationFacts,
    records: list[TriggerRecord],
    is_open: bool,
    awaited_s: int,
    main_shaking: Interval,
) -> Verdict:
    """Complete needs the station's own records whole, and the time when its neighbours shook.

    Without the second, a station that was down until the coda would pass for a calm site.
    """
    measured, (start_ns, end_ns) = facts.measured, facts.window
    own = [(record.start_ns, record.end_ns) for record in records]
    starts, ends = {start for start, _ in own}, {end for _, end in own}
    wanted = [
        # Where one record continues another, there is no edge.
        (
            max(start + (EDGE_NS if start not in ends else 0), start_ns),
            min(end, end_ns) - (EDGE_NS if end not in starts else 0),
        )
        for start, end in own
    ]
    main_shaking = max(main_shaking[0], start_ns), min(main_shaking[1], end_ns - EDGE_NS)
    needs_window = uncovered(uncovered([main_shaking], sorted(own)), measured.covered)
    is_waiting = is_open or awaited_s > 0 or (bool(needs_window) and not facts.is_delivered)
    if facts.is_unmeasured or (is_waiting and not facts.is_stalled):
        return Verdict(Status.COLLECTING)
    reasons = []
    if is_waiting:
        stalled = Reason.STALLED_OPEN if is_open else Reason.STALLED_INCOMPLETE
        reasons.append(stalled(length_s=STALL_S))
    for record in records:
        if record.ending in _EARLY_ENDINGS and record.end_ns <= end_ns:
            reasons.append(
                _EARLY_ENDINGS[record.ending](at=f"{to_datetime(record.end_ns):%H:%M:%S} UTC")
            )
    reasons += _gap_reasons(uncovered([*wanted, main_shaking], measured.covered))
    reasons += [*measured.reasons, *measured.start_reasons]
    if facts.is_cut:
        reasons += measured.end_reasons
    if not reasons and measured.measures.intensity_raw is None:
        reasons.append(Reason.NOTHING_MEASURABLE())
    return judge_record(True, reasons)  # a station that has triggered is never excluded


def judge_imported(measured: StationMeasures, files: list[Imported]) -> Verdict:
    """As `yure measure` judges the files."""
    of_files = [reason for imported in files for reason in imported.reasons]
    found = (*measured.reasons, *measured.start_reasons, *measured.end_reasons)
    is_measured = measured.measures.intensity_raw is not None
    return judge_record(is_measured, [*of_files, *found])


def judge_asked(
    facts: StationFacts, wanted: Interval, is_growing: bool, contact: Contact | None
) -> Verdict:
    """A station with no trigger in this event. Quiet needs every sample of the window."""
    measured = facts.measured
    gaps = uncovered([(wanted[0], min(wanted[1], facts.window[1]) - EDGE_NS)], measured.covered)
    is_online = contact is not None and contact.is_online
    if facts.is_unmeasured:
        return Verdict(Status.COLLECTING)
    if measured.held_s and not gaps and not is_growing:
        if measured.reasons:
            return judge_record(True, measured.reasons)
        if measured.has_shaken:
            return Verdict(Status.COMPLETE, (Reason.TRIGGER_NOT_LINKED(),))
        return Verdict(Status.QUIET)
    if is_online and not facts.is_stalled and (is_growing or not facts.is_delivered):
        return Verdict(Status.COLLECTING)
    has_some = measured.held_s or measured.reasons
    if facts.is_delivered:
        why = Reason.NO_MORE_SAMPLES() if has_some else Reason.NO_SAMPLES()
    elif is_online:
        why = Reason.STALLED_CONNECTED(length_s=STALL_S)
    elif contact:
        why = Reason.NOT_CONNECTED(time=f"{to_iso(contact.seen_ns)[:19]}Z")
    else:
        why = Reason.NEVER_CONNECTED()
    if has_some:
        return judge_record(True, [why, *_gap_reasons(gaps), *measured.reasons])
    return Verdict(Status.OFFLINE, (why,))


def _gap_reasons(gaps: list[Interval]) -> list[Message]:
    reasons = [
        Reason.GAP(length_s=(end_ns - start_ns) / SECOND_NS, at=utc_clock(start_ns)(0))
        for start_ns, end_ns in gaps[:_LISTED_GAPS]
    ]
    if rest := gaps[_LISTED_GAPS:]:
        rest_s = sum(end_ns - start_ns for start_ns, end_ns in rest) / SECOND_NS
        reasons.append(Reason.MORE_GAPS(count=len(rest), length_s=rest_s))
    return reasons
