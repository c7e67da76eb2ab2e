"""Targets: a ring as its station loads it, and as a center reads it from a card."""

import shutil
from pathlib import Path

import msgspec
from msgspec.structs import replace

from center.operate.recovery.card import CardReader
from center.operate.recovery.recover import recover as recover_card
from center.store.store import Store
from common.errors import YureError
from common.ring import journal
from common.ring.entries import HEADER, EntryKind, pack_entry
from common.spans import Run, Span
from hil.fuzz import samples
from hil.fuzz.checksums import mutate_entries
from hil.fuzz.ingest import CODES, new_center
from hil.fuzz.samples import EPOCH, SPAN
from hil.fuzz.target import FuzzTarget, written
from station_agent.ring.disk import FolderDisk
from station_agent.ring.ring import JOURNAL, Ring

_SEGMENT, _CENTER, _READ_BLOCKS = "0000000001.seg", "center", 60


def _files() -> list[bytes]:
    """Each is a journal and a segment at once: full, with an open record, and with no notes."""
    notes = [
        journal.Capacity(2**20),
        journal.Continuous(EPOCH),
        journal.Untimed(Span.of(EPOCH, 0), "boot", 5, 6),
        journal.Acked(_CENTER, (SPAN,)),
        journal.Unacked(_CENTER, (Span(EPOCH, 2, 4),)),
        samples.REPAIR,
    ]

    def packed(kind: EntryKind, *items: object) -> bytes:
        return b"".join(pack_entry(kind, msgspec.msgpack.encode(item)) for item in items)

    blocks = HEADER + b"".join(pack_entry(EntryKind.BLOCK, block) for block in samples.blocks())
    summary = packed(EntryKind.SUMMARY, [Run(EPOCH, 0, samples.SECONDS, samples.START_S)])
    return [
        blocks + packed(EntryKind.NOTE, *notes, samples.RECORD) + summary,
        blocks + packed(EntryKind.NOTE, samples.REPAIR, replace(samples.RECORD, ending=None)),
        blocks,
    ]


def ring(_: Path) -> FuzzTarget:
    def parse(data: bytes, folder: Path) -> None:
        for name in (JOURNAL, _SEGMENT):
            written(folder / name, data)
        ring = Ring(FolderDisk(folder), 2**20, [_CENTER])
        ring.load()
        for run in ring.runs()[:_READ_BLOCKS]:
            ring.read(Span(run.epoch, run.first, min(run.stop, run.first + _READ_BLOCKS)))
        ring.write([], [], sync=False)  # it compacts the journal

    return FuzzTarget(_files(), mutate_entries, parse, (YureError,))


def card(_: Path) -> FuzzTarget:
    def parse(data: bytes, folder: Path) -> object:
        return list(CardReader().blocks(written(folder / _SEGMENT, data)))

    return FuzzTarget(_files(), mutate_entries, parse, (YureError,))


def recover(folder: Path) -> FuzzTarget:
    model = new_center(folder)

    def parse(data: bytes, scratch: Path) -> None:
        with Store(shutil.copytree(model, scratch / "center")) as store:
            recover_card(store, written(scratch / _SEGMENT, data), CODES[0], samples.END_NS)
            store.records.newest(CODES[0], -1)  # what was filed must be readable

    return FuzzTarget(_files(), mutate_entries, parse, (YureError,))
