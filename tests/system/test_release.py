"""What the last release has stored, and its stations, with today's center."""

import os
import subprocess
import sys

import numpy as np
import pytest

from center.outlets.publish import folder as sets
from center.settings import load_center_settings
from center.store.store import Store
from hil.devices.serial_sensor import SerialSensor
from hil.rig import Rig
from tests.consoles import PASSWORD, console_of
from tests.programs import need
from tests.sample_files import write_kiknet
from tests.surface import ROOT
from tests.tabletop import SHORT, bursts

pytestmark = pytest.mark.acceptance
RELEASE = "00059ae"


@pytest.fixture(scope="module")
def old_source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    packed = subprocess.run([need("git"), "-C", ROOT, "archive", RELEASE], capture_output=True)
    if packed.returncode:
        pytest.skip("this checkout lacks the last release's commit")
    subprocess.run(["tar", "x", "-C", folder], input=packed.stdout, check=True)
    return folder


@pytest.fixture(scope="module")
def released(old_source):
    """The command that runs one of its modules."""
    return lambda module, python=sys.executable: [
        "env",
        f"PYTHONPATH={old_source}",
        python,
        "-P",
        "-m",
        module,
    ]


def test_a_released_center_with_boreholes_is_put_right(yure, released, tmp_path):
    def old(*arguments, **options):
        subprocess.run([*released("center"), *map(str, arguments)], check=True, **options)

    center, identity = tmp_path / "center", "20250101-150001"
    old("init", center)
    old("add-user", center, "duty", "--role=operator", input=PASSWORD.encode())
    old("import", center, write_kiknet(tmp_path / "in"))
    old("publish", center, identity)
    assert list(center.glob("public/**/knet.zip"))
    event = yure("event", center, identity, "--json")
    (here,) = yure("estimate", center, "--event", identity, "--at=38.25,140.9", "--json")
    assert [row["ground_level"] for row in event["stations"]] == [True, False] * 3
    assert (here["intensity"], event["review"]) == (event["max_intensity"], "reviewed")
    assert yure("verify", center, "--json")["damage"] == []
    web = console_of(center, name="duty")
    with Store(center) as store:
        sets.publications(center, load_center_settings(center)).tidy(store)
    assert not list(center.glob("public/**/*.zip"))
    assert web.get(f"/public/events/{identity}/preliminary/stations.csv").status_code == 200
    yure("import", center, tmp_path / "in")  # which tells the depths that it did not keep
    assert [s["sensor_depth_m"] for s in yure("stations", center, "--json")] == [None, 2000] * 3


def test_a_released_agent_works_with_todays_center_and_leaves_a_ring_that_opens(released, tmp_path):
    counts = np.rint(bursts((8, 14, 100))(np.arange(6000) / 100) * 1000)
    counts += np.random.default_rng(0).integers(-5, 5, counts.shape)
    with SerialSensor(100) as sensor, Rig(tmp_path) as rig:
        settings = {"sensor.port": sensor.port, "sensor.gal_per_count": 0.001}
        settings |= {key: int(value) for key, value in (one.split("=") for one in SHORT)}
        rig.add_station("OLD", (38, 140), settings)
        rig.agents["OLD"] = [*released("station_agent"), "run"]
        rig.start_all()
        sensor.play(counts.astype(np.int32), rig.clock.now_ns())
        (event,) = rig.wait_until(lambda: [e for e in rig.events() if e.state == "final"], "final")
        assert (event.max_intensity, event.status_counts) == (4.9, {"complete": 1})
        assert not any(rig.status().refused.values())
        rig.stop("OLD")
        start_s = rig.store.blocks.extent_s("OLD")[0] - 2
        del rig.agents["OLD"]
        rig.start("OLD")
        with rig.store.transaction():  # for seconds that only the old agent's ring holds
            window = start_s * 10**9, (start_s + 1) * 10**9
            rig.store.requests.ask("test", "OLD", *window, rig.store.count("requests"))
        rig.wait_until(lambda: rig.store.blocks.count("OLD", start_s, start_s + 1), "they come")


def test_a_released_station_takes_an_update_to_this_code_and_goes_back(
    yure, released, old_source, tmp_path
):
    """YURE_TEST_STATION_PYTHON may name a Python that has only a station's libraries."""
    python, key = os.environ.get("YURE_TEST_STATION_PYTHON", sys.executable), tmp_path / "key.pem"
    signer = {"updates.key": yure("release-key", key).strip()}
    with SerialSensor(100) as sensor, Rig(tmp_path, signer) as rig:
        settings = {"sensor.port": sensor.port, "sensor.gal_per_count": 0.001, **signer}
        rig.add_station(
            "OLD", (38, 140), settings | {"trigger.quiet_s": 3, "display.port": "/absent"}
        )
        rig.agents["OLD"] = [*released("station_agent", python), "run"]
        rig.start_all()
        counts = np.random.default_rng(0).integers(-5, 5, (3, 30_000), np.int32)
        sensor.play(counts, rig.clock.now_ns())

        def alarm_codes():
            return [alarm.code for alarm in rig.status().stations[0].alarm_codes]

        for source, sends_codes in ((ROOT, True), (old_source, False)):
            rig.wait_until(lambda: "display_failed" in alarm_codes(), "its alarm shows")
            name = yure("release", key, "--source", source, "--out", tmp_path / "update").split()[1]
            yure("update", rig.center, tmp_path / "update", "--all")
            rig.wait_until(lambda: not rig.store.commands.open(), "the update is over", 120)
            (command,) = rig.store.commands.newest(1)
            assert (command.progress, command.entry.text) == ("done", f"it runs {name}")
            rig.wait_until(
                lambda n=name: rig.status().stations[0].version == n and alarm_codes(), "it reports"
            )
            assert (
                bool(rig.store.stations.contact("OLD").heartbeat.health.alarm_codes) is sends_codes
            )
        assert not any(rig.status().refused.values())
