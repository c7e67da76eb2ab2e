"""A station's stored samples as files. A gap stays a gap, and nothing is filled."""

import logging
from functools import partial
from itertools import chain
from pathlib import Path

from msgspec.structs import replace

from center.documents import Event
from center.formats import mseed
from center.formats.record import Record
from center.formats.stationxml import Channel
from center.formats.writers.mseed import METADATA_SUFFIX
from center.formats.writers.outputs import Output, check_file_name
from center.formats.writers.stationxml import stationxml
from center.inventory import channels_at
from center.store.blocks import HOUR_S
from center.store.samples import read_current_blocks
from center.store.stations import Station
from center.store.store import Store
from center.stored_counts import segments_of
from center.stored_records import (
    as_in_event,
    clock_ahead_s,
    event_seconds,
    read_records,
    with_origin,
)
from common.block import Block
from common.errors import UsageError, YureError
from common.files import replacing, write_atomically
from common.spans import Span, SpanSet
from common.utc import LATEST_S, SECOND_NS

log = logging.getLogger(__name__)


def export(
    store: Store, network: str, station: Station, event: Event | None, form: str, out: Path
) -> int:
    """Returns the seconds that are held."""
    start_s, end_s = event_seconds(event, station.code) if event else (0, LATEST_S)
    station = as_in_event(station, event) if event else station
    ahead_s = clock_ahead_s(event, station.code) if event else 0
    runs = store.blocks.runs(station.code, start_s + ahead_s, end_s + ahead_s)
    runs = [replace(run, start_s=run.start_s - ahead_s) for run in runs]
    if not runs:
        within = f" of event {event.id}" if event else ""
        raise YureError(f"{store.folder}: no samples{within} are held for station {station.code}")
    if form == "mseed":
        # An hour at a time, so that memory does not grow with the archive.
        hours = sorted({s - s % HOUR_S for run in runs for s in (run.start_s, run.end_s - 1)})
        windows = [(max(start_s, hour), min(end_s, hour + HOUR_S)) for hour in hours]
        _export_counts(store, network, station, windows, ahead_s, out)
    else:
        records = map(_tell_reasons, read_records(store, station, start_s, end_s, ahead_s))
        if event:
            records = map(partial(with_origin, event=event), records)
        problems = list(Output(form, out, set()).write(records))
        if problems:
            raise problems[0]
    return SpanSet(Span(0, run.start_s, run.end_s) for run in runs).blocks


def _tell_reasons(record: Record) -> Record:
    for reason in record.reasons:
        log.warning("%s: %s", record.station, reason)
    return record


def _export_counts(
    store: Store,
    network: str,
    station: Station,
    windows: list[tuple[int, int]],
    ahead_s: int,
    out: Path,
) -> None:
    """The counts as the sensor gave them. Scale and direction go into StationXML."""
    if out.is_dir():
        raise UsageError(f"{out}: it is a folder, and miniSEED is exported as one file")
    check_file_name("mseed", out)
    epochs: list[list[Channel]] = [[], [], []]
    with replacing(out) as file:
        for window in windows:
            blocks = sorted(
                read_current_blocks(store, station.code, *window, ahead_s),
                key=lambda b: b.head.start_ns,
            )
            file.writelines(mseed.write(segments_of(blocks, network, station.code)))
            _extend_epochs(epochs, blocks, network, station)
        write_atomically(out.with_suffix(METADATA_SUFFIX), stationxml(chain(*epochs)))


def _extend_epochs(
    epochs: list[list[Channel]], blocks: list[Block], network: str, station: Station
) -> None:
    for block in blocks:
        head, then = block.head, station.at(block.head.start_ns)
        for i, channel in enumerate(channels_at(then, network, head.rate_hz, head.gal_per_count)):
            start_ns: int | None = head.start_ns
            if epochs[i] and replace(epochs[i][-1], start_ns=None, end_ns=None) == channel:
                start_ns = epochs[i].pop().start_ns
            epochs[i].append(replace(channel, start_ns=start_ns, end_ns=head.start_ns + SECOND_NS))
