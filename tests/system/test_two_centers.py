"""A real agent with two links feeds two real centers, while links, disks and centers fail."""

import json
import resource
import time
from contextlib import ExitStack

import numpy as np
import pytest

from common.utc import SECOND_NS
from hil.devices.serial_sensor import SerialSensor
from hil.links import LinkQuality, LinkRelays, Outage
from hil.processes import free_ports
from hil.receivers import Webhook
from hil.rig import CENTER, Rig
from hil.scenario.station import BRISK_SETTINGS

pytestmark = pytest.mark.acceptance


def limit_files(rig, size_bytes):
    """Every write past that size then fails in the kernel, as on a full disk."""
    for pid in rig.services[CENTER].children():
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size_bytes, resource.RLIM_INFINITY))


def held(rig):
    return list(rig.store.blocks.read("A", 0, time.time_ns() // SECOND_NS + 10))


def test_nothing_is_lost_and_one_center_alerts(run, tmp_path):
    with ExitStack() as stack:
        hook, sensor = stack.enter_context(Webhook()), stack.enter_context(SerialSensor(100))
        rule = {"to": [hook.address], "intensity": "3", "faults": True}
        primary, standby = (
            stack.enter_context(
                Rig(
                    tmp_path / name,
                    {
                        "array.name": name,
                        "partner.bind": f"127.0.0.1:{port}",
                        "alerts.rules": [rule],
                    }
                    | {
                        "reports.automatic": False,
                        "publication.automatic": False,
                        "alerts.fault_after_s": 2,
                    },
                )
            )
            for name, port in zip(("primary", "standby"), free_ports(2), strict=True)
        )
        run("yure", "pair", primary.center, standby.center)
        links = stack.enter_context(LinkRelays(primary.ingest_port))
        first, second = (links.add(LinkQuality(10**8, 0.001)) for _ in range(2))
        own = {
            "sensor.port": sensor.port,
            "sensor.gal_per_count": 0.01,
            "uplink.mode": "continuous",
        }
        toml = primary.add_station("A", (38, 140), BRISK_SETTINGS | own) / "station.toml"
        toml.write_text(
            toml.read_text().replace(primary.settings.ingest.bind, f'{first}", "{second}')
        )
        links.set_outage(first, Outage.CUT)
        primary.start_all(), standby.start(CENTER)
        standby.wait_until(
            lambda: [s for s in standby.status().stations if s.online], "it has both"
        )
        gal = np.random.default_rng(0).normal(0, 0.02, (3, 12_000))
        gal[:, 300:900] *= 5000
        sensor.play(np.rint(gal * 100).astype(np.int32), time.time_ns())

        def told(kind):
            return [
                (d["array"], d.get("news") or d["text"])
                for d in hook.documents
                if d["kind"] == kind
            ]

        def is_left():
            return any(
                e.state == "left" and "ntensity" in e.title for e in standby.store.outbox.entries(9)
            )

        standby.wait_until(is_left, "the standby leaves the alert to the primary")
        assert {name for name, _ in told("event")} == {"primary"}

        limit_files(primary, 4096)
        primary.wait_until(
            lambda: "nothing is stored or acked" in str(primary.status().alarms), "it says so"
        )
        stored = len(held(primary))
        primary.wait_until(
            lambda: (
                {"primary", "standby"}
                <= {n for n, text in told("faults") if "nothing is stored" in text}
            ),
            "both tell of it",
        )
        assert len(held(primary)) == stored < len(held(standby))
        pids = primary.services[CENTER].children()
        limit_files(primary, resource.RLIM_INFINITY)
        wanted = held(standby)
        primary.wait_until(lambda: held(primary)[: len(wanted)] == wanted, "it has caught up")
        assert primary.services[CENTER].children() == pids

        primary.stop("A", CENTER)
        primary.store.close()
        for path in (primary.center / "blocks").iterdir():
            path.unlink()
        report = json.loads(run("yure", "verify", primary.center, "--repair", "--json").stdout)
        assert report["copied_blocks"] >= report["damaged_blocks"] >= len(wanted)
