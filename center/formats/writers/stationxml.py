"""StationXML 1.1 with the direction and sensitivity of each channel."""

import time
from collections.abc import Iterable
from itertools import groupby
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from center.formats.stationxml import NAMESPACE, UNKNOWN_HEIGHT_M, Channel
from common.command import printable
from common.utc import to_iso

_ROOT = {
    "xmlns": "http://www.fdsn.org/xml/station/1",
    "xmlns:yure": NAMESPACE,
    "schemaVersion": "1.1",
}


def stationxml(channels: Iterable[Channel]) -> bytes:
    root = Element("FDSNStationXML", _ROOT)
    _add(root, Source="yure", Created=to_iso(time.time_ns()))
    ordered = sorted(channels, key=lambda channel: (channel.id, channel.start_ns or 0))
    for network_code, of_network in groupby(ordered, lambda channel: channel.id[0]):
        network = SubElement(root, "Network", code=network_code)
        for code, of_station in groupby(of_network, lambda channel: channel.id[1]):
            first, *others = of_station
            station = SubElement(network, "Station", code=code)
            _add_place(station, first)
            _add(SubElement(station, "Site"), Name=first.name or "")
            for channel in (first, *others):
                _add_channel(station, channel)
    indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode").encode()


def _add(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        if value is not None:
            SubElement(parent, tag).text = printable(str(value))


def _add_place(element: Element, channel: Channel) -> None:
    """The schema demands numbers, so the comment says where they are none."""
    if channel.lat is None:
        _add(SubElement(element, "Comment"), Value="The position is unknown")
    height_m = UNKNOWN_HEIGHT_M if channel.height_m is None else channel.height_m
    _add(element, Latitude=channel.lat or 0.0, Longitude=channel.lon or 0.0, Elevation=height_m)


def _add_channel(station: Element, channel: Channel) -> None:
    attributes = {
        "code": channel.id[3],
        "locationCode": channel.id[2],
        "startDate": None if channel.start_ns is None else to_iso(channel.start_ns),
        "endDate": None if channel.end_ns is None else to_iso(channel.end_ns),
        "yure:station": channel.station,
        "yure:sensor": channel.sensor,
    }
    given = {name: printable(value) for name, value in attributes.items() if value is not None}
    element = SubElement(station, "Channel", given)
    _add_place(element, channel)
    _add(
        element,
        Depth=0,
        Azimuth=channel.azimuth_deg,
        Dip=channel.dip_deg,
        SampleRate=channel.rate_hz,
    )
    response = SubElement(element, "Response")
    sensitivity = SubElement(response, "InstrumentSensitivity")
    _add(sensitivity, Value=channel.counts_per_unit, Frequency=1.0)
    _add_units(sensitivity, channel)
    # One flat stage: ObsPy removes no sensitivity without a stage.
    stage = SubElement(response, "Stage", number="1")
    _add_units(flat := SubElement(stage, "PolesZeros"), channel)
    kind = "LAPLACE (RADIANS/SECOND)"
    _add(flat, PzTransferFunctionType=kind, NormalizationFactor=1.0, NormalizationFrequency=1.0)
    _add(SubElement(stage, "StageGain"), Value=channel.counts_per_unit, Frequency=1.0)


def _add_units(parent: Element, channel: Channel) -> None:
    _add(SubElement(parent, "InputUnits"), Name=channel.unit)
    _add(SubElement(parent, "OutputUnits"), Name="COUNTS")
