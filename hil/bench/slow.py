"""The worst link: 9,600 bit/s with 5% loss, under the kernel's own TCP."""

import logging
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

import numpy as np

from center.documents.records import Status
from common.errors import YureError
from common.utc import SECOND_NS
from hil.bench.figures import Figure, Report
from hil.devices.serial_sensor import SerialSensor
from hil.links import LinkQuality
from hil.load.plan import PRE_S, RATE_HZ, RECORD_S
from hil.load.waves import KINDS, record_gal
from hil.motion.demo_motion import GAL_PER_COUNT
from hil.namespaces import Hosts
from hil.processes import python_command
from hil.rig import CENTER, Rig

log = logging.getLogger(__name__)

_LINE, _LOSS, _STATIONS, _LEAD_S, _PATIENCE_S = LinkQuality(9600, 0.05), 0.05, 10, 10, 400
_METHOD = (
    f"{_STATIONS} real agents at {RATE_HZ} Hz, each in a network namespace behind its own line of "
    f"{_LINE.bits_per_s:,} bit/s at ten bits a byte, with {1000 * _LINE.delay_s:.0f} ms and "
    f"{_LOSS:.0%} loss each way. The rig shapes the packets between TUN devices. The simulated "
    f"record has 600 gal and lasts {RECORD_S} s or more. "
    "Times count from when the ground passes 2 gal."
)


def run(stop: threading.Event) -> Report:
    log.info("this takes three minutes")
    calm_gal = np.random.default_rng(0).normal(0, 0.01, (3, _PATIENCE_S * RATE_HZ))
    acc_gal = np.hstack([calm_gal[:, : _LEAD_S * RATE_HZ], record_gal(KINDS - 1), calm_gal])
    onset = int((np.linalg.norm(acc_gal, axis=0) > 2).argmax())
    assert onset >= PRE_S * RATE_HZ
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="yure-bench-")))
        hosts = stack.enter_context(Hosts(_LINE, _LOSS))
        sensors = {f"S{n}": stack.enter_context(SerialSensor(RATE_HZ)) for n in range(_STATIONS)}
        rig = stack.enter_context(
            Rig(folder, {"ingest.bind": "0.0.0.0:7410", "reports.automatic": False})
        )
        rig.before_center = hosts.add("center")
        for number, (code, sensor) in enumerate(sensors.items()):
            rig.agents[code] = [*hosts.add(code), *python_command("station_agent", "run")]
            own = {"sensor.port": sensor.port, "sensor.gal_per_count": GAL_PER_COUNT}
            rig.add_station(
                code, (38, 140 + number / 100), own, f"{hosts.join(code, 'center')}:7410"
            )
        rig.start(CENTER, *sensors)
        rig.wait_until(
            lambda: all(s.online and s.version for s in rig.status().stations),
            "all are online",
            120,
        )
        start_ns = time.time_ns()
        for sensor in sensors.values():
            sensor.play(np.rint(acc_gal / GAL_PER_COUNT).astype(np.int32), start_ns)
        noticed_s, whole_s = _watch(rig, start_ns / SECOND_NS + onset / RATE_HZ, stop)
        lost_percent = 100 * hosts.lost / hosts.packets
    return Report(
        "slow",
        _METHOD,
        [
            Figure.at_most(
                "the trigger notice, slowest",
                max(noticed_s) if len(noticed_s) == _STATIONS else None,
                "s",
                3,
            ),
            Figure.plain("its median", median(noticed_s or [np.nan]), "s"),
            Figure.at_least("records that came whole", len(whole_s), "", _STATIONS),
            Figure.plain("the whole record, slowest", max(whole_s, default=np.nan), "s"),
            Figure.plain("its median", median(whole_s or [np.nan]), "s"),
            Figure.plain("packets lost", lost_percent, "%"),
        ],
    )


def _watch(rig: Rig, onset_s: float, stop: threading.Event) -> tuple[list[float], list[float]]:
    noticed_s, whole_s = dict[str, float](), dict[str, float]()
    while len(whole_s) < _STATIONS and (now_s := time.time() - onset_s) < _PATIENCE_S - RECORD_S:
        if stop.is_set():
            raise YureError("stopped before the end")
        rig.check()
        noticed_s = dict.fromkeys(rig.store.records.last_triggers_ns(), now_s) | noticed_s
        rows = (row for event in rig.events() for row in event.stations)
        whole_s = {row.station: now_s for row in rows if row.status is Status.COMPLETE} | whole_s
        time.sleep(0.03)
    return list(noticed_s.values()), list(whole_s.values())
