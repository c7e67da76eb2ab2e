"""Real SIGKILLs of agents and center under load, and then a count of every sample."""

import logging
import os
import random
import signal
import tempfile
import threading
import time
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path

import numpy as np

from center.operate.recovery.verify import Verifier
from common.block import Counts, decode_blocks, decode_head
from common.spans import Span, SpanSet
from common.station_settings import RING_FOLDER
from common.utc import LATEST_S, SECOND_NS
from hil.bench.figures import Figure, Report
from hil.devices.serial_sensor import SerialSensor
from hil.load.layout import knet_sites
from hil.load.loaded_center import GENERATOR, LoadedCenter
from hil.load.waves import EPOCH
from hil.rig import CENTER, Rig
from hil.scenario.station import BRISK_SETTINGS
from station_agent.ring.disk import FolderDisk
from station_agent.ring.ring import Ring

log = logging.getLogger(__name__)

_KILLS, _AGENTS, _STREAMS, _RATE_HZ = 200, 6, 200, 100
_LONGEST_S, _EVERY_S, _SHAKING_S = 1800, 25, 10
_START_S = 8.0  # within which an agent samples again, on a machine so busy
_EVER_S = 0, LATEST_S
_METHOD = (
    f"{_AGENTS} real agents read pseudo-terminals, half of them streaming, with simulated shaking "
    f"for {_SHAKING_S} s of every {_EVERY_S}. {_STREAMS} simulated stations stream beside them. "
    "At random moments an agent, the whole center or one of its processes gets SIGKILL, and is "
    "started again. Each sample carries its number, so the end shows what is lost or doubled. A "
    "SIGKILL leaves the kernel's cache; `yure-hil simulate` takes that too."
)


def run(stop: threading.Event) -> Report:
    log.info("this takes five minutes")
    with tempfile.TemporaryDirectory(prefix="yure-bench-", dir="/var/tmp") as folder:
        return Report("kills", _METHOD, play(Path(folder), _KILLS, _AGENTS, _STREAMS, stop))


def play(
    folder: Path, kills: int, agents: int, streams: int, stop: threading.Event
) -> list[Figure]:
    with ExitStack() as stack:
        sensors = {f"REAL{n}": stack.enter_context(SerialSensor(_RATE_HZ)) for n in range(agents)}
        rig = stack.enter_context(Rig(folder, {"reports.automatic": False}))
        for number, (code, sensor) in enumerate(sensors.items()):
            own = {
                "sensor.port": sensor.port,
                "sensor.gal_per_count": 1e-5,
                "sensor.clock": "locked",
            }
            mode = {"uplink.mode": ("continuous", "triggered")[number % 2]}
            rig.add_station(code, (20.0, 150 + number / 100), {**BRISK_SETTINGS, **own, **mode})
        trial = LoadedCenter(rig, sites := knet_sites(streams)[0], stop)
        rig.start_all()
        trial.begin(True, {})
        for number, sensor in enumerate(sensors.values()):
            sensor.play(_counts(number), time.time_ns())
        killed_at = _kill(trial, sensors, kills)
        trial.wait(_START_S)
        for sensor in sensors.values():
            sensor.stop()

        def is_settled() -> bool:
            own = (s for s in rig.status().stations if s.station in sensors)
            return trial.is_level() and all(
                s.online and not (s.backlog_s or s.recording) for s in own
            )

        trial.wait(12)  # until their records have closed
        trial.wait_until(is_settled, "all has arrived", 120)
        streamed = Span(EPOCH, 0, trial.ticks[-1].second - trial.start_s - 4)
        rig.stop(GENERATOR, *sensors, CENTER)
        lost = sum(rig.store.blocks.lacking(code, [streamed]).blocks for code in sites)
        counts = [_account(rig, code, n, killed_at[code]) for n, code in enumerate(sensors)]
        lacking, wrong, unexplained, unwritten_s = zip(*counts, strict=True)
        verified = Verifier(rig.store, False, time.time_ns()).run(None)
    return [
        Figure.plain("kills of agents", sum(map(len, killed_at.values())), ""),
        Figure.plain(
            "kills of the center or its processes", kills - sum(map(len, killed_at.values())), ""
        ),
        Figure.plain("blocks stored", verified.blocks, ""),
        Figure.at_most("blocks of the simulated stations that are lost", lost, "", 0),
        Figure.at_most("owed blocks on a card and not in the store", sum(lacking), "", 0),
        Figure.at_most("samples that are doubled or changed", sum(wrong), "", 0),
        Figure.at_most(
            "gaps in a stream that no kill explains, or not marked", sum(unexplained), "", 0
        ),
        Figure.plain("lost before a kill, as not yet on flash, at most", max(unwritten_s), "s"),
        Figure.at_most("damage that `yure verify` finds", len(verified.damage), "", 0),
    ]


def _counts(seed: int) -> Counts:
    """UD is the sample's number, which moves too slowly to trigger."""
    index = np.arange(_LONGEST_S * _RATE_HZ)
    size = np.where(index / _RATE_HZ % _EVERY_S >= _EVERY_S - _SHAKING_S, 5e6, 500)
    waves = np.random.default_rng(seed).normal(size=(2, len(index))) * size
    return np.vstack([waves, index]).astype(np.int32)


def _kill(
    trial: LoadedCenter, sensors: dict[str, SerialSensor], kills: int
) -> dict[str, list[int]]:
    """Returns the samples at which each agent was killed."""
    rig, chance = trial.rig, random.Random(0)
    killed_at: dict[str, list[int]] = {code: [] for code in sensors}
    trial.wait(3)
    for number in range(kills):
        trial.wait(chance.uniform(0.2, 2))
        if number % 8 == 7:
            rig.kill(CENTER)
            rig.start(CENTER)
        elif number % 8 == 5 and (roles := trial.center_pids()):
            os.kill(
                roles.get(chance.choice(["ingest", "analysis"]), min(roles.values())),
                signal.SIGKILL,
            )
        else:
            rig.kill(code := chance.choice(list(sensors)))
            killed_at[code].append(sensors[code].sent)
            rig.start(code)
    return killed_at


def _account(rig: Rig, code: str, seed: int, killed_at: list[int]) -> tuple[int, int, int, float]:
    ring = Ring(FolderDisk(rig.station_folder(code) / RING_FOLDER), 2**30, [])
    ring.load()
    on_card = SpanSet(run.span for run in ring.runs())
    owed = on_card.among(ring.journal.owed("nobody", on_card))
    stored = list(rig.store.blocks.read(code, *_EVER_S))
    lacking = SpanSet(decode_head(data).span for data in stored).lacking(owed)
    fed, blocks = _counts(seed), decode_blocks(stored)
    samples = np.hstack([block.counts[:, block.valid[2]] for block in blocks])
    times_s = np.hstack(
        [b.head.start_ns / SECOND_NS + np.flatnonzero(b.valid[2]) / _RATE_HZ for b in blocks]
    )
    numbers, firsts = np.unique(samples[2], return_index=True)
    wrong = samples.shape[1] - len(numbers) + int((samples != fed[:, samples[2]]).any(axis=0).sum())
    unexplained, unwritten_s = 0, 0.0
    for (before, after), (at, next_at) in zip(
        pairwise(numbers.tolist()), pairwise(firsts), strict=True
    ):
        if after - before > 1 and not seed % 2:
            inside = [sample for sample in killed_at if before - _RATE_HZ < sample <= after + 1]
            is_marked = abs(times_s[next_at] - times_s[at] - (after - before) / _RATE_HZ) < 0.5
            if not (inside and is_marked and after - inside[-1] < _START_S * _RATE_HZ):
                log.warning(
                    "%s lacks samples %d to %d; kills: %s; marked: %s",
                    code,
                    before,
                    after,
                    inside,
                    is_marked,
                )
                unexplained += 1
            unwritten_s = max(unwritten_s, (min(inside, default=before) - before) / _RATE_HZ)
    return lacking.blocks, wrong, unexplained, unwritten_s
