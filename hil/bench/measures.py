"""yure's measures beside the fastest peer, and `yure measure` on a network's worth of files."""

import logging
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from center import api
from common.block import Floats
from common.errors import YureError
from hil.bench.commands import (
    FIRST_CODE,
    PEER_VARIABLE,
    RELEASE_VARIABLE,
    Cost,
    cost_of,
    release,
    write_stations,
    yure,
)
from hil.bench.figures import Figure, Report
from hil.bench.peers import Calls, floor_calls, peer_calls

log = logging.getLogger(__name__)

_RATE_HZ, _LENGTH_S = 100, 120
_PERIODS_S = np.geomspace(0.05, 10, 100)
_TIMES_FASTER = {"intensity": 4, "spectra": 12, "SI": 8, "K-NET": 4}
_PASSES, _PASS_S = 5, 0.15
_STATIONS = 300
_CACHES = "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"  # of compiled code; a release may use the second
_SPECTRA_OF_PEER = """import sys, timeit, numpy
from esi_core.gmprocess.metrics.oscillators import calculate_spectrals as respond
rows, periods = numpy.load(sys.argv[1]), numpy.geomspace(0.02, 10, 100)
run = lambda: [respond(row, len(row), 0.01, 100.0, p, 0.05) for row in rows for p in periods]
print(min(timeit.repeat(run, number=1, repeat=5)))"""
_READING = """import sys, timeit
from center import api
print(min(timeit.repeat(lambda: api.read(sys.argv[1]), number=1, repeat=200)))"""
_METHOD = (
    f"A simulated record of {_LENGTH_S} s at {_RATE_HZ} Hz, three components, on one core. "
    f"Times are the least of {_PASSES} passes in turn, warm, through center.api with its defaults. "
    "Spectra have 100 periods. A floor is a bare loop with no checks; those of spectra and SI step "
    "only at the samples, and so read low at short periods. Commands are timed with their start. "
    f"esi-core is that of ${PEER_VARIABLE}, and the release is that in ${RELEASE_VARIABLE}."
)


def run(stop: threading.Event) -> Report:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    acc_gal = simulated_record()
    with tempfile.TemporaryDirectory(prefix="yure-bench-") as scratch:
        folder = Path(scratch)
        one = write_stations(folder / "one", acc_gal, _RATE_HZ, 1)
        figures = _side_by_side(acc_gal, one) + _beside_esi_core(acc_gal, folder)
        figures += _one_station(one, folder) + _many_stations(folder, acc_gal, stop)
        figures += _on_two_cores(write_stations(folder / "shared", acc_gal, _RATE_HZ, 1000), cores)
    return Report("measures", _METHOD, figures)


def simulated_record() -> Floats:
    """Noise of 0.2 to 15 Hz under an earthquake's envelope."""
    times_s = np.arange(_LENGTH_S * _RATE_HZ) / _RATE_HZ
    random, frequency_hz = np.random.default_rng(0), np.fft.rfftfreq(len(times_s), 1 / _RATE_HZ)
    spectrum = np.fft.rfft(random.normal(size=(3, len(times_s))))
    age = (times_s - 15).clip(0) / 8
    waves = (
        np.fft.irfft(spectrum * (frequency_hz >= 0.2) * (frequency_hz <= 15)) * age * np.exp(-age)
    )
    waves *= np.array([[300], [250], [150]]) / np.abs(waves).max(axis=1, keepdims=True)
    return np.asarray(waves + random.normal(0, 0.01, waves.shape))


def least_times_ms(calls: Calls) -> dict[str, float]:
    passes = [{name: _least_ms(call) for name, call in calls.items()} for _ in range(_PASSES)]
    return {name: min(times[name] for times in passes) for name in calls}


def _side_by_side(acc_gal: Floats, folder: Path) -> list[Figure]:
    own: Calls = {
        "intensity": lambda: api.intensity(acc_gal, _RATE_HZ),
        "spectra": lambda: api.response_spectra(acc_gal, _RATE_HZ, _PERIODS_S),
        "SI": lambda: api.si_value(acc_gal, _RATE_HZ),
        "K-NET": lambda: api.read(folder),
    }
    peers = peer_calls(acc_gal, _PERIODS_S, folder / FIRST_CODE)
    floors = floor_calls(acc_gal, _PERIODS_S, folder / FIRST_CODE)
    figures = []
    for task, target in _TIMES_FASTER.items():
        if not peers[task]:
            raise YureError(f"no peer for {task} is installed; the extra `bench` installs them")
        ms = least_times_ms({"yure": own[task], "floor": floors[task], **peers[task]})
        peer = min(peers[task], key=ms.__getitem__)
        figures += [
            Figure.plain(f"{task}, yure", ms["yure"], "ms"),
            Figure.plain(f"{task}, fastest installed peer: {peer}", ms[peer], "ms"),
            Figure.at_least(f"{task}, times faster", ms[peer] / ms["yure"], "×", target),
            Figure.plain(f"{task}, times the floor", ms["yure"] / ms["floor"], "×"),
        ]
    return figures


def _least_ms(call: Callable[[], object]) -> float:
    times_s, deadline_s = list[float](), time.perf_counter() + _PASS_S
    while len(times_s) < 3 or time.perf_counter() < deadline_s:
        began_s = time.perf_counter()
        call()
        times_s.append(time.perf_counter() - began_s)
    return min(times_s) * 1000


def _beside_esi_core(acc_gal: Floats, folder: Path) -> list[Figure]:
    if not (python := os.environ.get(PEER_VARIABLE)):
        return []
    np.save(path := folder / "record.npy", acc_gal)
    periods_s, own_ms, peer_ms = np.geomspace(0.02, 10, 100), [], []
    for _ in range(_PASSES):
        own_ms.append(_least_ms(lambda: api.response_spectra(acc_gal, _RATE_HZ, periods_s)))
        peer_ms.append(1000 * float(cost_of([python, "-c", _SPECTRA_OF_PEER, str(path)]).output))
    return [
        Figure.plain("spectra from 0.02 s, yure", min(own_ms), "ms"),
        Figure.plain("spectra from 0.02 s, esi-core", min(peer_ms), "ms"),
        Figure.at_least("spectra from 0.02 s, times faster", min(peer_ms) / min(own_ms), "×", 10),
    ]


def _one_station(one: Path, scratch: Path) -> list[Figure]:
    def first_s(variables: dict[str, str]) -> float:
        cold = variables | dict.fromkeys(_CACHES, tempfile.mkdtemp(dir=scratch))
        return yure("measure", one, variables=cold).wall_s

    def reading_s(variables: dict[str, str]) -> float:
        return float(cost_of([sys.executable, "-P", "-c", _READING, str(one)], variables).output)

    timers: dict[str, Callable[[dict[str, str]], float]] = {
        "yure measure, first run": first_s,
        "yure measure, one station": lambda own: yure("measure", one, variables=own).wall_s,
        "reading K-NET": reading_s,
    }
    figures = [
        Figure.at_most("yure --help", min(yure("--help").wall_s for _ in range(3)), "s", 0.4)
    ]
    checkouts = [{}, *filter(None, [release()])]
    for name, timer in timers.items():
        passes = [list(map(timer, checkouts)) for _ in range(_PASSES)]
        own_s, *earlier_s = map(min, zip(*passes, strict=True))
        figures.append(Figure.plain(name, own_s, "s"))
        figures += (
            Figure.at_most(f"{name}, over the release's", own_s / s, "×", 0.5) for s in earlier_s
        )
    return figures


def _many_stations(folder: Path, acc_gal: Floats, stop: threading.Event) -> list[Figure]:
    measures, flatfiles = [], []
    for count in (_STATIONS, 10 * _STATIONS):
        if stop.is_set():
            raise YureError("stopped before the end")
        log.info("measuring %d stations", count)
        stations = write_stations(folder / str(count), acc_gal, _RATE_HZ, count)
        measures.append(cost := yure("measure", stations, "--json"))
        if [row["status"] for row in msgspec.json.decode(cost.output)] != ["complete"] * count:
            raise YureError(f"`yure measure` did not give {count} complete records")
        flatfiles.append(yure("flatfile", stations, "--out", folder / "flat.csv"))
    (few, many), (few_flat, flat) = measures, flatfiles
    return [
        Figure.at_most(f"yure measure, {_STATIONS} stations", few.wall_s, "s", 5),
        Figure.at_most(f"yure measure, {_STATIONS} stations, memory", few.peak_mib, "MiB", 400),
        Figure.at_most("ten times as many, time", many.wall_s / few.wall_s, "×", 10),
        Figure.at_most("ten times as many, memory", many.peak_mib / few.peak_mib, "×", 1.25),
        Figure.plain(f"yure flatfile, {10 * _STATIONS} records", flat.wall_s, "s"),
        Figure.at_most("yure flatfile, over yure measure", flat.wall_s / many.wall_s, "×", 2),
        Figure.at_most(
            "yure flatfile, memory over a tenth's", flat.peak_mib / few_flat.peak_mib, "×", 1.25
        ),
    ]


def _on_two_cores(stations: Path, cores: set[int]) -> list[Figure]:
    def cost_on(count: int) -> Cost:
        os.sched_setaffinity(0, sorted(cores)[-count:])
        return yure("measure", stations, "--json")

    alone, shared = zip(*((cost_on(1), cost_on(2)) for _ in range(3)), strict=True)
    if shared[0].output != alone[0].output:
        raise YureError("`yure measure` gives another output on two cores")
    gain = min(cost.wall_s for cost in alone) / min(cost.wall_s for cost in shared)
    return [Figure.at_least("1,000 stations, times as fast on two cores", gain, "×", 1.7)]
