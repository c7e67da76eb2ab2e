"""WIN by UDP and the SDS archive, read back by ObsPy."""

import socket
import struct

import obspy
import pytest
from obspy.clients.filesystem.sds import Client

from center.formats import win_table
from center.formats.source import Source
from center.outlets import sds
from center.outlets.new_blocks import enlist_followers
from center.outlets.win import WinSender
from tests.tabletop import T0_NS

T0 = obspy.UTCDateTime(ns=T0_NS)


@pytest.fixture
def listener(array):
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        line.bind(("127.0.0.1", array.win_port))
        line.setblocking(False)
        yield line


def drained(line):
    datagrams = []
    with pytest.raises(BlockingIOError):
        while True:
            datagrams.append(line.recvfrom(2000))
    return datagrams


def as_file(datagrams):
    """A file has four bytes for a second's size, where a datagram has two."""
    seconds = []
    for rest in (datagram[3:] for datagram in datagrams):
        while size := int.from_bytes(rest[:2]):
            seconds.append(struct.pack(">I", size + 2) + rest[2:size])
            rest = rest[size:]
    return b"".join(seconds)


def test_win_carries_the_counts_and_sends_a_lost_datagram_again(array, listener, yure, tmp_path):
    array.run(9)
    sender = WinSender(array.store, array.settings)
    sender.turn(1)
    datagrams, (address, *_) = zip(*drained(listener), strict=True)
    assert [d[:3] for d in datagrams] == [bytes([n, n, 0xA0]) for n in range(len(datagrams))]
    assert max(map(len, datagrams)) <= 1472 and len(datagrams) > 1
    listener.sendto(b"\x01", address)
    listener.sendto(b"\xf0", address)  # it never sent that
    sender.turn(2)
    assert [d for d, _ in drained(listener)] == [bytes([len(datagrams), 1]) + datagrams[1][2:]]
    (tmp_path / "sent").write_bytes(as_file(datagrams))
    (tmp_path / "table").write_text(yure("win-table", array.center))
    table = win_table.read(Source("table", tmp_path / "table"))
    stream = obspy.read(tmp_path / "sent", "WIN", century="20")
    assert [len(trace) for trace in stream] == [900] * 3
    for trace in stream:
        channel = table[int(trace.stats.channel, 16)]
        assert channel.scale == pytest.approx(0.001)
        trace.id = f"XX.{channel.site.station}..HN{'NEZ'[channel.component]}"
        trace.stats.starttime -= 9 * 3600
        assert array.is_as_sampled(trace)


def test_win32_has_the_seconds_of_its_files(array, listener):
    array.configure({"win.format": "win32", "win.first_channel": "a000"})
    array.run(1)
    WinSender(array.store, array.settings).turn(1)
    ((datagram, _),) = drained(listener)
    assert datagram[:15].hex() == "0000a1" + "2027010108590000" + "0000000a"
    assert int.from_bytes(datagram[15:19]) == len(datagram) - 19
    assert datagram[19:23].hex() == "0101a000"


def archived(array, station="HALL-"):
    return Client(str(array.center / "sds")).get_waveforms(
        "XX", station, "*", "HN?", T0 - 60, T0 + 600, merge=False
    )


def test_the_archive_has_the_past_and_a_crash_doubles_nothing(array, monkeypatch):
    array.store.arrivals.set_followers([])
    array.run(20)
    enlist_followers(array.store, array.settings)
    array.run(30)
    sds.Archive(array.store, array.settings).turn(1)
    array.run(70)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(sds, "sync_folder", lambda _: 1 / 0)  # once the files have grown
        sds.Archive(array.store, array.settings).turn(2)
    for now_s in (100, 200):
        sds.Archive(array.store, array.settings).turn(now_s)
    stream = archived(array)
    assert sum(map(len, stream)) == 3 * 7000 and all(map(array.is_as_sampled, stream))
    assert all(map(array.is_as_sampled, archived(array, "A"))) and len(archived(array, "A")) >= 3
    names = sorted(path.name for path in array.center.glob("sds/*/XX/HALL-/HNZ.D/*"))
    assert names == ["XX.HALL-.01.HNZ.D.2026.365", "XX.HALL-.01.HNZ.D.2027.001"]


def test_notes_are_kept_only_while_somebody_is_to_have_them(array):
    arrivals = array.store.arrivals
    array.run(3)
    (serial, _), *_ = notes = arrivals.after("win", 0, 1000)
    arrivals.passed("win", serial)
    assert arrivals.after("win", 0, 1000) == notes[1:] and arrivals.after("sds", 0, 1000) == notes
    arrivals.set_followers([])
    array.run(5)
    assert arrivals.newest() == 0
