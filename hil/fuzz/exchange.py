"""Targets: what other tools send, by SeedLink, HTTP and UDP."""

from pathlib import Path
from urllib.parse import parse_qsl

from center.collect.feeds.block_assembly import PATIENCE_S, Assembler
from center.collect.feeds.seedlink import piece_of
from center.formats import mseed
from center.formats.record import JST
from center.formats.win_packets import Counting, PacketError, bodies_of, samples_of
from center.formats.writers.win32 import channel_block
from center.outlets.fdsn import dataselect, events, stations
from center.outlets.fdsn.query import QueryError, parse_query
from center.outlets.seedlink.handshake import CommandSplitter, Handshake
from center.outlets.seedlink.info import Holding
from center.outlets.seedlink.subscription import SeedLinkRefusal, Subscription
from center.store.feeds import Feed, FeedSource
from common.block import decode_block, encode_block
from hil.fuzz import samples
from hil.fuzz.mutations import mutate_bytes, mutate_text
from hil.fuzz.target import FuzzTarget


class _OneStation:
    name, network = "yure", "XX"

    def is_admitted(self) -> bool:
        return True

    def admit(self, token: str) -> bool:
        return token == "token"

    def stations(self, subscription: Subscription) -> list[str]:
        return list(filter(subscription.takes_station, ["XX_A"]))

    def held_s(self, subscription: Subscription) -> int:
        return samples.SECONDS

    def holdings(self, subscription: Subscription) -> list[Holding]:
        return [Holding("XX_A", "", 0, 1, [("_H_N_Z", samples.START_NS, samples.END_NS)])]


def seedlink(_: Path) -> FuzzTarget:
    def parse(data: bytes, _: Path) -> None:
        handshake = Handshake(_OneStation())
        for line in CommandSplitter().feed(data):
            handshake.answer(line)
        for subscription in handshake.subscriptions:
            subscription.takes_stream("_H_N_Z")

    sessions = [
        b"HELLO\rCAPABILITIES EXTREPLY\rINFO STREAMS\rCAT\rSTATION A XX\rSELECT ??HN?.D !HNZ\r"
        b"TIME 2026,1,1,0,0,0 2026,1,2,0,0,0\rDATA 0x800001 2026,1,1,0,0,0\rFETCH\rEND\r",
        b"SLPROTO 4.0\nAUTH USERPASS a token\nINFO STREAMS XX_* *_Z.2D\nSTATION XX_?\n"
        b"SELECT *_H_N_?.2D:native\nDATA 7 2026-01-01T00:00:00.5Z 2026-01-02T00:00:00Z\nENDFETCH\n",
    ]
    return FuzzTarget(sessions, mutate_text, parse, (SeedLinkRefusal,))


def fdsn(_: Path) -> FuzzTarget:
    """An input's first byte names the service, and the rest is a query or the body of a POST."""

    def parse(data: bytes, _: Path) -> None:
        parameters = (dataselect, stations, events)[data[0] % 3].PARAMETERS
        if data[0] < 3:
            query = parse_query(parameters, parse_qsl(data[1:].decode(errors="replace")))
        else:
            query = parse_query(parameters, [], data[1:])
        for selection in query.selections:
            selection.takes(("XX", "A", "", "HNZ"))
        if data[0] % 3:
            query.takes_place((38.0, 141.0))

    queries = [
        b"\0net=XX&sta=A,B*&loc=--&cha=HN?&start=2026-01-01T00:00:00.5&end=2026-01-02&nodata=404",
        b"\1level=response&lat=38&lon=141&maxradius=1.5&startbefore=2026-01-01T00:00:00Z",
        b"\2minmag=5&maxdepth=70&minlon=170&maxlon=-170&limit=5&includearrivals=TRUE",
        b"\3quality=B\nXX A -- HN? 2026-01-01T00:00:00 2026-01-02\nXX * * * * *\n",
    ]
    return FuzzTarget(
        queries, lambda r, data: data[:1] + mutate_text(r, data[1:]), parse, (QueryError,)
    )


def win_udp(_: Path) -> FuzzTarget:
    def parse(datagram: bytes, _: Path) -> None:
        samples_of(datagram, JST)
        Counting().take(datagram)

    blocks = [
        (samples.START_S + n // 2, channel_block(n, samples.counts()[0, 100 * n :][:100]))
        for n in range(4)
    ]
    datagrams = [
        b"\1\1" + body for is_win32 in (False, True) for body in bodies_of(blocks, is_win32, JST)
    ]
    return FuzzTarget(datagrams, mutate_bytes, parse, (PacketError,))


def feed(_: Path) -> FuzzTarget:
    """Whatever a record holds, the blocks that are made of it are sound."""
    terms = Feed(FeedSource(""), ("N", "E", "Z"), (1.0, 1.0, 1.0), 2.0, 0)

    def parse(record: bytes, _: Path) -> None:
        assembler = Assembler(terms, None, lambda *_: [], lambda _: None)
        if piece := piece_of(record, "XX_A", 1):
            assembler.add(0, piece, 1, 0.0)
        for block in assembler.ripe(PATIENCE_S):
            decode_block(encode_block(block))

    counts = samples.counts()[0]
    segment = mseed.Segment(("XX", "A", "", "HNN"), samples.START_NS, 100, [counts], len(counts))
    return FuzzTarget(list(mseed.write([segment]))[:2], mutate_bytes, parse)
