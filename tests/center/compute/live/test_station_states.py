"""What the live picture takes from real stations, and what it leaves out."""

import pytest

from center.compute.live.engine import Engine
from center.compute.live.field import observations_of
from center.compute.live.station_states import LiveSite
from center.documents.live import View
from center.settings import EarlySection, LiveSection
from common import wire
from common.block import decode_block
from common.utc import SECOND_NS
from tests.blocks import START_S
from tests.quakes import Array, blocks_of
from tests.sample_files import earthquake
from tests.tabletop import SHORT, bursts, near


def engine_of(*codes, **live):
    engine = Engine(LiveSection(**live), EarlySection())
    engine.use([LiveSite(code, near(n)) for n, code in enumerate(codes)], ())
    return engine


def play(table, engine, until_s):
    """Returns the summaries that were on the link, and the stations as they are then shown."""
    sent = []
    while table.now_s < until_s:
        messages = []
        for code, station in table.stations.items():
            station.loses = lambda message, c=code, m=messages: m.append((c, message))
        table.run(table.now_s + 1)
        summaries = [(c, m) for c, m in messages if isinstance(m, wire.Summary)]
        blocks = [
            (c, decode_block(m.block)) for c, m in messages if isinstance(m, wire.BlockMessage)
        ]
        contacts = table.store.stations.contacts().items()
        beats = {code: contact.heartbeat for code, contact in contacts if contact.is_online}
        engine.hear(beats, table.now_ns())
        engine.take(blocks, summaries, table.now_ns())
        sent += summaries
    return sent, {station.station: station for station in engine.frame(table.now_ns()).stations}


def test_a_triggered_station_tells_only_of_seconds_that_are_not_quiet(tabletop):
    tabletop.add("A", 0, bursts((15, 20, 1)))
    engine = engine_of("A")
    sent, shown = play(tabletop, engine, 14)
    assert not sent
    assert (shown["A"].state, shown["A"].quiet_below_gal, shown["A"].intensity_raw) == (
        "quiet",
        0.5,
        None,
    )
    sent, shown = play(tabletop, engine, 19)
    assert shown["A"].recent_intensity_raw == pytest.approx(0.94, abs=0.05)  # 1 gal at 1 Hz
    assert max(len(wire.encode(summary)) for _, summary in sent) < 100
    sent, shown = play(tabletop, engine, 40)
    assert len(sent) < 8 and shown["A"].state == "quiet"
    assert shown["A"].peak.intensity_raw == pytest.approx(0.94, abs=0.05)
    assert not tabletop.store.blocks.runs("A", 0, 2**32)


def test_one_that_dies_in_the_shaking_is_unknown_and_its_peak_a_lower_bound(tabletop):
    station, engine = tabletop.add("A", 0, bursts((12, 30, 100))), engine_of("A")
    play(tabletop, engine, 18)
    station.agent = None  # with no power, it closes no connection
    shown = play(tabletop, engine, 23)[1]["A"]
    assert (shown.state, shown.recent_intensity_raw, shown.peak.lower_bound) == (
        "silent",
        None,
        True,
    )
    assert shown.peak.intensity_raw == pytest.approx(4.94, abs=0.05)
    assert not observations_of([shown], View.NOW)


def test_backfill_never_moves_the_picture(tabletop):
    station, engine = tabletop.add("A", 0, bursts((8, 12, 100)), *SHORT), engine_of("A")
    station.unplug()
    play(tabletop, engine, 30)
    station.is_linked = True
    shown = play(tabletop, engine, 36)[1]["A"]
    assert tabletop.rows()["A"].intensity_raw > 4.9
    assert shown.peak.intensity_raw is None


def test_a_peak_is_forgotten_in_time_and_the_future_is_not_live():
    engine = engine_of("A", "B", peak_minutes=2)
    for block in blocks_of(earthquake(seconds=20)):
        engine.take([("A", block)], (), block.head.start_ns + SECOND_NS)
        engine.take([("B", block)], (), block.head.start_ns - 30 * SECOND_NS)
    a, b = engine.frame((START_S + 120) * SECOND_NS).stations
    assert a.peak.intensity_raw > 4 and b.peak.intensity_raw is None
    assert engine.frame((START_S + 200) * SECOND_NS).stations[0].peak.intensity_raw is None


def test_one_shaking_station_paints_no_area():
    array = Array(length_s=16)
    array.gal[5] += earthquake(seconds=16)
    stations = array.play()[-1].stations
    assert stations[5].recent_intensity_raw > 4
    assert {o.station for o in observations_of(stations, View.NOW)} == {
        s.code for s in array.sites
    } - {"S5"}
