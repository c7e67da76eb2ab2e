"""Segment files of blocks and a journal, bounded in size. docs/formats.md has the layout.

Every call may wait for the card, so the agent makes them through `Flash`, on another thread.
"""

import errno
import logging
import re
from collections.abc import Iterable
from enum import IntEnum

import msgspec

from common.block import BlockError, decode_head
from common.ring.entries import HEADER, EntryKind, pack_entry, scan_entries
from common.ring.journal import Capacity, Journal, Note, read_note
from common.spans import Run, Span, SpanSet, extend_runs
from station_agent.ring.disk import Disk

log = logging.getLogger(__name__)

JOURNAL = "journal"
_SEGMENT_NAME = re.compile(r"\d{10}\.seg")
_SEGMENTS = 32
_LARGEST_SEGMENT_BYTES = 4 * 2**20
_PROTECTED_SEGMENTS = 2  # the newest hold the seconds before the next trigger
_SUMMARY_SEARCH_BYTES = 16 * 1024

BlockKey = tuple[int, int]  # epoch, sequence


class _Pin(IntEnum):
    NONE = 0
    AT_SOME_CENTER = 1
    UNSENT = 2


class _Segment(msgspec.Struct):
    size_bytes: int
    runs: list[Run]

    @property
    def spans(self) -> list[Span]:
        return [run.span for run in self.runs]


class Ring:
    def __init__(self, disk: Disk, size_bytes: int, centers: list[str]) -> None:
        self.journal = Journal()
        self._disk = disk
        self._size_bytes = size_bytes
        self._segment_bytes = min(size_bytes // _SEGMENTS, _LARGEST_SEGMENT_BYTES)
        self._centers = centers
        self._segments: dict[str, _Segment] = {}  # oldest first
        self._number = 0
        self._current: str | None = None  # each start begins a new one, after any torn tail
        self._journal_bytes = 0
        self._compact_at_bytes = 0
        self._gone = SpanSet()
        self._scanned: dict[BlockKey, bytes] = {}
        self._is_loaded = False

    def load(self) -> None:
        sizes = self._disk.sizes()
        if JOURNAL in sizes:
            self._journal_bytes = sizes[JOURNAL]
            for kind, payload in self._entries(JOURNAL):
                if kind == EntryKind.NOTE and (note := read_note(payload)):
                    self.journal.apply(note)
        for name in sorted(filter(_SEGMENT_NAME.fullmatch, sizes)):
            self._number = int(name[:10])
            self._segments[name] = _Segment(sizes[name], self._index(name, sizes[name]))
        self._is_loaded = True

    @property
    def used_bytes(self) -> int:
        return self._journal_bytes + sum(segment.size_bytes for segment in self._segments.values())

    def runs(self) -> list[Run]:
        runs: list[Run] = []
        for segment in self._segments.values():
            for run in segment.runs:
                extend_runs(runs, run)
        return runs

    def write(self, blocks: Iterable[tuple[Run, bytes]], notes: list[Note], sync: bool) -> None:
        """After an OSError, call it again with the same arguments: doubles do no harm."""
        if not self._is_loaded:
            self.load()  # what could not be read must not be written over
        try:
            self._write_notes(notes)
            for run, block in blocks:
                self._write_block(run, block)
            if sync:
                self._disk.sync()
        except OSError as error:
            self._current = None  # it may end in a torn entry, or have lost what was not synced
            if error.errno == errno.ENOSPC:
                self._free(self.used_bytes - self._segment_bytes, self.used_bytes)
            raise

    def read(self, span: Span) -> dict[BlockKey, bytes]:
        """Those blocks of `span` that are still here and sound."""
        wanted = [(span.epoch, sequence) for sequence in range(span.first, span.stop)]
        found = {key: self._scanned[key] for key in wanted if key in self._scanned}
        for name, segment in self._segments.items():
            if SpanSet(segment.spans).overlaps(Span.of(*key) for key in wanted if key not in found):
                self._scanned = {(run.epoch, run.first): data for run, data in self._blocks(name)}
                found |= {key: self._scanned[key] for key in wanted if key in self._scanned}
        return found

    def take_gone(self) -> SpanSet:
        """The blocks that were freed since the last call."""
        gone, self._gone = self._gone, SpanSet()
        return gone

    def _entries(self, name: str, start: int = 0, length: int = -1) -> list[tuple[int, bytes]]:
        return list(scan_entries(self._disk.read(name, start, length), self._disk.folder / name))

    def _blocks(self, name: str) -> list[tuple[Run, bytes]]:
        blocks = []
        for kind, payload in self._entries(name):
            if kind == EntryKind.BLOCK:
                try:
                    blocks.append((decode_head(payload).run, payload))
                except BlockError as error:
                    log.warning("%s: %s", self._disk.folder / name, error)
        return blocks

    def _index(self, name: str, size_bytes: int) -> list[Run]:
        runs: list[Run] = []
        try:
            self._entries(name, 0, 2 * len(HEADER))  # refuses a newer format
            tail = self._entries(name, max(0, size_bytes - _SUMMARY_SEARCH_BYTES))
            if (
                tail
                and tail[-1][0] == EntryKind.SUMMARY
                and (summary := _read_summary(tail[-1][1]))
            ):
                return summary
            for run, _ in self._blocks(name):
                extend_runs(runs, run)
        except OSError as error:
            log.warning("%s cannot be read: %s", self._disk.folder / name, error)
        return runs

    def _write_notes(self, notes: list[Note]) -> None:
        for note in notes:
            self.journal.apply(note)
        if self._journal_bytes >= self._compact_at_bytes:
            self._compact()
        elif notes:
            data = _pack_notes(notes)
            self._disk.append(JOURNAL, data)
            self._journal_bytes += len(data)

    def _compact(self) -> None:
        if self.journal.capacity_bytes < self._size_bytes or self.used_bytes <= self._size_bytes:
            self.journal.apply(Capacity(self._size_bytes))
        self.journal.forget(self._held(), self._centers)
        data = HEADER + _pack_notes(self.journal.notes())
        self._disk.replace(JOURNAL, data)
        self._journal_bytes = len(data)
        self._compact_at_bytes = 2 * len(data) + self._segment_bytes // 4

    def _write_block(self, run: Run, block: bytes) -> None:
        entry = pack_entry(EntryKind.BLOCK, block)
        if self._current is None:
            # Room for the new segment, and for the journal to grow beside it.
            spare_bytes = 2 * self._segment_bytes
            self._free(self._size_bytes - spare_bytes, self.journal.capacity_bytes - spare_bytes)
            self._number += 1
            self._current = f"{self._number:010d}.seg"
            self._segments[self._current] = _Segment(0, [])
            entry = HEADER + entry
        segment = self._segments[self._current]
        self._append(self._current, entry)
        extend_runs(segment.runs, run)
        if segment.size_bytes >= self._segment_bytes:
            self._disk.sync()  # a summary must not promise blocks that a power cut can take
            summary = msgspec.msgpack.encode(segment.runs)
            self._append(self._current, pack_entry(EntryKind.SUMMARY, summary))
            self._current = None

    def _append(self, name: str, data: bytes) -> None:
        self._disk.append(name, data)
        self._segments[name].size_bytes += len(data)

    def _held(self) -> SpanSet:
        return SpanSet(run.span for run in self.runs())

    def _free(self, limit_bytes: int, unsent_limit_bytes: int) -> None:
        """Delete whole segments: unpinned, then those that some center has, then the weakest."""
        for name in [name for name, segment in self._segments.items() if not segment.size_bytes]:
            self._delete(name)  # left by a failed write
        if self.used_bytes <= limit_bytes:
            return
        held = self._held()
        owed = [self.journal.owed(center, held) for center in self._centers]
        unsent = owed[0]
        for other in owed[1:]:
            unsent = SpanSet(unsent.among(other))
        records = [r for r in self.journal.records.values() if unsent.overlaps(r.spans)]

        def worth(name: str) -> tuple[_Pin, float]:
            spans = self._segments[name].spans
            if only_here := SpanSet(unsent.among(spans)):
                peaks = (record.peak_gal for record in records if only_here.overlaps(record.spans))
                return _Pin.UNSENT, max(peaks, default=0.0)
            is_owed = any(blocks.overlaps(spans) for blocks in owed)
            return (_Pin.AT_SOME_CENTER if is_owed else _Pin.NONE), 0.0

        for (pin, _), name in sorted((worth(name), name) for name in self._evictable()):
            if self.used_bytes <= (unsent_limit_bytes if pin is _Pin.UNSENT else limit_bytes):
                break
            if pin is _Pin.UNSENT:
                log.warning("the ring is full: unsent blocks in %s are given up", name)
            self._delete(name)
        self._gone.remove(self._held())  # a block that was written twice

    def _delete(self, name: str) -> None:
        self._disk.delete(name)
        self._gone.add(self._segments.pop(name).spans)

    def _evictable(self) -> list[str]:
        """All but the newest, counted in bytes: a crash loop makes many tiny segments."""
        names, newer_bytes = list(self._segments), 0
        while names and newer_bytes < _PROTECTED_SEGMENTS * self._segment_bytes:
            newer_bytes += self._segments[names.pop()].size_bytes
        return names


def _read_summary(payload: bytes) -> list[Run]:
    """Nothing if it makes no sense; the blocks themselves then tell."""
    try:
        runs = msgspec.msgpack.decode(payload, type=list[Run])
        msgspec.convert([(run.epoch, run.first, run.stop) for run in runs], list[Span])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return []
    return runs


def _pack_notes(notes: Iterable[Note]) -> bytes:
    return b"".join(pack_entry(EntryKind.NOTE, msgspec.msgpack.encode(note)) for note in notes)
