"""Reads what is left of a ring: a folder in any state, or an image of the whole card."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from common.block import BlockError, BlockHead, unpack_block
from common.errors import cause
from common.ring.entries import FRAME_BYTES, LONGEST_ENTRY_BYTES, EntryKind, locate_entries
from common.ring.journal import Journal, read_note

_PART_BYTES, _SECTOR_BYTES = 8 * 2**20, 4096
_RING_FILE = re.compile(r"\d{10}\.seg|journal")


class CardReader:
    def __init__(self) -> None:
        self.journal = Journal()
        self.damage: list[str] = []

    def blocks(self, path: Path) -> Iterator[list[tuple[BlockHead, bytes]]]:
        """Part by part. The journal's notes are gathered on the way."""
        unread_bytes, first_at = 0, None
        try:
            for start, data in self._parts(path):
                found, covered = [], 0
                for at, kind, payload in locate_entries(data, path):
                    if at >= _PART_BYTES:
                        break
                    if at > covered and first_at is None and (covered or not start):
                        first_at = start + covered
                    unread_bytes += (at - covered) * bool(covered or not start)
                    covered = at + FRAME_BYTES + len(payload)
                    if kind == EntryKind.NOTE and (note := read_note(payload)):
                        self.journal.apply(note)
                    elif kind == EntryKind.BLOCK:
                        with suppress(BlockError):
                            found.append((unpack_block(payload)[0], payload))
                if covered < len(data) <= _PART_BYTES:
                    unread_bytes += len(data) - covered
                    first_at = start + covered if first_at is None else first_at
                yield found
        except OSError as error:
            self.damage.append(f"{path}: {cause(error)}")
        if unread_bytes and _RING_FILE.fullmatch(path.name):
            self.damage.append(
                f"{path}: {unread_bytes:,} bytes are damaged, from byte {first_at:,}"
            )

    def _parts(self, path: Path) -> Iterator[tuple[int, bytes]]:
        """They overlap by an entry. Sectors that cannot be read are zeros."""
        bad_sectors = 0
        with path.open("rb", buffering=0) as file:
            size_bytes = file.seek(0, 2)  # a device has no size but this
            for start in range(0, size_bytes, _PART_BYTES):
                length = min(_PART_BYTES + LONGEST_ENTRY_BYTES, size_bytes - start)
                data = bytearray()
                while len(data) < length:
                    file.seek(start + len(data))
                    try:
                        data += file.read(length - len(data)) or bytes(length - len(data))
                    except OSError:
                        data += bytes(_SECTOR_BYTES)
                        bad_sectors += 1
                yield start, bytes(data)
        if bad_sectors:
            self.damage.append(f"{path}: {bad_sectors:,} sectors cannot be read")
