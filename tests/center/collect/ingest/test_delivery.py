import random
import shutil

import numpy as np
import pytest

from center.collect.ingest.sessions import Peer
from center.errors import StoreError
from center.store.array_status import array_status
from center.store.reader import repaired_blocks
from common import wire
from common.block import encode_block
from tests.blocks import make_block
from tests.tabletop import T0_NS, bursts, calm

T0_S = T0_NS // 10**9


def assert_holds_exactly(table, station, start_s, end_s):
    blocks = repaired_blocks(table.store, station.code, T0_S, T0_S + 3600)
    stored = np.hstack([block.counts for block in blocks])
    # A window that was asked for while the record was open may reach past its end.
    np.testing.assert_array_equal(
        stored, station.counts(start_s * 100, (start_s + len(blocks)) * 100)
    )
    assert start_s + len(blocks) >= end_s


@pytest.mark.parametrize("seed", range(5))
def test_every_count_is_stored_once_despite_loss_and_restarts(tabletop, seed):
    chance = random.Random(seed)
    station = tabletop.add("A", 0, bursts((20, 40, 100)))
    station.loses = lambda message: chance.random() < 0.25
    for until_s in sorted(chance.sample(range(15, 70), 3)):
        tabletop.run(until_s)
        tabletop.restart_center()
    station.loses = lambda message: False
    tabletop.run(140)
    assert_holds_exactly(tabletop, station, 5, 65)
    assert tabletop.statuses() == {"A": "complete"}


def test_unacked_record_survives_power_cut(tabletop):
    station = tabletop.add("A", 0, bursts((20, 40, 100)))
    station.unplug()
    tabletop.run(70)
    station.die()
    station.boot()
    tabletop.run(80)
    assert_holds_exactly(tabletop, station, 5, 65)


def test_a_center_restored_from_a_backup_asks_for_what_it_lacks(tabletop, tmp_path):
    station = tabletop.add("A", 0, bursts((20, 40, 100)))
    tabletop.run(30)
    shutil.copytree(tabletop.center, tmp_path / "backup")
    tabletop.run(70)
    tabletop.store.close()
    shutil.rmtree(tabletop.center)
    (tmp_path / "backup").rename(tabletop.center)
    tabletop.restart_center()
    tabletop.run(80)
    assert_holds_exactly(tabletop, station, 5, 65)


def test_a_new_trigger_overtakes_the_backlog_and_the_strongest_record_goes_first(tabletop):
    station = tabletop.add("A", 0, bursts((20, 25, 10), (120, 125, 300), (200, 210, 5)))
    station.unplug()
    tabletop.run(202)
    sent = []
    station.is_linked, station.loses = True, sent.append
    tabletop.run(215)
    assert next(m for m in sent if isinstance(m, wire.TriggerRecord)).ending is None
    batches = [(m.block, *m.more) for m in sent if isinstance(m, wire.BlockMessage)]
    order = [int.from_bytes(block[12:16], "little") for batch in batches for block in batch]
    assert order[len(batches[0]) - 1] >= 201  # the first message has the live block
    assert order.index(160) < order.index(5)


def test_nothing_is_acked_that_is_not_on_disk(tabletop):
    tabletop.add("A", 0, calm)
    receiver, peer, now = tabletop.receiver, Peer("A", b"route"), tabletop.moment
    block = make_block(second=T0_S)
    frames = [wire.encode(wire.BlockMessage(encode_block(block)))]
    receiver.receive(peer, [wire.encode(wire.Hello(1, 10))], now)
    (tabletop.center / "blocks").write_text("in the way")
    assert receiver.receive(peer, frames, now) == []
    with pytest.raises(StoreError):
        receiver.commit(now)
    assert receiver.commit(now) == []
    (tabletop.center / "blocks").unlink()
    receiver.receive(peer, frames, now)
    assert receiver.commit(now) == [(peer, wire.Ack((block.head.span,)))]


def test_two_stations_on_one_key_are_flagged(tabletop):
    tabletop.add("A", 0, calm)
    tabletop.run(1)
    tabletop.receiver.receive(
        Peer("A", b"clone"), [wire.encode(wire.Hello(99, 10))], tabletop.moment
    )
    tabletop.run(15)
    (station,) = array_status(tabletop.store, tabletop.settings, tabletop.now_ns()).stations
    assert "cloned" in station.alarms[0]


def test_a_hello_that_is_refused_is_said_again(tabletop):
    station = tabletop.add("A", 0, calm)
    station.loses = lambda message: isinstance(message, wire.Hello)
    tabletop.run(1)
    station.agent.senders[0].receive(wire.Refusal("flood", ""), tabletop.now_s)
    station.loses = lambda message: False
    tabletop.run(13)
    assert station.agent.senders[0].is_welcome
