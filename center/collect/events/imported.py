"""The part in an event of a station whose record came from a file."""

from collections import Counter
from collections.abc import Iterable, Mapping

from msgspec.structs import replace

from center.collect.events.measuring import Measurer
from center.collect.events.station_measures import EventPart, LeftOut, StationMeasures
from center.collect.events.station_status import judge_imported
from center.compute.measures.quality.verdict import Verdict
from center.documents.events import Hypocentre
from center.store.events import Onset
from center.store.records import Imported
from center.store.stations import EnrolledStation
from common.utc import SECOND_NS, split_at_pauses, to_iso
from common.wire import TriggerRecord

HEADER = "file header"  # in place of an agency
_SAME_QUAKE_NS = 59 * SECOND_NS  # K-NET's headers give the time to the minute


def files_of(
    onsets: list[Onset], records: list[TriggerRecord], imports: Mapping[tuple[str, int], Imported]
) -> dict[TriggerRecord, Imported]:
    """Of one station's onsets, each in its best version."""
    code, times_ns = onsets[0].station, {onset.time_ns for onset in onsets}
    own = {
        record: imports[code, record.id.epoch]
        for record in records
        if (code, record.id.epoch) in imports and record.triggers[0].time_ns in times_ns
    }
    kept: dict[TriggerRecord, Imported] = {}
    for record in sorted(own, key=lambda record: own[record].worth, reverse=True):
        if not any(_is_mostly_in(record, other) for other in kept):
            kept[record] = own[record]
    return kept


def imported_part(
    measurer: Measurer,
    station: EnrolledStation,
    kept: Mapping[TriggerRecord, Imported],
    left_out: tuple[LeftOut, ...],
) -> tuple[Verdict, StationMeasures, int]:
    """Its verdict, its measures and the time of its trigger. Only its own files are measured."""
    window = min(record.start_ns for record in kept), max(record.end_ns for record in kept)
    part = EventPart(window, left_out=left_out)
    measured = measurer.measure_epochs(station, part, {record.id.epoch for record in kept})
    files = list(kept.values())
    notes = dict.fromkeys([*(note for file in files for note in file.notes), *measured.notes])
    trigger_ns = min(record.triggers[0].time_ns for record in kept)
    return judge_imported(measured, files), replace(measured, notes=tuple(notes)), trigger_ns


def stated_hypocentre(files: Iterable[Imported]) -> Hypocentre | None:
    """The one that most of the files state. Of merged earthquakes, that of the largest."""
    stated = [(*file.quake, file.depth_km, file.magnitude) for file in files if file.quake]
    if not stated:
        return None
    each = split_at_pauses(stated, lambda quake: (quake[0], quake[0]), _SAME_QUAKE_NS)
    usual = (Counter(same).most_common(1)[0][0] for same in each)
    time_ns, lat, lon, depth_km, magnitude = max(usual, key=lambda quake: quake[4] or -9)
    key = f"header:{time_ns // SECOND_NS}"
    return Hypocentre(key, HEADER, to_iso(time_ns), lat, lon, depth_km, magnitude, None)


def _is_mostly_in(record: TriggerRecord, other: TriggerRecord) -> bool:
    shared_ns = min(record.end_ns, other.end_ns) - max(record.start_ns, other.start_ns)
    return 2 * shared_ns > record.end_ns - record.start_ns
