"""Stored samples as the records that files give, corrected by each station's history."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from center.documents import DataSource, Event
from center.formats.record import Hypocentre, Record
from center.measures.quality.completeness import missing_reasons
from center.store.blocks import HOUR_S
from center.store.samples import join_blocks, read_current_blocks
from center.store.stations import Station
from center.store.store import Store
from common.block import Block
from common.utc import from_iso, seconds_covering, split_at_pauses

_LONGEST_GAP_S = 60


def as_in_event(station: Station, event: Event) -> Station:
    return station.at(from_iso(event.first_trigger))


def names_in_event(store: Store, event: Event) -> dict[str, str | None]:
    return {station.code: as_in_event(station, event).name for station in store.stations.all()}


def event_seconds(event: Event, code: str) -> tuple[int, int]:
    """The event's window, or what was measured of the station where that ends later."""
    start, end = event.start, event.end
    for row in event.stations:
        if row.station == code and row.start and row.end:
            is_file = event.source is DataSource.FILES
            start, end = (row.start, row.end) if is_file else (start, max(end, row.end))
    return seconds_covering(from_iso(start), from_iso(end))


def clock_ahead_s(event: Event, code: str) -> int:
    """The error of the station's clock, by which its samples in this event are moved."""
    return next((row.clock_offset_s or 0 for row in event.stations if row.station == code), 0)


def event_blocks(store: Store, event: Event, code: str) -> list[Block]:
    seconds = event_seconds(event, code)
    return read_current_blocks(store, code, *seconds, clock_ahead_s(event, code))


def read_record(
    store: Store, station: Station, start_s: int, end_s: int, ahead_s: int = 0
) -> Record | None:
    blocks = read_current_blocks(store, station.code, start_s, end_s, ahead_s)
    station = station.at(blocks[0].head.start_ns) if blocks else station
    samples = join_blocks(blocks, station)
    known = (
        np.flatnonzero(np.isfinite(samples.acc_gal).any(axis=0)) if samples else np.empty(0, int)
    )
    if samples is None or not len(known):
        return None
    acc_gal = samples.acc_gal[:, known[0] : known[-1] + 1]
    return Record(
        station=station.code,
        name=station.name,
        lat=station.lat,
        lon=station.lon,
        start_ns=samples.time_ns(int(known[0])),
        rate_hz=float(samples.rate_hz),
        acc_gal=acc_gal,
        gal_per_count=samples.gal_per_count,
        sources=(f"station {station.code}",),
        reasons=(*samples.reasons, *missing_reasons(acc_gal, samples.rate_hz)),
        notes=samples.notes,
    )


def read_records(
    store: Store, station: Station, start_s: int, end_s: int, ahead_s: int = 0
) -> Iterator[Record]:
    """One for each stretch that is held, of up to an hour."""
    runs = store.blocks.runs(station.code, start_s + ahead_s, end_s + ahead_s)
    for together in split_at_pauses(runs, lambda run: (run.start_s, run.end_s), _LONGEST_GAP_S):
        first_s, stop_s = together[0].start_s - ahead_s, max(r.end_s for r in together) - ahead_s
        for at_s in range(first_s, stop_s, HOUR_S):
            if record := read_record(store, station, at_s, min(stop_s, at_s + HOUR_S), ahead_s):
                yield record


def event_record(store: Store, event: Event, code: str) -> Record | None:
    station = store.stations.find(code)
    if station is None:
        return None
    seconds, ahead_s = event_seconds(event, station.code), clock_ahead_s(event, station.code)
    record = read_record(store, as_in_event(station, event), *seconds, ahead_s)
    return record and with_origin(record, event)


def with_origin(record: Record, event: Event) -> Record:
    """So that a file's header has the event's hypocentre, and tells a drill."""
    if (quake := event.hypocentre) and quake.error_km is None:  # a header cannot label an estimate
        stated = Hypocentre(
            from_iso(quake.time), quake.lat, quake.lon, quake.depth_km, quake.magnitude
        )
        record = replace(record, hypocentre=stated)
    return replace(record, is_drill=event.source is DataSource.DRILL)
