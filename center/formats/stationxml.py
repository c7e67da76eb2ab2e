"""FDSN StationXML: the scale, direction and position of each miniSEED channel."""

import math
import re
from xml.etree.ElementTree import Element, ParseError

import msgspec
from defusedxml import DefusedXmlException, ElementTree

from center.formats import text
from center.formats.record import position
from center.formats.source import Source
from common.utc import from_iso

_GAL_PER_LENGTH = {"M": 100.0, "CM": 1.0, "MM": 0.1, "UM": 1e-4, "NM": 1e-7}
_GAL_PER_NAMED_UNIT = {"GAL": 1.0, "G": 980.665}
_PER_SECOND_SQUARED = re.compile(r"(\w+)/\(?(?:S|SEC)(?:\*\*2|\^2|2|²|[/*]S|/SEC)\)?")

ChannelId = tuple[str, str, str, str]  # network, station, location, channel


class Channel(msgspec.Struct, frozen=True):
    id: ChannelId
    start_ns: int | None
    end_ns: int | None
    name: str | None
    lat: float | None
    lon: float | None
    azimuth_deg: float | None
    dip_deg: float | None
    unit: str | None
    counts_per_unit: float | None

    def covers(self, time_ns: int) -> bool:
        has_begun = self.start_ns is None or self.start_ns <= time_ns
        return has_begun and (self.end_ns is None or time_ns < self.end_ns)

    @property
    def gal_per_unit(self) -> float | None:
        """None unless the sensor measures acceleration."""
        unit = (self.unit or "").upper().replace(" ", "")
        match = _PER_SECOND_SQUARED.fullmatch(unit)
        return _GAL_PER_LENGTH.get(match[1]) if match else _GAL_PER_NAMED_UNIT.get(unit)


def detect(head: bytes) -> bool:
    return bool(re.search(r"<(\w+:)?FDSNStationXML\b", text.decode(head)))


def read(source: Source) -> list[Channel]:
    try:
        root = ElementTree.fromstring(text.decode(source.read()).lstrip())
    except ParseError as error:
        raise source.error(f"not well-formed XML: {error}") from None
    except DefusedXmlException:
        raise source.error("XML that defines entities is not read") from None
    return [
        _channel(network, station, channel, source)
        for network in root.iterfind("{*}Network")
        for station in network.iterfind("{*}Station")
        for channel in station.iterfind("{*}Channel")
    ]


def _channel(network: Element, station: Element, channel: Element, source: Source) -> Channel:
    identity = (
        network.get("code", "").strip(),
        station.get("code", "").strip(),
        channel.get("locationCode", "").strip().replace("--", ""),
        channel.get("code", "").strip(),
    )

    def number(path: str) -> float | None:
        value = channel.findtext(path) or station.findtext(path) or ""
        parsed = text.parse_number(value)
        if value.strip() and (parsed is None or not math.isfinite(parsed)):
            name = path.replace("{*}", "")
            raise source.error(f"{'.'.join(identity)}: {name} is {value[:40]!r}, not a number")
        return parsed

    def time_ns(name: str) -> int | None:
        value = channel.get(name)
        try:
            return from_iso(value) if value else None
        except (ValueError, OverflowError):
            raise source.error(f"{'.'.join(identity)}: {name} {value!r} is not a time") from None

    sensitivity = "{*}Response/{*}InstrumentSensitivity/"
    return Channel(
        identity,
        time_ns("startDate"),
        time_ns("endDate"),
        " ".join(station.findtext("{*}Site/{*}Name", "").split()) or None,
        *position(number("{*}Latitude"), number("{*}Longitude")),
        number("{*}Azimuth"),
        number("{*}Dip"),
        channel.findtext(sensitivity + "{*}InputUnits/{*}Name", "").strip() or None,
        number(sensitivity + "{*}Value") or None,
    )
