"""Real rings, whole and damaged, of a station whose link died in mid-record."""

import os
import shutil

import pytest

from center.documents.records import Status
from common.ring.entries import EntryKind, scan_entries
from tests.tabletop import SHORT, bursts


@pytest.fixture
def card(tabletop):
    """By the formula, 1 Hz in a circle is intensity 4.94 at 100 gal."""
    buried = tabletop.add("A", 0, bursts((10, 14, 10), (14, 20, 100)), *SHORT)
    tabletop.add("B", 1, bursts((10, 20, 10)), *SHORT)
    tabletop.run(13)
    buried.unplug()
    tabletop.run(30)
    buried.agent = None
    tabletop.run(50)
    assert tabletop.rows()["A"].status is Status.PARTIAL and tabletop.rows()["A"].intensity < 3.5
    return tabletop.folder / "A"


def assert_whole(tabletop):
    row = tabletop.rows()["A"]
    assert (row.status, row.intensity_raw) == (Status.COMPLETE, pytest.approx(4.94, abs=0.03))


def test_a_card_completes_the_event_once(yure, tabletop, card):
    before, files = tabletop.event(), {p: p.read_bytes() for p in card.rglob("*") if p.is_file()}
    report = yure("recover", tabletop.center, card, "--json")
    assert_whole(tabletop)
    assert report["events"] == [before.id] and tabletop.event().revision > before.revision
    again = yure("recover", tabletop.center, card, "--json")
    assert (again["new_blocks"], again["new_records"], again["events"]) == (0, 0, [])
    assert files == {p: p.read_bytes() for p in card.rglob("*") if p.is_file()}


def test_with_no_journal_the_record_is_found_in_the_blocks(yure, tabletop, card):
    (card / "ring" / "journal").unlink()
    yure("recover", tabletop.center, card)
    assert tabletop.rows()["A"].intensity_raw == pytest.approx(4.94, abs=0.03)


def test_a_record_that_no_center_heard_of_is_rebuilt(yure, tabletop):
    tabletop.add("A", 0, bursts((10, 20, 100)), *SHORT).unplug()
    tabletop.run(45)
    (tabletop.folder / "A" / "ring" / "journal").write_bytes(b"\xff" * 4096)
    report = yure("recover", tabletop.center, tabletop.folder / "A", "--json", code=1)
    assert report["rebuilt_records"] == 1 and "journal: 4,096 bytes are damaged" in yure.stderr
    assert_whole(tabletop)


def test_a_damaged_block_costs_only_its_second(yure, tabletop, card):
    (segment,) = (card / "ring").glob("*.seg")
    data = bytearray(segment.read_bytes())
    blocks = [
        block for kind, block in scan_entries(bytes(data), segment) if kind == EntryKind.BLOCK
    ]
    data[data.index(blocks[16]) + 100] ^= 1
    segment.write_bytes(data)
    report = yure("recover", tabletop.center, card, "--json", code=1)
    assert str(segment) in yure.stderr and report["missing_s"] == 1
    assert tabletop.rows()["A"].reasons[-1].startswith("gap of 1.00 s")


def test_an_image_of_the_card_needs_the_stations_code(yure, tabletop, card, tmp_path):
    parts = (path.read_bytes() + os.urandom(3000) for path in (card / "ring").iterdir())
    # A part of the reader ends within the ring.
    (image := tmp_path / "card.img").write_bytes(bytes(8 * 2**20 - 5000) + b"".join(parts))
    yure("recover", tabletop.center, image, code=2)
    assert "--station" in yure.stderr
    yure("recover", tabletop.center, image, "--station", "a")
    assert_whole(tabletop)


def test_a_card_is_never_filed_under_another_station(yure, tabletop, card, tmp_path):
    yure("recover", tabletop.center, card, "--station", "B", code=2)
    assert "its key is that of A" in yure.stderr
    (card / "station.key").unlink()
    yure("recover", tabletop.center, card, code=2)
    assert "its settings say A" in yure.stderr
    shutil.rmtree(card / "ring")
    yure("recover", tabletop.center, card, "--station", "A", code=1)
    assert "nothing of a ring" in yure.stderr


def test_the_root_of_a_card_points_to_the_stations_folder(yure, tabletop, card, tmp_path):
    shutil.copytree(card, tmp_path / "root/var/lib/yure-station")
    yure("recover", tabletop.center, tmp_path / "root", code=2)
    assert "root/var/lib/yure-station; give that" in yure.stderr
