"""The part in an event of a station whose record came from a file."""

from collections.abc import Mapping

from msgspec.structs import replace

from center.events.accounting import Verdict, judge_imported
from center.events.measuring import Measured, Measurer
from center.store.events import Onset
from center.store.records import Imported
from center.store.stations import Station
from common.wire import Record


def imported_part(
    measurer: Measurer,
    station: Station,
    onsets: list[Onset],
    records: list[Record],
    imports: Mapping[tuple[str, int], Imported],
) -> tuple[Verdict, Measured, int]:
    """Its verdict, its measures and the time of its trigger. Only its own files are measured."""
    times_ns = {onset.time_ns for onset in onsets}
    own = {
        record: imports[station.code, record.id.epoch]
        for record in records
        if (station.code, record.id.epoch) in imports and record.triggers[0].time_ns in times_ns
    }
    kept: list[Record] = []
    for record in sorted(own, key=lambda record: own[record].worth, reverse=True):
        if not any(_is_mostly_in(record, other) for other in kept):  # else an older version
            kept.append(record)
    window = min(record.start_ns for record in kept), max(record.end_ns for record in kept)
    measured = measurer.measure_epochs(station, window, {record.id.epoch for record in kept})
    files = [own[record] for record in kept]
    notes = dict.fromkeys([*(note for file in files for note in file.notes), *measured.notes])
    trigger_ns = min(record.triggers[0].time_ns for record in kept)
    return judge_imported(measured, files), replace(measured, notes=tuple(notes)), trigger_ns


def _is_mostly_in(record: Record, other: Record) -> bool:
    shared_ns = min(record.end_ns, other.end_ns) - max(record.start_ns, other.start_ns)
    return 2 * shared_ns > record.end_ns - record.start_ns
