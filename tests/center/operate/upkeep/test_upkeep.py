import os
from zoneinfo import ZoneInfo

import pytest

from center.operate.upkeep.availability import availability
from center.operate.upkeep.health_history import HealthRecorder
from center.operate.upkeep.retention import expire
from center.settings import RetentionSection
from center.store.array_status import array_status
from center.store.intervals import CENTER, IntervalKind
from common.files import exclusive
from common.messages.station_alarms import StationAlarm
from common.utc import from_iso
from tests.tabletop import SHORT, T0_NS, bursts, calm

DAY_S = 86400


def test_a_cut_link_is_a_communication_failure_and_a_dead_station_a_recording_one(tabletop):
    stations = {code: tabletop.add(code, 0, calm) for code in ("CUT", "DEAD", "GONE", "WELL")}
    watch = HealthRecorder(tabletop.store)

    def run(until_s):
        while tabletop.now_s < until_s:
            tabletop.run(tabletop.now_s + 5)
            watch.look(array_status(tabletop.store, tabletop.settings, tabletop.now_ns()))

    with exclusive(tabletop.center, "a center"):
        run(80)
        stations["CUT"].unplug(), stations["DEAD"].die(), stations["GONE"].die()
        run(170)
        stations["CUT"].is_linked = True
        stations["DEAD"].boot()
        run(260)
    rows = availability(tabletop.store, "2027-01", ZoneInfo("UTC"), tabletop.now_ns())
    found = [
        (r.communication_days * DAY_S, r.recording_days * DAY_S, r.unexplained_days * DAY_S)
        for r in rows
    ]
    assert found[:4] == [
        pytest.approx(s, abs=10) for s in ((90, 0, 0), (0, 90, 0), (0, 0, 180), (0, 0, 0))
    ]
    assert (rows[-1].station, rows[-1].communication_failures, rows[-1].recording_failures) == (
        None,
        1,
        1,
    )
    assert [sample.alarms for _, sample in tabletop.store.history.since("CUT", 0)][-2:] == [
        (StationAlarm.OFFLINE(),),
        (),
    ]


def test_a_month_is_that_of_the_arrays_zone(tabletop):
    tabletop.add("A", 0, calm)
    start_s, intervals = from_iso("2027-02-01T00:00+09:00") // 10**9, tabletop.store.intervals
    for station, kind in ((CENTER, IntervalKind.LINKED), ("A", IntervalKind.SAMPLED)):
        intervals.add(station, kind, start_s - DAY_S, start_s + 40 * DAY_S)
    intervals.add("A", IntervalKind.LINKED, start_s + 7 * DAY_S, start_s + 40 * DAY_S)
    row, _ = availability(
        tabletop.store, "2027-02", ZoneInfo("Asia/Tokyo"), (start_s + 40 * DAY_S) * 10**9
    )
    assert (row.days, row.available_percent, row.communication_days) == (28, 75, 7)


def test_retention_frees_calm_samples_and_keeps_every_event(tabletop):
    tabletop.add("A", 0, bursts((300, 305, 50)), *SHORT, "uplink.mode=continuous")
    tabletop.run(520)
    store, later_ns = tabletop.store, T0_NS + 10 * DAY_S * 10**9

    def held():
        return list(store.blocks.read("A", 0, 2**32))

    before = held()
    expire(store, RetentionSection(samples_days=5), later_ns)
    assert held() == before  # its files are still being written
    store.blocks.close()
    for path in tabletop.center.rglob("*.sqlite*"):
        os.utime(path, (1, 1))
    for days in (0, 11):
        expire(store, RetentionSection(samples_days=days), later_ns)
        assert held() == before
    expire(store, RetentionSection(samples_days=5), later_ns)
    (run,) = store.blocks.runs("A", 0, 2**32)
    assert 100 < run.start_s - T0_NS // 10**9 < 295 and 310 < run.end_s - T0_NS // 10**9 < 500
    assert held() == before[run.first : run.stop] and store.blocks.lacking_in_files() == 0


def test_a_backup_is_restored_whole_or_not_at_all(yure, tabletop, tmp_path):
    tabletop.add("A", 0, bursts((10, 14, 50)), *SHORT)
    tabletop.run(25)
    yure("add-token", tabletop.center, "script")
    backup, new = tmp_path / "backup", tmp_path / "new"
    yure("backup", tabletop.center, "--out", backup)
    yure("restore", backup, tabletop.center, code=1)
    assert "not empty" in yure.stderr
    yure("restore", backup, new)
    yure("unlock", new, "script")
    for query in (("event", tabletop.event().id), ("users",), ("stations",)):
        assert yure(query[0], new, *query[1:], "--json") == yure(
            query[0], tabletop.center, *query[1:], "--json"
        )
    assert (new / "center.key").stat().st_mode & 0o077 == 0
    (blocks,) = backup.glob("*/**/*.sqlite")
    blocks.write_bytes(blocks.read_bytes()[:-1] + b"?")
    yure("restore", backup, tmp_path / "other", code=1)
    assert f"{blocks}: it is damaged" in yure.stderr and not any((tmp_path / "other").iterdir())
