"""StationXML 1.1 with the direction and sensitivity of each channel."""

import time
from collections.abc import Iterable
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement

from msgspec.structs import replace

from center.formats.stationxml import NAMESPACE, UNKNOWN_HEIGHT_M, ChannelMetadata
from center.formats.writers.elements import add, attributes, document
from center.mounting import BOREHOLE
from common.utc import to_iso

LEVELS = "network", "station", "channel", "response"
_ROOT = {
    "xmlns": "http://www.fdsn.org/xml/station/1",
    "xmlns:yure": NAMESPACE,
    "schemaVersion": "1.1",
}


def stationxml(
    channels: Iterable[ChannelMetadata], level: str = "response", name: str | None = None
) -> bytes:
    """Down to `level`. A channel with no code stands for a station that has none."""
    root, depth = Element("FDSNStationXML", _ROOT), LEVELS.index(level)
    add(root, Source="yure", Created=to_iso(time.time_ns()))
    ordered = sorted(channels, key=lambda channel: (channel.id, channel.start_ns or 0))
    for network_code, of_network in groupby(ordered, lambda channel: channel.id[0]):
        own = list(of_network)
        network = SubElement(root, "Network", _dates(own), code=network_code)
        add(network, Description=name)
        for code, of_station in groupby(own, lambda channel: channel.id[1]) if depth else ():
            _add_station(network, code, list(of_station), depth)
    return document(root)


def span_of(channels: Iterable[ChannelMetadata]) -> tuple[int | None, int | None]:
    """None is an open end."""
    starts_ns, ends_ns = zip(*((c.start_ns, c.end_ns) for c in channels), strict=True)
    return None if None in starts_ns else min(starts_ns), None if None in ends_ns else max(ends_ns)


def stated_depth_m(channel: ChannelMetadata) -> float:
    """The format demands a number, and 0 would make a borehole pass for the surface."""
    if channel.depth_m is None:
        return UNKNOWN_HEIGHT_M if channel.sensor == BOREHOLE else 0
    return channel.depth_m


def at_surface(channel: ChannelMetadata) -> ChannelMetadata:
    """A channel's elevation is its sensor's, and a station's is that of the ground."""
    depth_m = stated_depth_m(channel)
    if channel.height_m is None or depth_m == UNKNOWN_HEIGHT_M:
        return replace(channel, height_m=None)
    return replace(channel, height_m=round(channel.height_m + depth_m, 2))


def _dates(channels: list[ChannelMetadata]) -> dict[str, str]:
    dates = zip(("startDate", "endDate"), span_of(channels), strict=True)
    return {name: to_iso(time_ns) for name, time_ns in dates if time_ns is not None}


def _add_station(network: Element, code: str, channels: list[ChannelMetadata], depth: int) -> None:
    station = SubElement(network, "Station", _dates(channels), code=code)
    newest = max(channels, key=lambda channel: channel.start_ns or 0)
    _add_place(station, at_surface(newest))
    add(SubElement(station, "Site"), Name=newest.name or "")
    for channel in channels if depth >= LEVELS.index("channel") else ():
        _add_channel(station, channel, depth == LEVELS.index("response"))


def _add_place(element: Element, channel: ChannelMetadata) -> None:
    """The schema demands numbers, so the comment says where they are none."""
    if channel.lat is None:
        add(SubElement(element, "Comment"), Value="The position is unknown")
    height_m = UNKNOWN_HEIGHT_M if channel.height_m is None else channel.height_m
    add(element, Latitude=channel.lat or 0.0, Longitude=channel.lon or 0.0, Elevation=height_m)


def _add_channel(station: Element, channel: ChannelMetadata, has_stages: bool) -> None:
    own: dict[str, object] = {"code": channel.id[3], "locationCode": channel.id[2]}
    own |= {**_dates([channel]), "yure:station": channel.station, "yure:sensor": channel.sensor}
    element = SubElement(station, "Channel", attributes(own | {"yure:floor": channel.floor}))
    if stated_depth_m(channel) == UNKNOWN_HEIGHT_M:
        add(SubElement(element, "Comment"), Value="It is in a borehole of unknown depth")
    _add_place(element, channel)
    add(
        element,
        Depth=stated_depth_m(channel),
        Azimuth=channel.azimuth_deg,
        Dip=channel.dip_deg,
        SampleRate=channel.rate_hz,
    )
    response = SubElement(element, "Response")
    sensitivity = SubElement(response, "InstrumentSensitivity")
    add(sensitivity, Value=channel.counts_per_unit, Frequency=1.0)
    _add_units(sensitivity, channel)
    if not has_stages:
        return
    # One flat stage: ObsPy removes no sensitivity without a stage.
    stage = SubElement(response, "Stage", number="1")
    _add_units(flat := SubElement(stage, "PolesZeros"), channel)
    kind = "LAPLACE (RADIANS/SECOND)"
    add(flat, PzTransferFunctionType=kind, NormalizationFactor=1.0, NormalizationFrequency=1.0)
    add(SubElement(stage, "StageGain"), Value=channel.counts_per_unit, Frequency=1.0)


def _add_units(parent: Element, channel: ChannelMetadata) -> None:
    add(SubElement(parent, "InputUnits"), Name=channel.unit)
    add(SubElement(parent, "OutputUnits"), Name="COUNTS")
