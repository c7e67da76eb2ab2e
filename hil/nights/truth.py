"""What truly happened at each station, from the drawn motion alone. It uses no measure of yure's.

A sensor's own noise, and filters that differ a little, decide the cases that lie just at a level.
So each time that a trigger level is passed is known as a range: from 0.8 to 1.25 times the level.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np
from scipy import fft, signal

from common.block import Counts, Floats, Mask
from hil.motion.nuisance import RATE_HZ
from hil.nights.motion import LASTING, MotionPiece, noises_at, quake_at, samples_in
from hil.nights.script import NightScript, NightSite

GAL_PER_COUNT = 0.001
CLASS_4 = 3.55  # it begins at 3.5, and the margin is for the sensor's noise
_MAYBE, _SURELY = 0.8, 1.25
_HELD = 30  # the samples of 0.3 s, for which JMA's level must be reached
_HIDDEN_UNDER = 6.0  # a knock that is not so many times the waves around it is lost among them
_TRIGGER_BAND = signal.butter(2, (0.1, 15), "bandpass", fs=RATE_HZ, output="sos")


class LevelCrossing(NamedTuple):
    """When one earthquake's own motion was over a level. Both are infinite if it never was."""

    first_s: float
    last_s: float


class WaveArrival(msgspec.Struct, frozen=True):
    """One earthquake at one station."""

    maybe: LevelCrossing
    surely: LevelCrossing
    class_4_s: float


class StationTruth(msgspec.Struct, frozen=True, eq=False):
    arrivals: list[WaveArrival]
    is_shaken: Mask  # in each second, surely over its trigger level by earthquakes
    felt_gal: Floats  # earthquakes alone, through JMA's filter
    most_felt_gal: Floats  # with the noise that cannot be taken out of them
    noisy: list[tuple[float, float, str]]  # when something local was in its samples, and what
    counts: Counts
    valid: Mask


def truth_of(script: NightScript, number: int) -> StationTruth:
    site, length = script.sites[number], samples_in(script)
    waves_gal, arrivals = np.zeros((3, length)), []
    for serial, quake in enumerate(script.quakes):
        piece = quake_at(quake, site, hash((script.seed, number, serial)) % 2**32)
        piece.add_to(waves_gal)
        arrivals.append(_arrival(piece, script.level_gal))
    felt_gal = _felt(waves_gal)
    acc_gal, mixed_gal, noisy = waves_gal.copy(), waves_gal.copy(), []
    for noise, piece in noises_at(script, site):
        piece.add_to(acc_gal)
        own = MotionPiece(piece.first, np.nan_to_num(piece.acc_gal))
        around = felt_gal[piece.first - RATE_HZ : piece.first + 3 * RATE_HZ]
        is_hidden = _felt(own.acc_gal)[: 3 * RATE_HZ].max() < _HIDDEN_UNDER * around.max()
        if noise.kind in LASTING or is_hidden:
            own.add_to(mixed_gal)
        is_loud = ~(np.abs(np.diff(piece.acc_gal)).max(axis=0) < 0.02)
        if len(loud := np.flatnonzero(is_loud)):
            noisy.append((noise.at_s, noise.at_s + loud[-1] / RATE_HZ, noise.kind))
    peaks_gal = trigger_level(waves_gal).reshape(-1, RATE_HZ).max(axis=1)
    return StationTruth(
        arrivals,
        peaks_gal >= _SURELY * script.level_gal,
        felt_gal,
        np.maximum(felt_gal, _felt(mixed_gal)) if noisy else felt_gal,
        noisy,
        *as_sensed(acc_gal, site, hash((script.seed, number)) % 2**32),
    )


def as_sensed(acc_gal: Floats, site: NightSite, seed: int) -> tuple[Counts, Mask]:
    random = np.random.default_rng(seed)
    sensed_gal = acc_gal + site.noise_gal * random.standard_normal(acc_gal.shape, np.float32)
    sensed_gal += random.normal((0, 0, 980), 10)[:, None]
    counts = np.rint(np.nan_to_num(sensed_gal) / GAL_PER_COUNT).clip(-(2**23), 2**23 - 1)
    return counts.astype(np.int32), np.isfinite(acc_gal)


def intensity(felt_gal: Floats, start_s: float, end_s: float) -> float:
    stop = len(felt_gal) if end_s == math.inf else max(0, int(end_s * RATE_HZ))
    part = felt_gal[max(0, int(start_s * RATE_HZ)) : stop]
    if len(part) < _HELD:
        return -math.inf
    return 2 * math.log10(max(1e-9, float(np.partition(part, -_HELD)[-_HELD]))) + 0.94


def passing(piece: MotionPiece, level_gal: float) -> LevelCrossing:
    over = np.flatnonzero(trigger_level(piece.acc_gal) >= level_gal) + piece.first
    return LevelCrossing(over[0] / RATE_HZ, over[-1] / RATE_HZ) if len(over) else _NEVER


_NEVER = LevelCrossing(math.inf, math.inf)


def _arrival(piece: MotionPiece, level_gal: float) -> WaveArrival:
    strong = np.flatnonzero(_felt(piece.acc_gal) >= 10 ** ((CLASS_4 - 0.94) / 2)) + piece.first
    class_4_s = strong[_HELD - 1] / RATE_HZ if len(strong) >= _HELD else math.inf
    return WaveArrival(
        passing(piece, _MAYBE * level_gal), passing(piece, _SURELY * level_gal), class_4_s
    )


def trigger_level(acc_gal: Floats) -> Floats:
    return np.asarray(np.linalg.norm(signal.sosfilt(_TRIGGER_BAND, acc_gal), axis=0))


def _felt(acc_gal: Floats) -> Floats:
    """The length of the vector after the three filters of JMA's notice No. 4 of 1996."""
    length = acc_gal.shape[1]
    # It ends as it began, so that a tilt has one step only.
    padded = np.pad(
        acc_gal, ((0, 0), (0, fft.next_fast_len(length + 6000) - length)), "linear_ramp"
    )
    hz = fft.rfftfreq(padded.shape[1], 1 / RATE_HZ).clip(1e-9)
    high_cut = np.polyval([0.000155, 0.00134, 0.009664, 0.0557, 0.241, 0.694, 1], (hz / 10) ** 2)
    gain = np.sqrt((1 - np.exp(-((hz / 0.5) ** 3))) / hz / high_cut)
    filtered = fft.irfft(fft.rfft(padded) * gain, padded.shape[1])[:, :length]
    return np.asarray(np.linalg.norm(filtered, axis=0).astype(np.float32))
