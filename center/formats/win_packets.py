"""WIN over UDP: numbered datagrams of seconds, and the one-byte request to send one again.

A datagram is its number, the number that it first had, a mark, and the seconds. Under the mark of
WIN32 they are as in its files.
"""

import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import tzinfo

from center.formats import win
from center.formats.writers.win32 import ORGANISATION_AND_NETWORK, second_head
from common.block import Counts
from common.utc import SECOND_NS, to_datetime

LARGEST_BYTES = 1472
_WIN, _WIN32 = 0xA0, 0xA1
_TENTHS = (10).to_bytes(4)  # the length that each second of WIN32 states
_NUMBERS = 256
_HISTORY, _ASKED = 128, 64  # datagrams that a sender keeps, and the longest gap that is asked for

Sample = tuple[int, int, Counts]  # the second's time in nanoseconds, a channel and its counts


class PacketError(ValueError):
    pass


def bodies_of(blocks: Iterable[tuple[int, bytes]], is_win32: bool, zone: tzinfo) -> Iterator[bytes]:
    """From pairs of a second and a channel block. Each is a datagram but for its two numbers."""
    seconds: dict[int, bytes] = {}
    prefix, head_bytes = (ORGANISATION_AND_NETWORK, 16) if is_win32 else (b"", 8)

    def body() -> bytes:
        parts = [bytes([_WIN32 if is_win32 else _WIN])]
        for second, data in seconds.items():
            digits = f"{to_datetime(second * SECOND_NS).astimezone(zone):%y%m%d%H%M%S}"
            head = struct.pack(">H", len(data) + head_bytes) + bytes.fromhex(digits)
            parts += [second_head(second, len(data), zone) if is_win32 else head, data]
        return b"".join(parts)

    for second, block in blocks:
        used_bytes = 3 + sum(len(data) + head_bytes for data in seconds.values())
        more_bytes = len(prefix + block) + (head_bytes if second not in seconds else 0)
        if seconds and used_bytes + more_bytes > LARGEST_BYTES:
            yield body()
            seconds.clear()
        seconds[second] = seconds.get(second, b"") + prefix + block
    if seconds:
        yield body()


def samples_of(datagram: bytes, zone: tzinfo) -> list[Sample]:
    """None of a datagram with another mark, such as a logger's status."""
    if len(datagram) < 3:
        raise PacketError("it is too short")
    mark, rest = datagram[2], datagram[3:]
    if mark < _WIN:  # the old form: one second, with no mark or size
        data = struct.pack(">I", len(datagram) + 2) + datagram[2:]
    elif mark == _WIN:
        data = b""
        while len(rest) >= 8 and 8 <= (size := int.from_bytes(rest[:2])) <= len(rest):
            data, rest = data + struct.pack(">I", size + 2) + rest[2:size], rest[size:]
        if rest.strip(b"\0"):
            raise PacketError("a second's size does not fit it")
    elif mark == _WIN32 and rest[8:12] == _TENTHS:  # some loggers use this mark for their own
        data = win.WIN32_START + rest
    else:
        return []
    damage = list[int]()
    samples = list(win.samples_in(data, zone, damage))
    if damage:
        raise PacketError("a second in it is damaged")
    return samples


class Numbering:
    """The sender's side."""

    def __init__(self) -> None:
        self._sent: dict[int, bytes] = {}  # the newest last
        self._next = 0

    def datagram(self, body: bytes, first_number: int | None = None) -> bytes:
        number, self._next = self._next, (self._next + 1) % _NUMBERS
        self._sent[number] = body
        with suppress(KeyError):
            del self._sent[(number - _HISTORY) % _NUMBERS]
        return bytes([number, number if first_number is None else first_number]) + body

    def again(self, request: bytes) -> bytes | None:
        body = self._sent.get(request[0]) if len(request) == 1 else None
        return self.datagram(body, request[0]) if body else None


class Counting:
    """The receiver's side, for one sender."""

    def __init__(self) -> None:
        self._newest: int | None = None
        self._recent: dict[int, bytes] = {}  # the bodies under their numbers

    def take(self, datagram: bytes) -> tuple[bool, list[bytes]]:
        """Whether it is news, and the requests for those before it that are missing."""
        if len(datagram) < 3:
            raise PacketError("it is too short")
        number, first_number, body = datagram[0], datagram[1], datagram[2:]
        is_news = body not in (self._recent.get(number), self._recent.get(first_number))
        self._recent[number] = self._recent[first_number] = body
        ahead = 1 if self._newest is None else (number - self._newest) % _NUMBERS
        if not ahead or ahead > _NUMBERS - _ASKED:  # it was overtaken
            return is_news, []
        self._newest = number
        missing = range(number - ahead + 1, number) if ahead <= _ASKED else ()
        return is_news, [bytes([n % _NUMBERS]) for n in missing]
