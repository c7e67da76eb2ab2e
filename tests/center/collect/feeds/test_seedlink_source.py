"""The connection to a server of version 3, which a few lines stand in for."""

import io
import socket
import threading
from contextlib import contextmanager, suppress

from center.collect.feeds import seedlink
from center.store.feeds import Bookmark, Feed, FeedSource
from hil.processes import wait_until
from tests.sample_files import stream

_out = io.BytesIO()
stream()[0].write(_out, "MSEED", reclen=512)
RECORDS = [_out.getvalue()[at : at + 512] for at in range(0, 5 * 512, 512)]


@contextmanager
def following(records, bookmarks):
    """The server has the station TST, and not GONE. Yields the inlet, and what it was told."""
    heard, stop = [], threading.Event()

    def serve(line):
        with line, suppress(OSError):
            for command in line.makefile():
                heard.append(command.strip())
                packets = b"".join(b"SL%06X" % n + data for n, data in enumerate(records, 8))
                replies = {
                    "HELLO": b"SeedLink v3.1 (old)\r\nx\r\n",
                    "STATION GONE XX": b"ERROR\r\n",
                }
                line.sendall((replies | {"END": packets}).get(heard[-1], b"OK\r\n"))

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=listener.accept()[:1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        own = FeedSource(f"seedlink://127.0.0.1:{listener.getsockname()[1]}")
        feeds = [Feed(own, (f"XX_{code}__H_N_N",), (1, 1, 1), 2, 0) for code in ("TST", "GONE")]
        source = seedlink.SeedLinkSource(own, feeds, bookmarks)
        (thread := threading.Thread(target=source.run, args=(stop,))).start()
        try:
            yield source.inlet, heard
        finally:
            stop.set()
            thread.join()
            listener.shutdown(socket.SHUT_RD)


def test_a_station_that_the_server_lacks_stops_no_other():
    with following(RECORDS, {"XX_TST": Bookmark(7, 10**18)}) as (inlet, heard):
        wait_until(lambda: inlet.pieces.qsize() == 5 and inlet.alarm, "all is known")
        assert (inlet.is_linked, inlet.cut_off) == (True, {"XX_GONE"})
    assert "DATA 8 2001,9,9,1,46,40" in [line.replace(",0", ",") for line in heard]


def test_it_asks_by_time_at_first_and_then_by_number(monkeypatch):
    monkeypatch.setattr(seedlink, "_IDLE_S", 0.3)
    with following(RECORDS, {}) as (_, heard):
        wait_until(lambda: any(line.startswith("DATA D ") for line in heard), "it resumes")
    assert next(line for line in heard if line[:4] in ("TIME", "DATA")).startswith("TIME 1970")


def test_a_damaged_header_costs_only_its_own_record():
    wrong_hour, garbage = RECORDS[1][:24] + b"\x63" + RECORDS[1][25:], bytes(512)
    with following([RECORDS[0], wrong_hour, RECORDS[2], garbage, RECORDS[4]], {}) as (inlet, _):
        wait_until(lambda: inlet.pieces.qsize() == 3, "the sound ones are here", 20)
    assert [inlet.pieces.get().bookmark[1].number for _ in range(3)] == [8, 10, 12]
