"""The fuzzer, and what it has found."""

import os
import signal
import struct
import time
import tracemalloc
import zipfile
from pathlib import Path

import msgspec
import pytest

from center.formats.tables.sheet import field_of, unit_of
from center.formats.text import is_number
from common.errors import YureError
from common.ring.entries import EntryKind, pack_entry
from common.ring.journal import Acked, Journal
from common.spans import Span, SpanSet
from hil.fuzz.campaign import TARGETS
from hil.fuzz.checksums import mutate_mseed
from hil.fuzz.harness import Caps, fuzz
from hil.fuzz.records import zipped
from hil.fuzz.target import FuzzTarget


@pytest.mark.parametrize("name", TARGETS)
def test_a_parser_takes_its_samples_and_survives_a_few_mutations(name, tmp_path):
    target = TARGETS[name](tmp_path)
    most = len(target.samples) + (3 if name in ("receiver", "recover") else 10)
    assert fuzz(name, target, 0, tmp_path, lambda n: n < most, Caps(input_s=20)).findings == []


def test_a_planted_crash_hang_and_memory_hog_are_caught(tmp_path):
    plants = {
        b"crash": lambda: 1 / 0,
        b"hang": lambda: time.sleep(60),
        b"deaf": lambda: (signal.signal(signal.SIGALRM, signal.SIG_IGN), time.sleep(60)),
        b"hog": lambda: bytes(2**28),
        b"exit": lambda: os._exit(3),
    }
    target = FuzzTarget(list(plants), lambda *_: b"x", lambda d, _: plants[d](), (KeyError,))
    result = fuzz("planted", target, 0, tmp_path, lambda n: n < 6, Caps(64, 0.3))
    assert {Path(f.file).read_bytes(): f.failure.kind for f in result.findings} == {
        b"crash": "ZeroDivisionError",
        b"hang": "hang",
        b"deaf": "hang",
        b"hog": "MemoryError",
        b"exit": "death",
    }
    assert result.refused == 1


def test_a_long_run_of_digits_is_refused_at_once(tmp_path):
    began_s = time.process_time()
    assert not is_number("9" * 20_000 + "x")
    table = f"station,lat,lon\nA,38:{'9' * 5000}x,140\n".encode()
    with pytest.raises(YureError, match="line 2"):
        TARGETS["station-list"](tmp_path).parse(table, tmp_path)
    assert time.process_time() - began_s < 1


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
@pytest.mark.parametrize("at", [30, 41])  # its name, and its stream
def test_a_damaged_zip_of_site_data_is_refused(method, at, tmp_path):
    data = bytearray(zipped("地.csv", b"CODE,JCODE,AVS\n5740362911,1,300\n", method))
    data[at] = 0xFF
    with pytest.raises(YureError, match="cannot be read"):
        TARGETS["site-zip"](tmp_path).parse(data, tmp_path)


@pytest.mark.parametrize(("at", "new"), [(45, b"\xf8"), (16, struct.pack("<d", 1e-310))])
def test_miniseed_with_a_damaged_name_or_rate_is_refused(at, new, tmp_path, monkeypatch):
    target = TARGETS["mseed"](tmp_path)
    data = target.samples[1]
    monkeypatch.setattr("hil.fuzz.checksums.mutate_bytes", lambda _, same: same)
    (folder := tmp_path / "in").mkdir()
    with pytest.raises(YureError, match="no whole miniSEED record"):
        target.parse(mutate_mseed(None, data[:at] + new + data[at + len(new) :]), folder)


@pytest.mark.parametrize("runs", [[[7, 0, 12]], [[7, 5, 5, 0]], [[7, -(2**31), 13, 0]]])
def test_a_ring_loads_past_a_senseless_summary(runs, tmp_path):
    target = TARGETS["ring"](tmp_path)
    summary = pack_entry(EntryKind.SUMMARY, msgspec.msgpack.encode(runs))
    target.parse(target.samples[-1] + summary, tmp_path)


def test_a_journal_needs_no_memory_for_each_block():
    journal, span = Journal(), Span(1, 0, 10**7)
    journal.apply(Acked("center", (span,)))
    tracemalloc.start()
    try:
        journal.forget(SpanSet([span]), ["center"])
        list(journal.notes())
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_a_head_of_many_brackets_is_no_column():
    assert field_of("(" * 10**6) is None and unit_of("(" * 10**6) == ""


def test_a_zip_that_asks_for_gigabytes_is_refused(tmp_path):
    data = bytearray(zipped("a.csv", b"CODE,JCODE,AVS\n5740362911,1,300\n", zipfile.ZIP_LZMA))
    data[40:44] = b"\xff" * 4  # the size of its dictionary
    target = msgspec.structs.replace(TARGETS["site-zip"](tmp_path), mutate=lambda *_: bytes(data))
    most = len(target.samples) + 1
    result = fuzz("site-zip", target, 0, tmp_path, lambda n: n < most, Caps(input_s=20))
    assert (result.findings, result.refused) == ([], 1)
