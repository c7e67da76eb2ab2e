"""What the server says of itself: HELLO, and INFO as version 3's XML or version 4's JSON."""

import struct
import time
from xml.etree.ElementTree import Element, SubElement, tostring

import msgspec
from pymseed import DataEncoding, MS3Record

from center.outlets.seedlink.subscription import FORMAT, SeedLinkRefusal, Subscription, shortened
from common.command import printable
from common.utc import to_datetime, to_iso
from common.version import __version__

_SOFTWARE = f"SeedLink v4.0 (yure/{__version__})"
_VERSIONS = "SLPROTO:4.0", "SLPROTO:3.1"
_CAPABILITIES = *_VERSIONS, "TIME", "SEQWILDCARD", "AUTH:USERPASS", "AUTH:JWT"
_V3_CAPABILITIES = (
    "dialup", "multistation", "window-extraction", "info:id", "info:capabilities",
    "info:stations", "info:streams",
)  # fmt: skip
_FORMATS = {
    "format": {"2": {"mimetype": "application/vnd.fdsn.mseed", "subformat": {"D": "data"}}},
    "filter": {"native": "miniSEED 2"},
}
_STARTED_NS = time.time_ns()


class Holding(msgspec.Struct, frozen=True):
    station: str
    name: str
    first_number: int
    next_number: int
    streams: list[tuple[str, int, int]]  # each with its start and end


def v4_packet(form: str, number: int, station: str, payload: bytes) -> bytes:
    head = struct.pack("<2s2sIQB", b"SE", form.encode(), len(payload), number, len(station))
    return head + station.encode() + payload


def hello(name: str) -> bytes:
    """Clients refuse a line that is not ASCII."""
    flags = " ".join((*_VERSIONS, "CAP", "EXTREPLY", "NSWILDCARD", "BATCH"))
    return f"{_SOFTWARE} :: {flags}\r\n{_one_line(name) or 'yure'}\r\n".encode("ascii", "replace")


def catalogue(holdings: list[Holding]) -> bytes:
    lines = (f"{h.station.replace('_', ' ')} {_one_line(h.name)}\r\n" for h in holdings)
    return f"{''.join(lines)}END".encode("ascii", "replace")


def as_json(item: str, name: str, holdings: list[Holding], subscription: Subscription) -> bytes:
    def station(holding: Holding) -> dict[str, object]:
        streams = [
            {"id": stream, "format": FORMAT[0], "subformat": FORMAT[1]}
            | {"start_time": to_iso(start_ns), "end_time": to_iso(end_ns)}
            for stream, start_ns, end_ns in holding.streams
            if subscription.takes_stream(stream)
        ]
        own = {"id": holding.station, "description": holding.name, "backfill": -1}
        numbers = {"start_seq": holding.first_number, "end_seq": holding.next_number}
        return own | numbers | ({"stream": streams} if item == "STREAMS" else {})

    listed = {**_FORMATS, "station": list(map(station, holdings))}
    items: dict[str, object] = {
        "ID": {},
        "FORMATS": _FORMATS,
        "CAPABILITIES": {"capability": _CAPABILITIES},
        "STATIONS": listed,
        "STREAMS": listed,
    }
    if item == "CONNECTIONS":
        raise SeedLinkRefusal("UNAUTHORIZED", "other clients are not shown")
    if not isinstance(more := items.get(item), dict):
        raise SeedLinkRefusal("ARGUMENTS", f"the items are {', '.join(items)}")
    return _json_packet("I", name, more)


def as_xml(item: str, name: str, holdings: list[Holding]) -> bytes:
    if item not in ("ID", "CAPABILITIES", "STATIONS", "STREAMS", "ALL"):
        raise SeedLinkRefusal("ARGUMENTS", "no such item")
    root = _xml_root(name)
    for capability in _V3_CAPABILITIES if item in ("CAPABILITIES", "ALL") else ():
        SubElement(root, "capability", name=capability)
    for holding in holdings:
        network, _, code = holding.station.partition("_")
        first, last = (f"{shortened(n):06X}" for n in (holding.first_number, holding.next_number))
        own = {"description": _one_line(holding.name), "begin_seq": first, "end_seq": last}
        station = SubElement(root, "station", own, name=code, network=network)
        for stream, start_ns, end_ns in holding.streams if item != "STATIONS" else ():
            location, _, channel = stream.partition("_")
            times = {"begin_time": _v3_time(start_ns), "end_time": _v3_time(end_ns)}
            seedname = channel.replace("_", "")
            SubElement(station, "stream", times, location=location, seedname=seedname, type="D")
    return _xml_packets(root, "I_N_F")


def refused(name: str, refusal: SeedLinkRefusal, version: int) -> bytes:
    if version == 3:
        return _xml_packets(_xml_root(name), "E_R_R")
    return _json_packet("E", name, {"error": {"code": refusal.code, "message": str(refusal)}})


def _json_packet(subformat: str, name: str, more: dict[str, object]) -> bytes:
    document = {"software": f"{_SOFTWARE} :: {' '.join(_VERSIONS)}", "organization": name}
    return v4_packet(f"J{subformat}", 0, "", msgspec.json.encode(document | more))


def _xml_root(name: str) -> Element:
    own = {"software": _SOFTWARE, "organization": _one_line(name)}
    return Element("seedlink", own, started=_v3_time(_STARTED_NS))


def _xml_packets(root: Element, channel: str) -> bytes:
    """In ASCII, so that no letter is cut in two between records."""
    record = MS3Record(reclen=512, encoding=DataEncoding.TEXT)
    record.formatversion, record.sourceid = 2, f"FDSN:XX_INFO__{channel}"
    record.starttime = time.time_ns() // 10**9 * 10**9
    *others, last = record.generate(b'<?xml version="1.0"?>' + tostring(root), "t")
    return b"".join(b"SLINFO *" + data for data in others) + b"SLINFO  " + last


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _v3_time(time_ns: int) -> str:
    return f"{to_datetime(time_ns):%Y/%m/%d %H:%M:%S.%f}"[:-2]
