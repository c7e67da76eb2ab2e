"""Makes stations and events from files. Records become blocks, as if a station sent them."""

from collections.abc import Iterable

import msgspec
import numpy as np

from center.documents import EventSummary
from center.formats.codes import choose_code, identity
from center.formats.counts import Counted, to_blocks, to_counts, whole_rate
from center.formats.record import Record
from center.formats.source import FormatError
from center.geo import SAME_SITE_KM, Position, distance_km, position_of
from center.measures.motion import prepare, squared_norm
from center.store.blocks import HOUR_S, Arrival
from center.store.changes import Change
from center.store.epochs import epoch_of
from center.store.records import Imported
from center.store.samples import join_blocks, read_current_blocks
from center.store.stations import Amendment, Station
from center.store.store import Store
from common import wire
from common.block import COMPONENTS, MAX_RATE_HZ, encode_block
from common.origin import Origin
from common.spans import SpanSet
from common.utc import LATEST_NS, SECOND_NS

_TRIGGER_GAL, _TRIGGER_SHARE = 2.0, 0.25  # of its peak, in a weaker record


class ImportReport(msgspec.Struct):
    new_records: int = 0
    known_records: int = 0
    new_stations: list[str] = []
    events: list[EventSummary] = []  # that the new records belong to
    problems: list[str] = []


class Importer:
    def __init__(self, store: Store, now_ns: int) -> None:
        self.report = ImportReport()
        self._store = store
        self._now_ns = now_ns
        self._triggers: set[tuple[str, int]] = set()

    def add_all(self, results: Iterable[Record | FormatError]) -> list[FormatError]:
        problems = []
        for result in results:
            try:
                if isinstance(result, FormatError):
                    raise result
                self._add(result)
            except FormatError as error:
                problems.append(error.with_traceback(None))
        return problems

    def list_events(self) -> None:
        """Call it once analysis has caught up."""
        times_ns = [time_ns for _, time_ns in self._triggers] or [0]
        groupings = self._store.events.groupings(min(times_ns) - HOUR_S * SECOND_NS, max(times_ns))
        ids = {
            g.id
            for g in groupings
            if any((o.station, o.time_ns) in self._triggers for o in g.onsets)
        }
        self.report.events = [e for e in self._store.events.summaries(True) if e.id in ids]

    def _add(self, record: Record) -> None:
        store, counted = self._store, to_counts(record)
        rate_hz = whole_rate(record, MAX_RATE_HZ, "a center")
        seconds = counted.counts.shape[1] / rate_hz
        if not counted.valid.any() or seconds > wire.LONGEST_RECORD_S - 2:
            limit = f"an event's record lasts up to {wire.LONGEST_RECORD_S - 2} s"
            raise FormatError(
                f"{record.sources[0]}: it has {seconds:.0f} s of samples, and {limit}"
            )
        if not 0 <= counted.start_ns < LATEST_NS - HOUR_S * SECOND_NS:
            raise FormatError(f"{record.sources[0]}: a center holds times from 1970 to 2115")
        start_s = counted.start_ns // SECOND_NS
        with store.transaction():
            station = self._station(record)
        if not counted.valid.any(axis=1).all():
            record = self._with_held_components(record, station.code, start_s, int(seconds) + 2)
            counted = to_counts(record)
        epoch = _fingerprint(counted, rate_hz)
        is_own = station.key and store.blocks.runs(
            station.code, start_s, start_s + int(seconds) + 1
        )
        if is_own or store.records.has_epoch(station.code, epoch):
            self.report.known_records += 1
            return
        blocks = to_blocks(counted, rate_hz, epoch)
        arrivals = [Arrival.of(station.code, encode_block(b), b.head.start_ns) for b in blocks]
        trigger, peak_gal = _trigger(record, counted.start_ns)
        told = wire.Record(
            wire.RecordId(epoch, 1),
            1,
            start_s * SECOND_NS,
            blocks[-1].head.start_ns + SECOND_NS,
            wire.Ending.REPLAY_ENDED,
            (trigger,),
            peak_gal,
            tuple(SpanSet(block.head.span for block in blocks)),
        )
        quake = record.hypocentre
        store.blocks.write(arrivals)
        with store.transaction():
            store.blocks.index_all(arrivals)
            imported = Imported(
                (int(counted.valid.sum()), store.count("imports")),
                (quake.time_ns, quake.lat, quake.lon) if quake else None,
                record.reasons,
                record.notes,
                *((quake.depth_km, quake.magnitude) if quake else ()),
            )
            store.records.put_imported(station.code, told, imported)
            self._note_move(station, position_of(record.lat, record.lon), told)
            store.changes.add(Change(told.start_ns, told.end_ns, True))
        self.report.new_records += 1
        self._triggers.add((station.code, trigger.time_ns))

    def _with_held_components(
        self, record: Record, code: str, start_s: int, seconds: int
    ) -> Record:
        """The components of a record may be imported one file at a time."""
        held = join_blocks(read_current_blocks(self._store, code, start_s, start_s + seconds))
        if held is None or held.rate_hz != record.rate_hz or held.origin is not Origin.IMPORTED:
            return record
        at = round(((record.start_ns or 0) - held.start_ns) * held.rate_hz / SECOND_NS)
        acc_gal, scales, reasons = record.acc_gal.copy(), list(record.gal_per_count), record.reasons
        for i, row in enumerate(held.acc_gal[:, at : at + acc_gal.shape[1]] if at >= 0 else ()):
            if np.isnan(acc_gal[i]).all() and np.isfinite(row).sum() == acc_gal.shape[1]:
                acc_gal[i], scales[i] = row, held.gal_per_count[i]
                reasons = tuple(r for r in reasons if r != f"{COMPONENTS[i]} is missing")
        return msgspec.structs.replace(
            record, acc_gal=acc_gal, gal_per_count=tuple(scales), reasons=reasons
        )

    def _station(self, record: Record) -> Station:
        stations, position = self._store.stations, position_of(record.lat, record.lon)
        if known := stations.with_identity(identity(record)):
            return known

        def is_same(station: Station) -> bool:
            here = station.at(record.start_ns or 0).position
            if position is None or here is None:
                return station.key is not None or station.identity == f".{station.code}."
            return record.sensor is None and distance_km(position, here) <= SAME_SITE_KM

        code = choose_code(record, lambda code: not (s := stations.find(code)) or is_same(s))
        if known := stations.find(code):
            return known
        station = Station(
            code, None, record.lat, record.lon, self._now_ns, record.name, identity(record)
        )
        stations.add(station)
        self.report.new_stations.append(code)
        return station

    def _note_move(self, station: Station, position: Position | None, told: wire.Record) -> None:
        if position and station.key is None and position != station.position:
            start_ns = max(1, told.start_ns - HOUR_S * SECOND_NS)  # its event may have begun sooner
            note = "as an imported file states"
            moved = Amendment(start_ns, told.end_ns, self._now_ns, position=position, note=note)
            self._store.stations.amend(station.code, moved)


def _fingerprint(counted: Counted, rate_hz: int) -> int:
    """The epoch of an imported record, so that importing it again changes nothing."""
    scales = (f"{scale:.9g}" for scale in counted.gal_per_count)
    samples = counted.counts.astype("<i4").tobytes() + counted.valid.tobytes()
    return epoch_of([counted.start_ns, rate_hz, *scales], samples)


def _trigger(record: Record, start_ns: int) -> tuple[wire.Trigger, float]:
    """When a station would have triggered, and the peak."""
    motion = prepare(record.acc_gal, record.rate_hz)
    rest_gal = np.median(motion.acc_gal[:, : round(record.rate_hz)], axis=1, keepdims=True)
    levels_gal = np.sqrt(squared_norm(motion.measured(motion.acc_gal - rest_gal)))
    peak_gal = float(levels_gal.max())
    at = int((levels_gal >= min(_TRIGGER_GAL, _TRIGGER_SHARE * peak_gal)).argmax())
    time_ns = start_ns + round(at * SECOND_NS / record.rate_hz)
    return wire.Trigger(time_ns, float(levels_gal[at])), peak_gal
