"""What the last release has stored, and its stations, with today's center."""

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
from tests.sample_files import write_kiknet
from tests.surface import ROOT
from tests.tabletop import SHORT, bursts

pytestmark = pytest.mark.campaign
RELEASE = "00059ae"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The command that runs one of its modules."""
    folder = tmp_path_factory.mktemp("release")
    packed = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True)
    if packed.returncode:
        pytest.skip("this checkout lacks the last release's commit")
    subprocess.run(["tar", "x", "-C", folder], input=packed.stdout, check=True)
    return lambda module: ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", module]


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
