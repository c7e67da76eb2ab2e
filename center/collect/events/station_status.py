"""The status of one station in one event, and the reasons for it. No I/O."""

from collections.abc import Iterable

import msgspec

from center.collect.events.station_measures import Interval, StationMeasures
from center.compute.measures.quality.channel import utc_clock
from center.documents.records import Status
from center.formats.file_measures import judge_record
from center.store.records import Imported
from center.store.stations import Contact
from common.utc import SECOND_NS, to_datetime, to_iso
from common.wire import Ending, TriggerRecord

STALL_S = 30
EDGE_NS = SECOND_NS  # a station may start or stop in the middle of a record's first or last second
_LISTED_GAPS = 3
_STALLED = f"nothing more has come for {STALL_S} s"
_EARLY_ENDINGS = {
    Ending.SENSOR_SILENT: "the sensor fell silent",
    Ending.INTERRUPTED: "the record was interrupted",
}

Verdict = tuple[Status, list[str]]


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
            max(start + EDGE_NS * (start not in ends), start_ns),
            min(end, end_ns) - EDGE_NS * (end not in starts),
        )
        for start, end in own
    ]
    main_shaking = max(main_shaking[0], start_ns), min(main_shaking[1], end_ns - EDGE_NS)
    needs_window = uncovered(uncovered([main_shaking], sorted(own)), measured.covered)
    is_waiting = is_open or awaited_s > 0 or (bool(needs_window) and not facts.is_delivered)
    if facts.is_unmeasured or (is_waiting and not facts.is_stalled):
        return Status.COLLECTING, []
    reasons = []
    if is_waiting:
        reasons.append(f"{_STALLED}, and the record {'has no end' if is_open else 'is not whole'}")
    for record in records:
        if record.ending in _EARLY_ENDINGS and record.end_ns <= end_ns:
            reasons.append(
                f"{_EARLY_ENDINGS[record.ending]} by {to_datetime(record.end_ns):%H:%M:%S} UTC"
            )
    reasons += _gap_reasons(uncovered([*wanted, main_shaking], measured.covered))
    reasons += [*measured.reasons, *measured.start_reasons, *measured.end_reasons * facts.is_cut]
    if not reasons and measured.measures.intensity_raw is None:
        reasons.append("it has no samples that can be measured")
    return Status.PARTIAL if reasons else Status.COMPLETE, reasons


def judge_imported(measured: StationMeasures, files: list[Imported]) -> Verdict:
    """As `yure measure` judges the files."""
    of_files = [reason for imported in files for reason in imported.reasons]
    found = (*measured.reasons, *measured.start_reasons, *measured.end_reasons)
    is_measured = measured.measures.intensity_raw is not None
    status, reasons = judge_record(is_measured, tuple(dict.fromkeys([*of_files, *found])))
    return status, list(reasons)


def judge_asked(
    facts: StationFacts, wanted: Interval, is_growing: bool, contact: Contact | None
) -> Verdict:
    """A station with no trigger in this event. Quiet needs every sample of the window."""
    measured = facts.measured
    gaps = uncovered([(wanted[0], min(wanted[1], facts.window[1]) - EDGE_NS)], measured.covered)
    is_online = contact is not None and contact.is_online
    if facts.is_unmeasured:
        return Status.COLLECTING, []
    if measured.held_s and not gaps and not is_growing:
        if measured.reasons:
            return Status.PARTIAL, list(measured.reasons)
        if measured.has_shaken:
            return Status.COMPLETE, ["it shook, but no trigger of it is linked to this event"]
        return Status.QUIET, []
    if is_online and not facts.is_stalled and (is_growing or not facts.is_delivered):
        return Status.COLLECTING, []
    if facts.is_delivered:
        why = "the station has no more samples of this time"
    elif is_online:
        why = f"it is connected, but {_STALLED}"
    elif contact:
        why = f"it is not connected; last seen at {to_iso(contact.seen_ns)[:19]}Z"
    else:
        why = "it has never connected"
    if measured.held_s or measured.reasons:
        return Status.PARTIAL, [why, *_gap_reasons(gaps), *measured.reasons]
    return Status.OFFLINE, [why.replace("no more", "no")]


def _gap_reasons(gaps: list[Interval]) -> list[str]:
    reasons = [
        f"gap of {(end_ns - start_ns) / SECOND_NS:.2f} s from {utc_clock(start_ns)(0)}"
        for start_ns, end_ns in gaps[:_LISTED_GAPS]
    ]
    if rest := gaps[_LISTED_GAPS:]:
        rest_s = sum(end_ns - start_ns for start_ns, end_ns in rest) / SECOND_NS
        reasons.append(f"{len(rest)} more gaps, of {rest_s:.2f} s in all")
    return reasons
