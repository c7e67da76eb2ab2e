"""`yure-station check`, on running stations and on stopped ones."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

from common.keys import create_key
from hil.rig import CENTER, Rig
from hil.scenario.player import ScenarioPlan, perform
from hil.scenario.script import ScenarioFault, ScenarioMotion, ScenarioScript, StationScript
from hil.scenario.shaking import simulated
from station_agent.health.check_lines import judge
from station_agent.status_socket import AgentStatus
from tests.tabletop import calm

STATIONS = (
    StationScript("GOOD", "adxl355", gps=True),
    StationScript(
        "POOR",
        "shake-udp",
        gps=True,
        set={"trigger.level_gal": 0.1},
        faults=tuple(
            ScenarioFault(kind, 0) for kind in ("tilt", "no-fix", "card-read-only", "link-cut")
        ),
    ),
)

pytestmark = pytest.mark.acceptance


def lines_of(done):
    return {line["name"]: line for line in json.loads(done.stdout)["checks"]}


@pytest.fixture(scope="module")
def running(tmp_path_factory, run, gps_daemons):
    folder = tmp_path_factory.mktemp("check")
    plan = ScenarioPlan(
        folder, ScenarioScript(motion=ScenarioMotion(at_s=3600), stations=STATIONS), simulated(5)
    )
    with perform(plan, folder) as performance, ThreadPoolExecutor() as pool:
        rig = performance.stage.rig
        jobs = [
            pool.submit(run, "yure-station", "check", rig.station_folder(name), "--json", code=code)
            for name, code in (("GOOD", 0), ("POOR", 1))
        ]
        while not all(job.done() for job in jobs):
            performance.play_until(performance.now_s + 0.5, threading.Event())
        performance.play_until(performance.now_s + 2, threading.Event())
        return [lines_of(job.result()) for job in jobs], rig.status().stations[0]


def test_a_sound_station_passes_every_line(running):
    (good, _), _ = running
    names = ["sensor", "self-test", "noise", "tilt", "gps", "flash", "power", "link", "key"]
    assert list(good) == names
    # An ADXL355's own offsets may pass for a tilt.
    assert [
        line for name, line in good.items() if name != "tilt" and line["result"] != "pass"
    ] == []
    assert "3D fix from 8 satellites" in good["gps"]["found"]


def test_each_line_that_falls_short_says_what_to_do(running):
    (_, poor), _ = running
    for name, result, words in (
        ("sensor", "warn", "UD clips below 2,000 gal"),
        ("noise", "fail", "set trigger.level_gal = "),
        ("tilt", "warn", "level it"),
        ("gps", "fail", "antenna"),
        ("flash", "fail", "change the card"),
        ("link", "fail", "check the modem"),
    ):
        assert (poor[name]["result"], words in poor[name]["advice"]) == (result, True), poor[name]


@pytest.mark.parametrize(
    ("rest_gal", "broken_s", "failed"),
    [(981, 0, []), (0.3, 0, []), (9807, 0, ["tilt"]), (490, 0, ["tilt"]), (981, 10, ["sensor"])],
)
def test_a_wrong_scale_or_a_lossy_line_is_not_ready(tabletop, rest_gal, broken_s, failed):
    station = tabletop.add("HALL", 0, calm)
    tabletop.run(12)
    now = station.agent.condition()
    tilt_deg = 0 if rest_gal == 981 else None
    vital = replace(now.vital, offset_gal=(1, 2, rest_gal), tilt_deg=tilt_deg, broken_s=broken_s)
    lines = judge(AgentStatus(station.settings, replace(now, vital=vital), [], False))
    assert [line.name for line in lines if line.result == "fail"] == failed


def test_the_center_knows_the_stations_health(running):
    _, good = running
    assert (good.gps, good.satellites, good.clock_source) == ("3d", 8, "gps")
    assert (good.on_mains, good.battery_percent, good.flash_ok) == (True, 100, True)
    assert (good.self_test_passed, good.dead_channels) == (True, ())
    assert good.offset_gal["UD"] == pytest.approx(981, abs=80)
    assert 0.01 < good.noise_gal["NS"] < 1
    assert 0 < good.clock_error_s < 0.02
    assert 0 < good.sensor_temperature_c < 50


def test_with_no_agent_running_it_names_an_absent_sensor_and_a_strangers_key(tmp_path, run):
    with Rig(tmp_path) as rig:
        folder = rig.add_station("HALL", (38, 140), {"sensor.port": str(tmp_path / "none")})
        (folder / "station.key").unlink()
        create_key(folder / "station.key")
        rig.start(CENTER)
        rig.wait_until(rig.is_console_up, "the center is up")
        out = run("yure-station", "check", folder, code=1).stdout
    assert f"FAIL  sensor     cannot open {tmp_path}/none: No such file or directory" in out
    assert "has not enrolled it" in out
    assert out.endswith("HALL is NOT ready.\n")
