"""What the center refuses or decides. The scenarios `control` and `update` have real agents."""

import time

import numpy as np
import pytest
from msgspec.structs import replace

from center.operate.updates import rollout
from center.store.array_status import array_status
from center.store.reader import read_samples, select
from common.keys import load_key
from common.messages.message import verbatim
from common.utc import to_iso
from common.wire import CommandProgress
from hil.devices.serial_sensor import SerialSensor
from hil.rig import Rig
from tests.tabletop import SHORT, T0_NS, bursts, calm


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("set", "trigger.levle_gal=3"), "trigger.level_gal"),
        (("set", "trigger.level_gal=-1"), "trigger.level_gal"),
        (("set", "updates.key=" + "0" * 64), "only on the station"),
        (("set",), "KEY=VALUE"),
        (("fetch", "--from", "2026-01-01", "--until", "2026-01-02"), "to an hour"),
        (("restart", "--station", "NONE"), "no station NONE"),
    ],
)
def test_a_wrong_command_is_refused_before_it_is_queued(yure, tabletop, arguments, words):
    tabletop.add("A", 0, calm)
    yure("control", tabletop.center, *arguments, "--station", "A", code=2)
    assert words in yure.stderr and yure("commands", tabletop.center, "--json") == []


def test_a_window_that_never_triggered_is_fetched_from_a_group(yure, tabletop):
    for code in "ABC":
        tabletop.add(code, 0, bursts((5, 9, 1)))
        tabletop.act("describe", station=code, groups="west" * (code != "C"))
    tabletop.run(20)
    tabletop.stations["B"].unplug()
    tabletop.act(
        "command",
        action="fetch",
        group="west",
        start="2026-12-31T23:59:04",
        end="2026-12-31T23:59:12",
    )
    tabletop.run(25)
    assert [c["progress"] for c in yure("commands", tabletop.center, "--json")] == [
        "done",
        "queued",
    ]
    tabletop.stations["B"].is_linked = True
    tabletop.run(30)
    assert [c["text"] for c in yure("commands", tabletop.center, "--json")] == [
        "8 of 8 s are held"
    ] * 2
    samples = read_samples(tabletop.store, select(tabletop.store, "B", 0, 2**32))
    assert samples.start_ns == T0_NS + 4 * 10**9
    np.testing.assert_allclose(samples.acc_gal * 1000, tabletop.stations["B"].counts(400, 1200))


@pytest.mark.parametrize("is_flash_ok", [True, False])
def test_an_update_goes_to_a_few_first_waits_for_calm_and_halts_at_a_failure(
    yure, tabletop, tmp_path, is_flash_ok
):
    key, file, store = tmp_path / "key.pem", tmp_path / "update", tabletop.store
    for n in range(6):
        tabletop.add(f"S{n}", n, bursts((10, 14, 50)), *SHORT)
    tabletop.configure({"updates.key": yure("release-key", key).strip()})
    yure("release", key, "--out", file)
    (tmp_path / "cut").write_bytes(file.read_bytes()[:-1])
    yure("update", tabletop.center, tmp_path / "cut", "--all", code=1)
    assert "damaged" in yure.stderr
    name = yure("update", tabletop.center, file, "--all", "--soak", 600, "--json")["release"]
    tabletop.run(30)
    stations = {
        s.station: replace(s, online=True, version=name)
        for s in array_status(store, tabletop.settings, 0).stations
    }

    def going(at_s, *ends):
        for order, end in zip(store.commands.open(), ends, strict=False):
            store.commands.advance(order.number, end, verbatim("so"), T0_NS + at_s * 10**9)
        rollout.advance(store, stations, T0_NS + at_s * 10**9)
        return [o.station for o in store.commands.open() if o.progress is CommandProgress.QUEUED]

    assert going(60) == []
    assert going(4000) == ["S0", "S1"]
    assert going(4100, CommandProgress.DONE, CommandProgress.DONE) == going(4600) == []
    assert going(4700) == ["S2", "S3"]
    stations["S0"] = replace(stations["S0"], flash_ok=is_flash_ok)
    assert going(4800, *[CommandProgress.REVERTED] * is_flash_ok) == going(9000) == []
    assert yure("update", tabletop.center, "--json")["halted"] == (
        "S2: so" if is_flash_ok else "S0: it no longer records"
    )


@pytest.mark.campaign
def test_a_real_station_is_triggered_shut_out_and_let_in_with_a_new_key(yure, tmp_path):
    with Rig(tmp_path, {"reports.automatic": False}) as rig, SerialSensor(100) as sensor:
        rig.add_station(
            "A",
            (38, 140),
            {
                "sensor.port": sensor.port,
                "sensor.gal_per_count": 0.001,
                "trigger.level_gal": 7,
                "uplink.heartbeat_s": 1,
            },
        )
        rig.start_all()
        sensor.play(np.random.default_rng(0).integers(-9, 9, (3, 30_000)), time.time_ns())

        def station():
            return rig.status().stations[0]

        later = to_iso(sensor.start_ns + 3 * 10**9)
        rig.wait_until(lambda: (station().last_sample or "") > later, "it has made a block")
        assert "it triggered at" in yure("control", rig.center, "trigger", "--all")
        rig.wait_until(lambda: rig.events(unconfirmed=True), "its record is there")
        assert rig.events() == []  # a forced trigger confirms nothing
        assert "has no self-test" in yure("control", rig.center, "self-test", "--all", code=1)
        yure("revoke-key", rig.center, "--station", "A")
        rig.wait_until(
            lambda: not station().online and rig.status().refused["unknown_key"], "it is out"
        )
        assert "its key is revoked" in station().alarms
        rig.stop("A")
        rig.station_folder("A").rename(tmp_path / "stolen")
        yure("new-key", rig.center, "A", "--out", rig.station_folder("A"))
        rig.start("A")
        rig.wait_until(lambda: station().online, "it is back")
        assert "level_gal = 7" in (rig.station_folder("A") / "station.toml").read_text()
        assert rig.store.stations.code_of(load_key(tmp_path / "stolen/station.key").public) is None


def test_a_station_that_never_finds_calm_says_so_and_can_be_changed(tabletop):
    station = tabletop.add("A", 0, bursts((5, 10**6, 5)))
    tabletop.run(20)
    assert station.agent.hindrance(tabletop.now_s) == "it waits until the ground is calm"
    station.agent.tick(1806)
    assert station.agent.hindrance(1806) is None and not station.agent.is_recording_well
    assert "below its noise" in str(station.agent.condition().alarms[-1])


def test_a_time_with_no_zone_is_refused_where_it_could_mean_two(yure, tabletop):
    tabletop.add("A", 0, calm)
    tabletop.configure({"array.time_zone": "Asia/Tokyo"})
    yure("edit-station", tabletop.center, "A", "--from", "2026-04-01", "--retire", code=2)
    assert "2026-04-01T00:00:00Z, or 2026-04-01T00:00:00+09:00" in yure.stderr
