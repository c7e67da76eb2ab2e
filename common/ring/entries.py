"""The framing of the ring's files: a versioned header, then checksummed entries.

A reader finds the next entry by its mark, so a torn or rotten entry costs only itself.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path

from common.errors import YureError

RING_FORMAT = 1
_MARK = b"\xf9yr"
_FRAME = struct.Struct("<3sBII")  # mark, kind, length, CRC-32 of the payload seeded with the kind
FRAME_BYTES, LONGEST_ENTRY_BYTES = _FRAME.size, 2**20
_HEADER = re.compile(rb"yure ring (\d{1,9})")


class EntryKind(IntEnum):
    HEADER = 0
    BLOCK = 1
    SUMMARY = 2
    NOTE = 3


def pack_entry(kind: EntryKind, payload: bytes) -> bytes:
    return _FRAME.pack(_MARK, kind, len(payload), zlib.crc32(payload, kind)) + payload


HEADER = pack_entry(EntryKind.HEADER, b"yure ring %d" % RING_FORMAT)


def scan_entries(data: bytes, path: Path) -> Iterator[tuple[int, bytes]]:
    """The kind and payload of every sound entry."""
    return (entry[1:] for entry in locate_entries(data, path))


def locate_entries(data: bytes, path: Path) -> Iterator[tuple[int, int, bytes]]:
    """Each after its place."""
    at = data.find(_MARK)
    while 0 <= at <= len(data) - FRAME_BYTES:
        _, kind, length, checksum = _FRAME.unpack_from(data, at)
        stop = at + FRAME_BYTES + length
        is_whole = stop <= len(data) and length < LONGEST_ENTRY_BYTES
        payload = data[at + FRAME_BYTES : stop] if is_whole else b""
        if not payload or zlib.crc32(payload, kind) != checksum:
            at = data.find(_MARK, at + 1)
            continue
        header = _HEADER.fullmatch(payload) if kind == EntryKind.HEADER else None
        if header and (version := int(header[1])) > RING_FORMAT:
            raise YureError(
                f"{path}: ring format {version} is newer than this yure's ({RING_FORMAT}); "
                "upgrade yure. Nothing was changed"
            )
        yield at, kind, payload
        at = data.find(_MARK, stop)
