"""Hours of an array's life in minutes: earthquakes, outages, and a ring that wraps."""

import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from common.block import Counts
from common.errors import YureError
from common.station_settings import RING_FOLDER
from common.utc import SECOND_NS, RigTime, floor_second
from hil.bench.figures import Figure, Report
from hil.devices.serial_sensor import SerialSensor
from hil.links import LinkQuality, LinkRelays, Outage
from hil.motion.demo_motion import GAL_PER_COUNT
from hil.processes import RunningProcess
from hil.rig import CENTER, Rig
from hil.scenario.player import CENTER_SETTINGS
from hil.usage import usages_of

HOURS, SPEED = 4, 40
_RATE_HZ, _RING_MIB = 200, 4
_EVERY_S, _SHAKING_S, _OUTAGE_S = 600, 30, 200
_CODE = "SOAK"


def run(stop: threading.Event) -> Report:
    method = (
        f"A real agent on a pseudo-terminal and a center, for {HOURS} simulated hours at {SPEED} "
        f"times real time, with a simulated earthquake every {_EVERY_S} s, outages, and a ring of "
        f"{_RING_MIB} MiB. Growth is from the second quarter to the last: of the median, or of "
        "the fewest descriptors. A log is flat if it grows no faster."
    )
    with tempfile.TemporaryDirectory(prefix="yure-bench-") as folder:
        return Report("soak", method, _soak(Path(folder), stop))


def _soak(folder: Path, stop: threading.Event) -> list[Figure]:
    length_s, start_ns = HOURS * 3600, floor_second(time.time_ns())
    rig_time = RigTime(start_ns, SPEED, 2 * length_s * SECOND_NS)
    with ExitStack() as stack:
        rig = stack.enter_context(Rig(folder, CENTER_SETTINGS, rig_time))
        links = stack.enter_context(LinkRelays(rig.ingest_port))
        sensor = stack.enter_context(SerialSensor(_RATE_HZ, rig.clock))
        settings = {
            "sensor.port": sensor.port,
            "sensor.rate_hz": _RATE_HZ,
            "sensor.gal_per_count": GAL_PER_COUNT,
            "ring.size_mib": _RING_MIB,
            "uplink.heartbeat_s": 0.5,
        }
        address = links.add(LinkQuality(bits_per_s=100_000_000, delay_s=0.001))
        ring = rig.add_station(_CODE, (38.2, 140.9), settings, address) / RING_FOLDER
        stack.callback(lambda: rig.stop(*rig.services))
        rig.start_all()
        sensor.play(_counts(length_s), start_ns)
        rig.release_clock()
        looks = []
        while (now_s := (rig.clock.now_ns() - start_ns) / SECOND_NS) < length_s:
            if stop.is_set():
                raise YureError("stopped before the end")
            rig.check()
            is_cut = _EVERY_S < now_s % (2 * _EVERY_S) < _EVERY_S + _OUTAGE_S
            links.set_outage(address, Outage.CUT if is_cut else None)
            looks.append({name: _look(service) for name, service in rig.services.items()})
            time.sleep(0.5)
        ring_mib = sum(path.stat().st_size for path in ring.iterdir()) / 2**20
        events = len(rig.store.events.summaries(unconfirmed=False))
    quarter, figures = len(looks) // 4, []
    for name, who, most_mib in ((_CODE, "station", 0.5), (CENTER, "center", 5)):
        mib, descriptors, threads, log_bytes = np.array([look[name] for look in looks]).T
        # Block files are open about half the time, so a median of descriptors jumps either way.
        growths = [
            level(v[-quarter:]) - level(v[quarter : 2 * quarter])
            for v, level in ((mib, np.median), (descriptors, np.min), (threads, np.median))
        ]
        early = log_bytes[2 * quarter] - log_bytes[quarter]
        late = log_bytes[-1] - log_bytes[-quarter]
        figures += [
            Figure.at_most(f"{who}: peak memory", mib.max(), "MiB", 80 if name == _CODE else 1024),
            Figure.at_most(f"{who}: growth of memory", growths[0], "MiB", most_mib),
            Figure.at_most(f"{who}: growth of descriptors", growths[1], "", 0),
            Figure.at_most(f"{who}: growth of threads", growths[2], "", 0),
            Figure.at_most(
                f"{who}: its log in the last quarter", late, "B", round(1.2 * early + 200)
            ),
        ]
    return [
        *(replace(f, value=float(f.value or 0), met=bool(f.met)) for f in figures),
        Figure.at_most("the ring at the end", ring_mib, "MiB", _RING_MIB),
        Figure.at_least("earthquakes at the center", events, "", length_s // _EVERY_S),
    ]


def _look(service: RunningProcess) -> tuple[float, ...]:
    family = usages_of(service.pid)
    sums = (
        sum(getattr(u, key) for u in family) for key in ("resident_mib", "descriptors", "threads")
    )
    return *sums, service.log.stat().st_size


def _counts(length_s: int) -> Counts:
    times_s = np.arange(length_s * _RATE_HZ) / _RATE_HZ
    size_gal = np.where((times_s - 100) % _EVERY_S < _SHAKING_S, 100, 0.05)
    acc_gal = np.random.default_rng(0).normal(0, size_gal, (3, len(times_s)))
    return np.rint(acc_gal / GAL_PER_COUNT).astype(np.int32)
