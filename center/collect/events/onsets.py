"""From stored records to onsets in array time: each trigger, and each rise inside a record."""

from collections.abc import Iterator, Mapping, Sequence

import msgspec
from msgspec.structs import replace

from center.collect.events.bursts import Burst
from center.collect.events.evidence import Evidence, StationShaking
from center.collect.events.station_measures import Interval
from center.store.clocks import ClockErrors
from center.store.events import Onset
from center.store.records import Imported
from center.store.store import Store
from common.recorder import moved_record
from common.utc import SECOND_NS, floor_second
from common.wire import Ending, TriggerRecord

_LONGEST_PRE_TRIGGER_NS = 121 * SECOND_NS
_RENEWAL_PRE_TRIGGER_NS = 15 * SECOND_NS
_LONGEST_BREAK_NS = 301 * SECOND_NS  # between a record and its continuation
_UNTOLD_NS = 15 * SECOND_NS  # an open record tells of its end every ten seconds
_CONTEXT_NS = 120 * SECOND_NS  # of samples, on both sides of the time that is looked at


class Recording(msgspec.Struct):
    """A record and those that continue it, in array time."""

    station: str
    clock_ahead_s: int
    records: list[TriggerRecord]

    @property
    def key(self) -> tuple[str, int]:
        return self.station, self.records[0].start_ns

    @property
    def end_ns(self) -> int:
        return self.records[-1].end_ns

    @property
    def is_open(self) -> bool:
        return self.records[-1].ending in (None, Ending.CONTINUED)

    @property
    def was_cut_short(self) -> bool:
        return self.records[-1].ending in (Ending.SENSOR_SILENT, Ending.INTERRUPTED)

    def onset(self, time_ns: int, is_trigger: bool = True, is_forced: bool = False) -> Onset:
        first = self.records[0]
        is_first = bool(first.triggers) and first.triggers[0].time_ns == time_ns
        lead_ns = _LONGEST_PRE_TRIGGER_NS if is_first else _RENEWAL_PRE_TRIGGER_NS
        start_ns = floor_second(max(first.start_ns, time_ns - lead_ns))
        span = start_ns, max(self.end_ns, time_ns), self.is_open
        return Onset(
            time_ns,
            self.station,
            *span,
            is_forced=is_forced,
            is_trigger=is_trigger,
            clock_ahead_s=self.clock_ahead_s,
        )

    def triggers(self) -> Iterator[Onset]:
        for trigger in (trigger for record in self.records for trigger in record.triggers):
            yield self.onset(trigger.time_ns, is_forced=trigger.level_gal == 0)


class Observed(msgspec.Struct):
    """All that stations have recorded in a stretch of time."""

    bursts: dict[Onset, Burst] = {}  # of every onset that a sensor's samples can explain
    forced: list[Onset] = []
    imported: list[Onset] = []
    recordings: dict[str, list[tuple[Recording, StationShaking]]] = {}


def records_between(
    store: Store, errors: ClockErrors, window: Interval
) -> dict[str, list[tuple[TriggerRecord, int]]]:
    """Moved into array time, each with the error of its station's clock."""
    found = {code: [(r, 0) for r in own] for code, own in store.records.between(*window).items()}
    for code in errors.by_station:
        moved = {}
        for value_s in errors.values_s(code, *window) | {0}:
            stated = (time_ns + value_s * SECOND_NS for time_ns in window)
            for record in store.records.of_station(code, *stated):
                ahead_s = errors.stated_ahead_s(code, record.id.epoch, record.start_ns)
                true = moved_record(record, -ahead_s * SECOND_NS)
                if true.start_ns <= window[1] and true.end_ns >= window[0]:
                    moved[record.id] = true, ahead_s
        found[code] = sorted(moved.values(), key=lambda pair: pair[0].start_ns)
    return {code: _completed(store, code, own) for code, own in found.items() if own}


def _completed(
    store: Store, code: str, own: list[tuple[TriggerRecord, int]]
) -> list[tuple[TriggerRecord, int]]:
    """A file that overlaps the station's own record is the rest of it, and no record of its own."""
    if len(epochs := {record.id.epoch for record, _ in own}) == 1:
        return own
    imported = store.records.worths(code, epochs)
    kept = [pair for pair in own if pair[0].id.epoch not in imported]
    for file in (record for record, _ in own if record.id.epoch in imported):
        parts = [
            at
            for at, (record, _) in enumerate(kept)
            if record.id.epoch not in imported
            and record.start_ns < file.end_ns
            and file.start_ns < record.end_ns
        ]
        if not parts:
            kept.append((file, 0))
        for at in parts:
            record, ahead_s = kept[at]
            if file.start_ns <= record.start_ns + SECOND_NS and record.end_ns <= file.end_ns:
                record = replace(record, spans=())  # none of its blocks is awaited any more
            if (
                at == parts[-1]
                and record.end_ns <= file.end_ns
                and record.ending is not Ending.CALM
            ):
                record = replace(record, end_ns=file.end_ns, ending=Ending.CALM)
            kept[at] = replace(record, peak_gal=max(record.peak_gal, file.peak_gal)), ahead_s
    return sorted(kept, key=lambda pair: pair[0].start_ns)


def observe(
    evidence: Evidence,
    records: Mapping[str, Sequence[tuple[TriggerRecord, int]]],
    imports: Mapping[tuple[str, int], Imported],
    window: Interval,
) -> Observed:
    """A station that is not in service gives triggers that no sample explains."""
    observed, recordings = Observed(), list[Recording]()
    for code, own in records.items():
        sensed = []
        for record, ahead_s in own:
            if imported := imports.get((code, record.id.epoch)):
                observed.imported.append(_of_file(code, record, imported))
            else:
                sensed.append((record, ahead_s))
        recordings += _recordings(code, sensed)
    triggers = {recording.key: list(recording.triggers()) for recording in recordings}
    wanted = {}
    for recording in recordings:
        # On a grid, so that what was worked out of a long recording serves the next turn too.
        start_ns = max(recording.key[1], (window[0] // _CONTEXT_NS - 1) * _CONTEXT_NS)
        end_ns = recording.end_ns + _UNTOLD_NS if recording.is_open else recording.end_ns
        end_ns = min(end_ns, window[1] + _CONTEXT_NS)
        real = (o.time_ns for o in triggers[recording.key] if not o.is_forced)
        if recording.station in evidence.layout.positions and start_ns <= end_ns:
            inside = tuple(time_ns for time_ns in real if start_ns <= time_ns <= end_ns)
            wanted[recording.key] = (start_ns, end_ns + SECOND_NS), recording.clock_ahead_s, inside
    shakings = evidence.shakings(wanted)
    for recording in recordings:
        own_triggers = triggers[recording.key]
        observed.forced += (onset for onset in own_triggers if onset.is_forced)
        by_time = {onset.time_ns: onset for onset in own_triggers if not onset.is_forced}
        observed.bursts |= {onset: Burst(time_ns) for time_ns, onset in by_time.items()}
        if shaking := shakings.get(recording.key):
            observed.recordings.setdefault(recording.station, []).append((recording, shaking))
            for burst in shaking.bursts:
                if onset := by_time.get(burst.time_ns):
                    observed.bursts[onset] = burst
                elif recording.is_open or burst.time_ns < recording.end_ns:  # or it is the next's
                    observed.bursts[recording.onset(burst.time_ns, is_trigger=False)] = burst
    return observed


def _of_file(code: str, record: TriggerRecord, imported: Imported) -> Onset:
    quake = (imported.quake[0] / SECOND_NS, *imported.quake[1:]) if imported.quake else ()
    time_ns = record.triggers[0].time_ns
    return Onset(time_ns, code, record.start_ns, record.end_ns, False, True, quake)


def _recordings(code: str, records: Sequence[tuple[TriggerRecord, int]]) -> list[Recording]:
    recordings: list[Recording] = []
    for record, ahead_s in records:
        last = recordings[-1].records[-1] if recordings else None
        is_continued = last and last.ending is Ending.CONTINUED
        if last and is_continued and record.start_ns - last.end_ns < _LONGEST_BREAK_NS:
            recordings[-1].records.append(record)
        else:
            recordings.append(Recording(code, ahead_s, [record]))
    return recordings
