"""An enrolled station that misbehaves harms only itself, and is flagged. And a ring that fills."""

import random
import tracemalloc

import pytest

from center.collect.ingest.sessions import Peer
from center.documents.records import Status
from center.store.array_status import array_status
from common import wire
from common.block import encode_block
from common.spans import Span
from common.utc import SECOND_NS
from tests.blocks import make_block
from tests.tabletop import SHORT, bursts, calm


def garbage(now_s, n):
    return b"\x01" + random.Random(n).randbytes(200)


def impostor(now_s, n):
    return wire.encode(wire.Configuration({"station.code": '"A"'}))


def block_at(second, n):
    return wire.encode(wire.BlockMessage(encode_block(make_block(n, second))))


def far_future(now_s, n):
    start_ns = (now_s + 10**8 + 4000 * n) * SECOND_NS
    triggers, spans = (wire.Trigger(start_ns, 900),), (Span(1, n, n + 1),)
    record = wire.TriggerRecord(
        wire.RecordId(1, n), 1, start_ns, start_ns, wire.Ending.CALM, triggers, 900, spans
    )
    return wire.encode(record) if n % 2 else block_at(now_s + 10**8, n)


def hundredfold(now_s, n):
    return block_at(now_s, n)


@pytest.mark.parametrize(
    ("rogue", "a_second", "alarm"),
    [
        (garbage, 100, "malformed"),
        (impostor, 1, "it calls itself A"),
        (far_future, 2, "far ahead"),
        (hundredfold, 100, "flood"),
    ],
)
def test_a_rogue_harms_only_itself(tabletop, rogue, a_second, alarm):
    for n, code in enumerate("ABC"):
        tabletop.add(code, n, bursts((6, 12, 100)), *SHORT)
    tabletop.add("ROGUE", 3, calm).agent = None
    peer, sent = Peer("ROGUE", b"r"), 0
    tabletop.receiver.receive(peer, [wire.encode(wire.Hello(1, 10))], tabletop.moment)
    for second in range(1, 20):
        for _ in range(a_second):
            frame = rogue(tabletop.now_ns() // SECOND_NS, sent := sent + 1)
            tabletop.receiver.receive(peer, [frame], tabletop.moment)
        tabletop.run(second)
    rows = tabletop.rows()
    assert tabletop.event().state == "final" and {rows[code].status for code in "ABC"} == {
        Status.COMPLETE
    }
    assert rows["A"].intensity_raw == pytest.approx(4.94, abs=0.03)
    alarms = {
        s.station: s.alarms
        for s in array_status(tabletop.store, tabletop.settings, tabletop.now_ns()).stations
    }
    assert alarm in " ".join(alarms["ROGUE"]) and not any(alarms[code] for code in "ABC")
    assert sum(run.stop - run.first for run in tabletop.store.blocks.runs("ROGUE", 0, 2**32)) < 300


def test_a_full_ring_gives_up_the_weakest_and_the_center_hears_of_it(tabletop):
    spans = [(10 + 20 * n, 22 + 20 * n, gal) for n, gal in enumerate((300, 5, 100, 8, 6, 200))]
    station = tabletop.add("A", 0, bursts(*spans), *SHORT)
    station.ring_bytes = 36_000
    station.boot(), station.unplug()
    tabletop.run(130)
    station.is_linked = True
    tabletop.run(136)
    records = tabletop.store.records.newest("A", 99)
    is_whole = {
        round(r.peak_gal, -2): not tabletop.store.blocks.lacking("A", r.spans)
        for r in records
        if r.peak_gal > 50
    }
    (status,) = array_status(tabletop.store, tabletop.settings, tabletop.now_ns()).stations
    assert len(records) == 6 and is_whole == {100: True, 200: True, 300: True}
    assert status.lost_s > 10 and f"it has lost {status.lost_s} s" in status.alarms[-1]


def test_a_large_arrays_calm_blocks_are_staggered_and_shaking_is_not(tabletop):
    station, sent_s = tabletop.add("A", 0, bursts((8, 12, 100)), "uplink.mode=continuous"), []

    def note(message):
        if isinstance(message, wire.Welcome):
            station.agent.senders[0].receive(wire.Welcome(0.4), tabletop.now_s)
        sent_s.extend([tabletop.now_s % 1] * isinstance(message, wire.BlockMessage))

    station.loses = note
    tabletop.run(12)
    assert set(sent_s[2:6]) == {0.5} and set(sent_s[-3:]) == {0.0}
    assert len(tabletop.store.blocks.runs("A", 0, 2**32)) == 1


def test_a_claim_of_billions_of_blocks_costs_no_memory(tabletop):
    tabletop.add("A", 0, calm)
    peer, span = Peer("A", b"r"), Span(7, 0, 2**32)
    for message in (wire.Hello(7, 10), wire.Holdings(((span, 1001),))):
        tabletop.receiver.receive(peer, [wire.encode(message)], tabletop.moment)
    tracemalloc.start()
    replies = tabletop.receiver.commit(tabletop.moment)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (peer, wire.Resend((span,))) in replies and peak_bytes < 10**6
