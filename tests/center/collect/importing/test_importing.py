import sqlite3

import numpy as np
import pytest

from center import api
from center.documents.records import Measures
from hil.rig import CENTER, Rig
from tests.sample_files import GAL, write_quake


def events(yure, center):
    return [yure("event", center, e["id"], "--json") for e in yure("events", center, "--json")]


def rows(event):
    return {row["station"]: row for row in event["stations"]}


def contents(center):
    return [list(sqlite3.connect(path).iterdump()) for path in sorted(center.rglob("*.sqlite"))]


def assert_same_measures(event, measured):
    for record in measured:
        row = rows(event)[record["station"]]
        assert (row["status"], row["lat"]) == (record["status"], record["lat"])
        for key in Measures.__struct_fields__:
            is_number = isinstance(record[key], float)
            assert row[key] == (pytest.approx(record[key], rel=1e-5) if is_number else record[key])


def test_files_become_events_with_the_measures_of_the_files(yure, center, tmp_path):
    first = write_quake(tmp_path / "in" / "1")
    second = write_quake(tmp_path / "in" / "2", 9, ["AAA001"], "39.0")
    report = yure("import", center, tmp_path / "in", "--json")
    assert (report["new_records"], len(report["new_stations"]), len(report["events"])) == (4, 3, 2)
    for event, folder in zip(events(yure, center), (first, second), strict=True):
        assert (event["state"], event["source"]) == ("final", "files")
        assert_same_measures(event, yure("measure", folder, "--json"))
    assert event["status_counts"] == {"complete": 1, "excluded": 2}
    assert {s["service"] for s in yure("status", center, "--json")["stations"]} == {"imported"}


def test_the_hypocentre_that_most_files_state_is_the_events(yure, center, tmp_path):
    for path in write_quake(tmp_path / "in").glob("AAA001.*"):
        path.write_text(path.read_text().replace("38.000", "38.300"))
    yure("import", center, tmp_path / "in")
    (event,) = events(yure, center)
    stated = {"agency": "file header", "lat": 38, "lon": 141, "depth_km": 10, "magnitude": 5}
    assert event["hypocentre"].items() >= stated.items()
    assert event["hypocentre"]["time"].startswith("2025-01-01T14:59:00")


def test_importing_twice_changes_nothing(yure, center, tmp_path):
    yure("import", center, write_quake(tmp_path / "in"))
    before = contents(center)
    assert yure("import", center, tmp_path / "in", "--json")["known_records"] == 3
    assert contents(center) == before


def test_a_fuller_version_of_a_record_revises_its_event(yure, center, tmp_path):
    folder = write_quake(tmp_path / "in")
    yure("import", center, folder / "AAA001.NS", folder / "AAA001.EW")
    (before,) = events(yure, center)
    assert rows(before)["AAA001"]["reasons"] == ["UD is missing"]
    yure("import", center, folder)
    (after,) = events(yure, center)
    assert (after["id"], after["status_counts"]) == (before["id"], {"complete": 3})
    assert after["revision"] > before["revision"]


@pytest.mark.parametrize("form", ["knet", "mseed", "win32", "csv"])
def test_an_imported_event_is_exported_in_every_format(yure, center, tmp_path, form):
    write_quake(tmp_path / "in" / "1"), write_quake(tmp_path / "in" / "2", 9)
    event = yure("import", center, tmp_path / "in", "--json")["events"][0]["id"]
    export = ("export", center, "--station", "aaa001", "--format", form, "--out")
    yure(*export, tmp_path / f"one.{form}", "--event", event)
    (record,) = api.read(tmp_path / f"one.{form}")
    np.testing.assert_allclose(record.acc_gal, GAL)
    yure(*export, tmp_path / f"all.{form}")
    assert len(api.read(tmp_path / f"all.{form}")) == 2


def test_a_running_center_takes_an_import_and_gives_its_spectra(yure, tmp_path):
    with Rig(tmp_path) as rig:
        rig.start(CENTER)
        rig.wait_until(rig.is_console_up, "the console is up")
        (event,) = yure("import", rig.center, write_quake(tmp_path / "in"), "--json")["events"]
        assert event["status_counts"] == {"complete": 3}
        stored = yure("spectra", rig.center, "--event", event["id"], "--periods", 1, "--json")
    of_files = yure("spectra", tmp_path / "in", "--periods", 1, "--json")
    assert [s["sa_gal"] for s in stored] == [s["sa_gal"] for s in of_files]


def test_real_earthquakes_import_as_they_measure(yure, center, data):
    yure("import", center, data / "ridgecrest-2019", data / "jma-csv")
    *japan, ridgecrest = events(yure, center)
    assert [event["triggered_stations"] for event in japan] == [1, 2, 1, 1, 1]
    assert_same_measures(ridgecrest, yure("measure", data / "ridgecrest-2019", "--json"))


def test_components_imported_one_at_a_time_join_and_are_exported_once(yure, center, tmp_path):
    for path in 2 * sorted(write_quake(tmp_path / "in", codes=["AAA001"]).iterdir()):
        report = yure("import", center, path, "--json")
    assert report["new_records"] == 0
    assert [event["status_counts"] for event in events(yure, center)] == [{"complete": 1}]
    said = yure(
        "export", center, "--station", "AAA001", "--format", "mseed", "--out", tmp_path / "a.ms"
    )
    assert "Wrote 20 s" in said
    np.testing.assert_allclose(api.read(tmp_path / "a.ms")[0].acc_gal, GAL)
