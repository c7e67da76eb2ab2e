"""The simulated motion of each sensor through a night, with its causes kept apart."""

from collections.abc import Iterator

import msgspec
import numpy as np
from scipy import fft, signal

from center.compute.simulated_earthquake import P_WAVE_KMS, S_WAVE_KMS, SimulatedEarthquake, shake
from center.geo import distance_km
from common.block import Floats
from hil.motion.nuisance import RATE_HZ, disturb
from hil.nights.script import NightScript, NightSite, Noise

TAIL_S = 150  # after the script, in which events must become final
LASTING = ("lorry", "slow lorry", "pump", "truck")
_CARRIES_KM = {"lorry": 0.06, "slow lorry": 0.06, "pump": 0.03, "knock": 0.02}
_LORRY_HZ = {"lorry": (8, 25), "slow lorry": (3, 9)}


class MotionPiece(msgspec.Struct, frozen=True, eq=False):
    first: int  # its first sample
    acc_gal: Floats

    def add_to(self, acc_gal: Floats) -> None:
        skipped = max(0, -self.first)
        part = acc_gal[:, self.first + skipped : max(0, self.first + self.acc_gal.shape[1])]
        part += self.acc_gal[:, skipped : skipped + part.shape[1]]


def samples_in(script: NightScript) -> int:
    return (script.length_s + TAIL_S) * RATE_HZ


def quake_at(quake: SimulatedEarthquake, site: NightSite, seed: int) -> MotionPiece:
    away_km = quake.distance_km(site.position)
    first_s = int(quake.origin_s + away_km / P_WAVE_KMS) - 3
    lag_s = away_km / S_WAVE_KMS - away_km / P_WAVE_KMS
    lasts_s = lag_s + 70 + 0.2 * away_km + 10 ** (0.5 * quake.magnitude - 1.9)
    own = msgspec.structs.replace(quake, origin_s=quake.origin_s - first_s)
    length_s = fft.next_fast_len(int(lasts_s), real=True)
    return MotionPiece(
        first_s * RATE_HZ, shake(own, site.position, site.ground, RATE_HZ, length_s, seed)
    )


def noises_at(script: NightScript, site: NightSite) -> Iterator[tuple[Noise, MotionPiece]]:
    """A lorry, a pump or a knock also reaches the sensors that are close to it."""
    positions = {other.code: other.position for other in script.sites}
    for noise in script.noises:
        away_km, share = distance_km(positions[noise.station], site.position), 1.0
        if noise.station != site.code and noise.kind != "lightning":
            share = np.exp(-away_km / _CARRIES_KM[noise.kind]) if noise.kind in _CARRIES_KM else 0
        if share > 0.01:
            first = round(noise.at_s * RATE_HZ)
            acc_gal = noise_of(noise.kind, noise.seed, samples_in(script) - first)
            yield noise, MotionPiece(first, share * acc_gal)


def noise_of(kind: str, seed: int, length: int) -> Floats:
    random, acc_gal = np.random.default_rng(seed), np.zeros((3, length))
    times_s = np.arange(length) / RATE_HZ
    if kind in _LORRY_HZ:
        band = signal.butter(2, _LORRY_HZ[kind], "bandpass", fs=RATE_HZ, output="sos")
        rumble = signal.sosfilt(band, random.standard_normal((3, length))) * [[0.6], [0.6], [1]]
        width_s = random.uniform(1, 3)
        rumble *= np.exp(-np.square(times_s / width_s - 2.5))
        acc_gal += rumble * random.uniform(3, 10) / np.linalg.norm(rumble, axis=0).max()
    elif kind == "pump":
        angle = 2 * np.pi * random.uniform(5, 25) * times_s + random.uniform(0, 6, (3, 1))
        is_on = np.minimum(times_s, random.choice([30, 1e4]) - times_s).clip(0, 1)
        acc_gal += random.uniform(1.5, 5, (3, 1)) * np.sin(angle) * is_on
    elif kind == "knock":
        size_gal = 10 ** random.uniform(1, 3.2)
        for _ in range(random.integers(1, 4)):  # the modes of what it is mounted on
            ringing = np.cos(2 * np.pi * random.uniform(3, 30) * times_s)
            fading = np.exp(-times_s / random.uniform(0.05, 0.5))
            acc_gal += size_gal * random.uniform(-1, 1, (3, 1)) * ringing * fading
    else:
        disturb(kind, acc_gal, random)
    return acc_gal
