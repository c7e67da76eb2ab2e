import errno

import pytest

from common.wire import Ending
from station_agent.ring.disk import FolderDisk
from tests.tabletop import T0_NS, bursts, calm


def spans_s(station):
    return [
        ((record.start_ns - T0_NS) / 1e9, (record.end_ns - T0_NS) / 1e9, record.ending)
        for record in station.flash.journal.records.values()
    ]


def held_s(table, code="A"):
    return sum(run.stop - run.first for run in table.store.blocks.runs(code, 0, 2**32))


def test_a_short_jolt_gives_the_shortest_record_with_its_pre_trigger_time(tabletop):
    station = tabletop.add("A", 0, bursts((20, 23, 30)))
    tabletop.run(80)
    assert spans_s(station) == [(5, 65, Ending.CALM)]
    assert held_s(tabletop) == 60


def test_long_shaking_continues_in_records_that_join(tabletop):
    station = tabletop.add("A", 0, bursts((20, 130, 30)), "trigger.max_s=60", "trigger.min_s=10")
    tabletop.run(160)
    (first, second, third) = spans_s(station)
    assert (first, second) == ((5, 65, Ending.CONTINUED), (65, 125, Ending.CONTINUED))
    assert third == (125, pytest.approx(150, abs=2), Ending.CALM)


@pytest.mark.parametrize(("level_gal", "records"), [(3, 1), (5, 0)])
def test_the_trigger_level_is_the_stations_own(tabletop, level_gal, records):
    station = tabletop.add("A", 0, bursts((5, 10, 4)), f"trigger.level_gal={level_gal}")
    tabletop.run(12)
    assert len(spans_s(station)) == records


def test_renewed_shaking_inside_a_record_is_a_new_trigger(tabletop):
    station = tabletop.add("A", 0, bursts((20, 50, 5), (40, 45, 200)))
    tabletop.run(50)
    (record,) = station.flash.journal.records.values()
    assert [round((t.time_ns - T0_NS) / 1e9) for t in record.triggers] == [20, 40]


@pytest.mark.parametrize(("mode", "seconds"), [("triggered", 0), ("continuous", 10)])
def test_only_continuous_mode_sends_calm_seconds(tabletop, mode, seconds):
    tabletop.add("A", 0, calm, f"uplink.mode={mode}")
    tabletop.run(10)
    assert held_s(tabletop) == seconds


def test_a_dead_card_raises_an_alarm_and_the_record_still_arrives(tabletop, monkeypatch):
    def fail(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    tabletop.add("A", 0, bursts((20, 25, 30)))
    tabletop.run(3)
    monkeypatch.setattr(FolderDisk, "append", fail)
    tabletop.run(70)
    assert tabletop.statuses() == {"A": "complete"}
    (alarm,) = tabletop.store.stations.contacts()["A"].heartbeat.health.alarms
    assert "Read-only file system" in alarm
