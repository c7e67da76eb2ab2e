"""miniSEED 2 of integer counts, and the StationXML that goes with it."""

import re
from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from center.compute.measures.motion import stretches
from center.formats import mseed
from center.formats.counts import to_counts
from center.formats.record import Record
from center.formats.stationxml import ChannelId, ChannelMetadata
from center.formats.writers.stationxml import stationxml
from common.files import replacing, write_atomically
from common.utc import SECOND_NS

METADATA_SUFFIX = ".xml"


def channel_id(network: str, code: str, component: int) -> ChannelId:
    """Characters past the fifth go into the location, so that no two stations share an id."""
    return network, code[:5], code[5:], "HN" + "NEZ"[component]


def accelerometer(identity: ChannelId, component: int, gal_per_count: float) -> ChannelMetadata:
    return ChannelMetadata(
        identity,
        azimuth_deg=(0, 90, 0)[component],
        dip_deg=(0, 0, -90)[component],
        unit="M/S**2",
        counts_per_unit=100 / gal_per_count,
    )


def write_mseed(records: Iterable[tuple[Record, str]], path: Path) -> None:
    channels = []
    with replacing(path) as file:
        for record, code in records:
            counted, period_ns = to_counts(record), SECOND_NS / record.rate_hz
            for i, gal_per_count in enumerate(counted.gal_per_count):
                own = _own_id(record, i)
                identity = own or channel_id("XX", code, i)
                segments = [
                    mseed.Segment(
                        identity,
                        counted.start_ns + round(first * period_ns),
                        record.rate_hz,
                        [counted.counts[i, first:stop]],
                        stop - first,
                    )
                    for first, stop in stretches(counted.valid[i])
                ]
                file.writelines(mseed.write(segments))
                if segments:
                    channel = replace(
                        accelerometer(identity, i, gal_per_count),
                        start_ns=segments[0].start_ns,
                        end_ns=segments[-1].end_ns,
                        rate_hz=record.rate_hz,
                        name=record.name,
                        lat=record.lat,
                        lon=record.lon,
                        height_m=record.height_m,
                        depth_m=record.depth_m,
                        floor=record.floor,
                        station=None if own else record.station,
                        sensor=None if own else record.sensor,
                    )
                    channels.append(channel)
        write_atomically(path.with_suffix(METADATA_SUFFIX), stationxml(channels))


def _own_id(record: Record, component: int) -> ChannelId | None:
    """The codes that it came with, if they are miniSEED's."""
    name = f"{record.network or '?'}.{record.station}.{record.sensor}"
    match = re.fullmatch(r"(\w{1,2})\.(\w{1,5})\.(?:(\w{1,2})\.)?([A-Z]{2})", name, re.ASCII)
    return (match[1], match[2], match[3] or "", match[4] + "NEZ"[component]) if match else None
