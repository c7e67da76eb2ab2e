import shutil

import numpy as np
import pytest

from common.block import encode_block
from common.errors import YureError
from common.ring.entries import EntryKind, pack_entry
from common.ring.journal import Acked
from common.spans import Span, SpanSet
from common.wire import Ending, RecordId, TriggerRecord
from station_agent.ring.disk import FolderDisk
from station_agent.ring.ring import Ring
from tests.blocks import make_block

SIZE_BYTES = 256 * 1024


def open_ring(folder, size_bytes=SIZE_BYTES):
    ring = Ring(FolderDisk(folder), size_bytes, ["center"])
    ring.load()
    return ring


def entries(first, stop, **block):
    blocks = (make_block(sequence, **block) for sequence in range(first, stop))
    return [(block.head.run, encode_block(block)) for block in blocks]


def record(number, first, stop, peak_gal):
    return TriggerRecord(
        RecordId(1, number), 1, 0, 0, Ending.CALM, (), peak_gal, (Span(1, first, stop),)
    )


def holds(ring, first, stop):
    expected = {(1, run.first): data for run, data in entries(first, stop)}
    return ring.read(Span(1, first, stop)) == expected


def used_bytes(folder):
    return sum(path.stat().st_size for path in folder.iterdir())


def test_ring_is_whole_after_a_power_cut_at_any_byte(tmp_path):
    small = {"counts": np.arange(12, dtype=np.int32).reshape(3, 4)}
    written, ends = entries(0, 3, **small), []
    ring = open_ring(tmp_path / "whole")
    for entry in written:
        ring.write([entry], [], sync=True)
        (segment,) = (tmp_path / "whole").glob("*.seg")
        ends.append(segment.stat().st_size)
    for cut in range(ends[-1] + 1):
        folder = shutil.copytree(tmp_path / "whole", tmp_path / f"cut{cut}")
        (folder / segment.name).write_bytes(segment.read_bytes()[:cut])
        later = entries(0, 1, epoch=2, **small)
        open_ring(folder).write(later, [], sync=False)
        ring = open_ring(folder)
        assert list(ring.read(Span(1, 0, 3)).values()) == [
            data for (_, data), end in zip(written, ends, strict=True) if end <= cut
        ]
        assert ring.read(Span(2, 0, 1)) == {(2, 0): later[0][1]}


def test_journal_is_whole_after_a_power_cut_at_any_byte(tmp_path):
    ring, journal = open_ring(tmp_path), tmp_path / "journal"
    ring.write(entries(0, 2), [record(1, 0, 1, 5)], sync=True)
    safe_bytes = journal.stat().st_size
    ring.write([], [record(2, 1, 2, 5)], sync=True)
    whole = journal.read_bytes()
    for cut in range(safe_bytes, len(whole)):
        journal.write_bytes(whole[:cut])
        open_ring(tmp_path).write([], [record(3, 1, 2, 5)], sync=True)
        assert [key.number for key in open_ring(tmp_path).journal.records] == [1, 3]


def test_a_rotten_block_costs_only_itself(tmp_path):
    open_ring(tmp_path).write(entries(0, 5), [], sync=True)
    (segment,) = tmp_path.glob("*.seg")
    data = bytearray(segment.read_bytes())
    data[len(data) // 2] ^= 1
    segment.write_bytes(data)
    assert sorted(open_ring(tmp_path).read(Span(1, 0, 5))) == [(1, 0), (1, 1), (1, 3), (1, 4)]


def test_unacked_record_outlives_many_turns_of_a_bounded_ring(tmp_path):
    ring = open_ring(tmp_path)
    notes = [record(1, 0, 30, 5), record(2, 40, 70, 900), Acked("center", (Span(1, 40, 70),))]
    ring.write(entries(0, 100), notes, sync=True)
    for first in range(100, 1000, 20):
        ring.write(entries(first, first + 20), [], sync=False)
        assert used_bytes(tmp_path) <= SIZE_BYTES
    ring = open_ring(tmp_path)
    assert holds(ring, 0, 30) and holds(ring, 950, 1000)
    assert not ring.read(Span(1, 45, 65))


def test_the_weakest_record_goes_first_when_unsent_ones_fill_the_ring(tmp_path):
    ring = open_ring(tmp_path)
    for number, peak_gal in enumerate((500, 3, 400)):
        first = 80 * number
        ring.write(entries(first, first + 80), [record(number, first, first + 80, peak_gal)], True)
    assert holds(ring, 0, 80) and holds(ring, 160, 240)
    assert SpanSet([Span(1, 80, 160)]).overlaps(ring.take_gone())


def test_unsent_record_survives_a_smaller_ring(tmp_path):
    open_ring(tmp_path, 4 * SIZE_BYTES).write(entries(0, 400), [record(1, 0, 400, 5)], sync=True)
    ring = open_ring(tmp_path)
    ring.write(entries(400, 600), [], sync=True)
    assert holds(ring, 0, 400)


def test_a_newer_ring_is_refused_and_left_alone(tmp_path):
    newer = pack_entry(EntryKind.HEADER, b"yure ring 2")
    (tmp_path / "journal").write_bytes(newer)
    with pytest.raises(YureError, match="ring format 2 is newer"):
        open_ring(tmp_path)
    assert (tmp_path / "journal").read_bytes() == newer
