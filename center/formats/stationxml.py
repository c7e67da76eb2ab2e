"""FDSN StationXML: the scale, direction and position of each miniSEED channel."""

import math
import re
from xml.etree.ElementTree import Element, ParseError

import msgspec
from defusedxml import DefusedXmlException, ElementTree

from center.formats import text
from center.formats.pendulum import of_poles
from center.formats.record import Pendulum, position
from center.formats.source import Source
from center.formats.units import gal_per_unit
from common.utc import from_iso

NAMESPACE = "urn:yure"
UNKNOWN_HEIGHT_M = -9999

ChannelId = tuple[str, str, str, str]  # network, station, location, channel


class ChannelMetadata(msgspec.Struct, frozen=True):
    id: ChannelId
    start_ns: int | None = None
    end_ns: int | None = None
    name: str | None = None
    lat: float | None = None
    lon: float | None = None
    height_m: float | None = None
    azimuth_deg: float | None = None
    dip_deg: float | None = None
    unit: str | None = None
    counts_per_unit: float | None = None
    # The names that yure had to fit into miniSEED's short codes.
    station: str | None = None
    sensor: str | None = None
    rate_hz: float | None = None
    pendulum: Pendulum | None = None
    sensitivity_hz: float | None = None
    depth_m: float | None = None
    floor: int | None = None

    def covers(self, time_ns: int) -> bool:
        has_begun = self.start_ns is None or self.start_ns <= time_ns
        return has_begun and (self.end_ns is None or time_ns < self.end_ns)

    @property
    def gal_per_unit(self) -> float | None:
        """None unless the sensor measures acceleration."""
        return gal_per_unit(self.unit or "")


def detect(head: bytes) -> bool:
    return bool(re.search(r"<(\w+:)?FDSNStationXML\b", text.decode(head)))


def read(source: Source) -> list[ChannelMetadata]:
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


def _channel(
    network: Element, station: Element, channel: Element, source: Source
) -> ChannelMetadata:
    identity = (
        network.get("code", "").strip(),
        station.get("code", "").strip(),
        channel.get("locationCode", "").strip().replace("--", ""),
        channel.get("code", "").strip(),
    )

    def number(path: str) -> float | None:
        value = channel.findtext(path) or station.findtext(path) or ""
        parsed = text.parse_number(value)
        if value.strip() and parsed is None:
            name = path.replace("{*}", "")
            raise source.error(f"{'.'.join(identity)}: {name} is {value[:40]!r}, not a number")
        return parsed

    def time_ns(name: str) -> int | None:
        value = channel.get(name)
        try:
            return from_iso(value) if value else None
        except (ValueError, OverflowError):
            raise source.error(f"{'.'.join(identity)}: {name} {value!r} is not a time") from None

    floor = channel.get(f"{{{NAMESPACE}}}floor", "")
    sensitivity = "{*}Response/{*}InstrumentSensitivity/"
    return ChannelMetadata(
        identity,
        time_ns("startDate"),
        time_ns("endDate"),
        " ".join(station.findtext("{*}Site/{*}Name", "").split()) or None,
        *position(number("{*}Latitude"), number("{*}Longitude")),
        None if number("{*}Elevation") == UNKNOWN_HEIGHT_M else number("{*}Elevation"),
        number("{*}Azimuth"),
        number("{*}Dip"),
        channel.findtext(sensitivity + "{*}InputUnits/{*}Name", "").strip() or None,
        number(sensitivity + "{*}Value") or None,
        channel.get(f"{{{NAMESPACE}}}station"),
        channel.get(f"{{{NAMESPACE}}}sensor"),
        pendulum=_pendulum(channel),
        sensitivity_hz=text.parse_number(channel.findtext(sensitivity + "{*}Frequency", "")),
        depth_m=None if number("{*}Depth") == UNKNOWN_HEIGHT_M else number("{*}Depth"),
        floor=int(floor) if re.fullmatch(r"-?[0-9]{1,3}", floor) else None,
    )


def _pendulum(channel: Element) -> Pendulum | None:
    stage = channel.find("{*}Response/{*}Stage/{*}PolesZeros")
    kind = "" if stage is None else stage.findtext("{*}PzTransferFunctionType", "")
    if stage is None or "LAPLACE" not in kind:
        return None

    def roots(tag: str) -> list[complex]:
        parts = (
            [text.parse_number(root.findtext(f"{{*}}{part}", "")) for part in ("Real", "Imaginary")]
            for root in stage.iterfind(tag)
        )
        turn = 2 * math.pi if "HERTZ" in kind else 1
        return [complex(real or 0, imaginary or 0) * turn for real, imaginary in parts]

    return of_poles(roots("{*}Pole"), roots("{*}Zero"))
