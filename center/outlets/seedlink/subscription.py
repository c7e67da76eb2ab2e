"""What a SeedLink client asks for: stations, streams, and where to begin. No I/O."""

import re
from datetime import UTC, datetime
from fnmatch import fnmatchcase

import msgspec

from center.store.packets import FIRST_NUMBER, Packet
from common.utc import LATEST_NS, SECOND_NS, from_datetime

FORMAT = "2D"  # miniSEED 2, of data
# A packet from the store is numbered by its second, its station, and its place among that one's.
SECOND_BITS, PLACE_BITS = 20, 4
_PATTERN = r"[A-Z0-9_?*-]+"
_V3_SELECTOR = re.compile(r"(!?)(?:([A-Z0-9?-]{0,2})([A-Z0-9?]{3}))?(?:\.?([DECTLO?]))?")
_V4_SELECTOR = re.compile(rf"(!?)({_PATTERN})(?:\.([A-Z0-9?*]+))?(?::(\w+))?")
_V3_TIME = re.compile(r"(\d{4})" + r",(\d\d?)" * 5 + r"(?:[.,](\d{1,9}))?")
_V4_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):(\d\d)(?:\.(\d{1,9}))?Z")
_V3_RING = 0x800000  # version 3 has 24 bits, of which the highest tells a packet of the ring


class SeedLinkRefusal(Exception):
    def __init__(self, code: str, words: str) -> None:
        super().__init__(words)
        self.code = code


class Selector(msgspec.Struct, frozen=True):
    is_negative: bool
    location: str
    channel: str | None  # None, if `location` is a pattern of the whole stream's id
    form: str

    def matches(self, stream: str) -> bool:
        location, _, channel = stream.upper().partition("_")
        if not fnmatchcase(FORMAT, f"{self.form}*"):
            return False
        if self.channel is None:
            return fnmatchcase(stream.upper(), self.location)
        is_there = fnmatchcase(location.ljust(2, "-"), self.location)
        return is_there and fnmatchcase(channel.replace("_", ""), self.channel)


class Subscription(msgspec.Struct):
    pattern: str  # of NET_STA
    selectors: list[Selector] = []
    number: int | None = None  # of the first packet; None is the next that comes, or all the window
    short_number: int | None = None  # as version 3 gives it
    start_ns: int | None = None
    end_ns: int = LATEST_NS
    last_ns: int | None = None  # of the last packet that a client of version 3 has

    @property
    def is_wild(self) -> bool:
        return "*" in self.pattern or "?" in self.pattern

    def takes_station(self, station: str) -> bool:
        return fnmatchcase(station.upper(), self.pattern)

    def takes_stream(self, stream: str) -> bool:
        verdicts = [not s.is_negative for s in self.selectors if s.matches(stream)]
        return all(verdicts) and (bool(verdicts) or all(s.is_negative for s in self.selectors))

    def takes_time(self, packet: Packet) -> bool:
        return packet.start_ns < self.end_ns and packet.end_ns > (self.start_ns or 0)


def parse_pattern(text: str) -> str:
    if not re.fullmatch(_PATTERN, text.upper()):
        raise SeedLinkRefusal("ARGUMENTS", "a pattern has letters, digits, _, -, ? and *")
    return text.upper()


def parse_selector(text: str, version: int) -> Selector:
    match = (_V4_SELECTOR if version == 4 else _V3_SELECTOR).fullmatch(text.upper())
    if not match or text == "!":
        raise SeedLinkRefusal("ARGUMENTS", "that is no selector")
    if version == 3:
        location = match[2].ljust(2, "-") if match[2] else "??"
        return Selector(bool(match[1]), location, match[3] or "???", f"?{match[4] or ''}")
    if match[4] and (match[1] or match[4] != "NATIVE"):
        raise SeedLinkRefusal("ARGUMENTS", "the only filter is native, and not with !")
    return Selector(bool(match[1]), match[2], None, match[3] or "")


def parse_time(text: str, version: int) -> int:
    match = (_V4_TIME if version == 4 else _V3_TIME).fullmatch(text.upper())
    try:
        year, month, day, hour, minute, second = map(int, match.groups()[:6] if match else ())
        time_ns = from_datetime(datetime(year, month, day, hour, minute, tzinfo=UTC))
    except ValueError:
        match = None
    if not match or second > 60:
        raise SeedLinkRefusal("ARGUMENTS", "a time is written as 2026-03-11T05:46:00Z")
    time_ns += second * SECOND_NS + int((match[7] or "").ljust(9, "0"))
    return min(max(time_ns, 0), LATEST_NS - 1)


def shortened(number: int) -> int:
    if number >= FIRST_NUMBER:
        return _V3_RING | number % _V3_RING
    return (number >> SECOND_BITS << 4 | number % 16) % _V3_RING


def lengthened(short_number: int, next_number: int) -> int | None:
    """The newest packet of the ring with this short number."""
    if not short_number & _V3_RING:
        return None
    return next_number - 1 - (next_number - 1 - short_number) % _V3_RING
