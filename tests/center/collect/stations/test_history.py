import numpy as np
import obspy
import pytest

from center import api
from tests.sample_files import GAL, write_quake
from tests.tabletop import bursts, calm


@pytest.fixture
def edit(yure, center, tmp_path):
    """Edits a station that has events on the 1st and the 9th. Returns both revisions and rows."""
    write_quake(tmp_path / "in" / "1"), write_quake(tmp_path / "in" / "2", 9)
    ids = [event["id"] for event in yure("import", center, tmp_path / "in", "--json")["events"]]

    def edit(*flags):
        if flags:
            yure("edit-station", center, "AAA001", *flags)
        events = [yure("event", center, identity, "--json") for identity in ids]
        return [event["revision"] for event in events], [event["stations"][0] for event in events]

    return edit


def test_a_new_scale_revises_only_the_events_that_it_touches(edit):
    revisions, before = edit()
    later, after = edit("--from", "2025-01-05", "--gal-per-count", 0.01)
    assert (later, after[0]) == ([revisions[0], revisions[1] + 1], before[0])
    assert after[1]["intensity_raw"] == pytest.approx(before[1]["intensity_raw"] + 2)
    assert edit("--from", "2025-01-05", "--gal-per-count", "station")[1] == before


def test_a_turned_sensor_is_set_right_in_measures_and_exports(yure, center, edit, tmp_path):
    (before, _), (after, _) = edit()[1], edit("--from", "start", "--azimuth", 90)[1]
    assert (after["pga_ew_gal"], after["pga_ns_gal"]) == (
        before["pga_ns_gal"],
        before["pga_ew_gal"],
    )
    assert after["intensity_raw"] == pytest.approx(before["intensity_raw"])
    for form in ("csv", "mseed"):
        yure(
            "export",
            center,
            "--station",
            "AAA001",
            "--format",
            form,
            "--out",
            tmp_path / f"a.{form}",
        )
        np.testing.assert_allclose(
            api.read(tmp_path / f"a.{form}")[0].acc_gal, [-GAL[1], GAL[0], GAL[2]], atol=1e-9
        )
    raw = obspy.read(tmp_path / "a.mseed").select(component="N")[0].data
    np.testing.assert_allclose(raw / 1000, GAL[0])


def test_correcting_the_past_leaves_a_later_move_alone(yure, center, edit):
    edit("--from", "2025-01-05", "--lat", 38.4, "--lon", 140, "--note", "new hall")
    assert [row["lat"] for row in edit("--from", "start", "--lat", 38.3, "--lon", 140)[1]] == [
        38.3,
        38.4,
    ]
    station = yure("stations", center, "--json")[0]
    assert (station["lat"], [entry["note"] for entry in station["history"]]) == (
        38.4,
        ["new hall", None],
    )


def test_a_retired_station_is_excluded_from_then_on_and_can_come_back(edit):
    assert [row["status"] for row in edit("--from", "2025-01-05", "--retire")[1]] == [
        "complete",
        "excluded",
    ]
    assert [row["status"] for row in edit("--from", "2025-01-05", "--reinstate")[1]] == [
        "complete"
    ] * 2


def test_a_retired_station_neither_triggers_nor_is_needed_to_confirm(yure, tabletop):
    tabletop.add("A", 0, bursts((20, 30, 50)))
    tabletop.add("VAN", 1, bursts((2, 4, 500)))
    tabletop.add("OFF", 2, calm)
    for code in ("VAN", "OFF"):
        yure("edit-station", tabletop.center, code, "--from", "start", "--retire")
    tabletop.run(70)
    assert tabletop.statuses() == {"A": "complete", "VAN": "excluded", "OFF": "excluded"}
    assert tabletop.event().first_trigger.startswith("2026-12-31T23:59:20")
