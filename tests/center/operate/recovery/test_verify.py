"""Real SQLite files, damaged in their bytes."""

import shutil

import pytest

from center.documents.records import Status
from center.store.store import Store
from common.files import exclusive
from common.utc import SECOND_NS
from tests.tabletop import SHORT, T0_NS, bursts

T0_S = T0_NS // SECOND_NS


def held(table):
    return [list(table.store.blocks.read(code, 0, 2**32)) for code in "AB"]


@pytest.fixture
def table(tabletop, tmp_path):
    for n, code in enumerate("AB"):
        tabletop.add(code, n, bursts((10, 20, 100)), *SHORT)
    tabletop.run(30)
    tabletop.whole, tabletop.file = held(tabletop), tabletop.store.blocks.path_of(T0_S // 3600)
    tabletop.restart_center()  # which empties the logs into the files
    shutil.copytree(tabletop.center, tmp_path / "other")
    return tabletop


def rot(path, data):
    whole = bytearray(path.read_bytes())
    whole[whole.index(data) + len(data) // 2] ^= 4
    path.write_bytes(whole)


def test_a_rotten_block_is_named_and_comes_again_from_its_station(yure, table):
    assert yure("verify", table.center, "--json")["blocks"] == sum(map(len, table.whole))
    rot(table.file, table.whole[0][9])
    report = yure("verify", table.center, "--json", code=1)
    assert report["damage"] == [f"{table.file}: 1 s of A from 2026-12-31T23:59:14Z"]
    assert yure("verify", table.center, "--repair", "--json", code=1)["awaited_blocks"] == 1
    assert table.rows()["A"].status is not Status.COMPLETE
    table.run(35)
    assert held(table) == table.whole and table.rows()["A"].status is Status.COMPLETE
    yure("verify", table.center)


def test_damage_is_an_alarm_until_it_is_repaired(yure, table, tmp_path):
    def is_alarmed():
        with exclusive(table.center, "a center"):
            return "damage" in str(yure("status", table.center, "--json")["alarms"])

    rot(table.file, table.whole[0][9])
    assert not is_alarmed()
    yure("verify", table.center, code=1)
    assert is_alarmed()
    assert "All is repaired" in yure(
        "verify", table.center, "--repair", "--from", tmp_path / "other"
    )
    assert not is_alarmed()


def test_what_no_station_has_is_counted_as_gone(yure, table):
    rot(table.file, table.whole[0][9])
    shutil.rmtree(table.folder / "A" / "ring")
    table.stations["A"].die(), table.stations["A"].boot()
    yure("verify", table.center, "--repair", code=1)
    table.run(35)
    assert yure("verify", table.center, "--json")["lost_blocks"] == 1
    assert table.rows()["A"].status is Status.PARTIAL


@pytest.mark.parametrize("damage", ["page", "head", "cut", "gone"])
def test_a_damaged_file_is_made_anew_from_the_other_center(yure, table, tmp_path, damage):
    data = table.file.read_bytes()
    table.file.write_bytes(
        {"page": data[:16384] + bytes(4096) + data[20480:], "head": bytes(100) + data[100:]}.get(
            damage, data[:20000]
        )
    )
    if damage == "gone":
        table.file.unlink()
    with exclusive(table.center, "a center"):
        assert "stop the center" in yure("verify", table.center, "--repair", code=1)
    report = yure("verify", table.center, "--repair", "--from", tmp_path / "other", "--json")
    assert report["copied_blocks"] == report["damaged_blocks"] > 0
    assert damage != "page" or report["damaged_blocks"] < 10
    table.restart_center()
    assert held(table) == table.whole and yure("verify", table.center, "--json")["damage"] == []


def test_an_old_catalogue_takes_up_newer_files_and_the_other_centers_records(yure, table, tmp_path):
    for station in table.stations.values():
        station.motion = bursts((100, 110, 300))
    table.run(120)
    whole, old = held(table), tmp_path / "other"
    table.restart_center()
    shutil.copytree(table.center / "blocks", old / "blocks", dirs_exist_ok=True)
    report = yure("verify", old, "--repair", "--from", table.center, "--json")
    assert report["indexed_blocks"] > 20 and (
        report["copied_blocks"],
        report["copied_records"],
    ) == (0, 2)
    with Store(old) as store:
        assert [list(store.blocks.read(code, 0, 2**32)) for code in "AB"] == whole
        assert [e.max_intensity_class for e in store.events.summaries(False)] == ["5-", "6-"]


def test_a_damaged_catalogue_is_named_with_what_to_do(yure, table):
    table.store.close()
    data = (path := table.center / "catalogue.sqlite").read_bytes()
    for damaged in (data[:-8192] + b"\x07" * 8192, bytes(100) + data[100:]):
        path.write_bytes(damaged)
        told = yure("verify", table.center, "--repair", code=1) + yure.stderr
        assert str(path) in told and "restore a backup" in told and path.read_bytes() == damaged
