"""A station's stored counts as miniSEED. A gap stays a gap, and nothing is merged or filled."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from center.documents import Event
from center.formats import mseed
from center.formats.stationxml import ChannelId
from center.measures.motion import stretches
from center.store.blocks import HOUR_S
from center.store.samples import read_blocks
from center.store.store import Store
from common.block import Block
from common.errors import YureError
from common.files import replacing
from common.utc import LATEST_NS, SECOND_NS, from_iso

_CHANNELS = ("HNN", "HNE", "HNZ")


def export_mseed(store: Store, network: str, code: str, event: Event | None, out: Path) -> int:
    """Returns the seconds that were written."""
    start_s, end_s = event_seconds(event, code) if event else (0, LATEST_NS // SECOND_NS)
    runs = store.blocks.runs(code, start_s, end_s)
    if not runs:
        within = f" of event {event.id}" if event else ""
        raise YureError(f"{store.folder}: no samples{within} are held for station {code}")
    # An hour at a time, so that memory does not grow with the archive.
    hours = sorted({run.start_s - run.start_s % HOUR_S for run in runs})
    windows = ((max(start_s, hour), min(end_s, hour + HOUR_S)) for hour in hours)
    segments = (_segments(read_blocks(store, code, *window), network, code) for window in windows)
    with replacing(out) as file:
        file.writelines(mseed.write(chain.from_iterable(segments)))
    return sum(run.stop - run.first for run in runs)


def event_seconds(event: Event, code: str) -> tuple[int, int]:
    """The event's window, or what was measured of the station where that ends later."""
    ends = [event.end, *(row.end for row in event.stations if row.station == code and row.end)]
    return from_iso(event.start) // SECOND_NS, -(-from_iso(max(ends)) // SECOND_NS)


def channel_id(network: str, code: str, component: int) -> ChannelId:
    """Characters past the fifth go into the location, so that no two stations share an id."""
    return network, code[:5], code[5:], _CHANNELS[component]


def _segments(blocks: Iterable[Block], network: str, code: str) -> Iterator[mseed.Segment]:
    by_component: list[list[mseed.Segment]] = [[], [], []]
    for block in sorted(blocks, key=lambda block: block.head.start_ns):
        head = block.head
        for component, segments in enumerate(by_component):
            for first, stop in stretches(block.valid[component]):
                start_ns = head.start_ns + head.offset_ns + first * SECOND_NS // head.rate_hz
                last = segments[-1] if segments else None
                if not last or (last.end_ns, last.rate_hz) != (start_ns, head.rate_hz):
                    identity = channel_id(network, code, component)
                    segments.append(last := mseed.Segment(identity, start_ns, head.rate_hz, [], 0))
                last.parts.append(block.counts[component, first:stop])
                last.samples += stop - first
    return chain.from_iterable(by_component)
