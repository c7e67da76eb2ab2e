"""A simulated earthquake, by the stochastic point-source method.

Noise gets the spectrum of a Brune source after its path and a one-layer site, once for the P wave
and once for S. It is plausible at 0.2 to 30 Hz and 10 to 100 km, and predicts nothing.
"""

import math

import msgspec
import numpy as np

from center.geo import Position, distance_km
from common.block import Floats

P_WAVE_KMS, S_WAVE_KMS = 6.0, 3.5
_DENSITY_GCM3 = 2.7
_STRESS_DROP_BAR = 100.0
_KAPPA_S = 0.035
_FREE_SURFACE = 2.0
_SOIL_DAMPING = 0.04
# The mean radiation, times each wave's share on NS, EW and UD.
_P_SHARES = 0.52 * np.array([0.45, 0.45, 1.0])
_S_SHARES = 0.55 * np.array([0.71, 0.71, 0.4])


class SimulatedEarthquake(msgspec.Struct, frozen=True):
    position: Position
    depth_km: float
    magnitude: float
    origin_s: float  # from the first sample

    def distance_km(self, site: Position) -> float:
        return math.hypot(distance_km(self.position, site), self.depth_km)


class SoilResponse(msgspec.Struct, frozen=True):
    resonance_hz: float
    impedance_ratio: float  # of the soil to the rock under it; 1 is bare rock

    def gain(self, frequency_hz: Floats) -> Floats:
        damping = _SOIL_DAMPING if self.impedance_ratio < 1 else 0.0
        phase = np.pi / 2 * frequency_hz / self.resonance_hz / (1 + 1j * damping)
        return np.asarray(1 / np.abs(np.cos(phase) + 1j * self.impedance_ratio * np.sin(phase)))


def shake(
    quake: SimulatedEarthquake,
    site: Position,
    ground: SoilResponse,
    rate_hz: int,
    length_s: int,
    seed: int,
) -> Floats:
    """NS, EW and UD in gal."""
    random = np.random.default_rng(seed)
    length, away_km = length_s * rate_hz, quake.distance_km(site)
    frequency_hz = np.fft.rfftfreq(length, 1 / rate_hz).astype(np.float64)
    moment_dyncm = 10 ** (1.5 * quake.magnitude + 16.05)
    corner_hz = 4.9e6 * S_WAVE_KMS * (_STRESS_DROP_BAR / moment_dyncm) ** (1 / 3)
    # Soil rings at a higher frequency under vertical motion.
    vertical = SoilResponse(3 * ground.resonance_hz, math.sqrt(ground.impedance_ratio))
    site_gain = np.array([side.gain(frequency_hz) for side in (ground, ground, vertical)])
    crust_gain = np.sqrt(1 + 3 * frequency_hz / (frequency_hz + 2))  # softer rock near the top
    acc_gal = np.zeros((3, length))
    for speed_kms, shares in ((P_WAVE_KMS, _P_SHARES), (S_WAVE_KMS, _S_SHARES)):
        strength = _FREE_SURFACE * moment_dyncm * 1e-20 / (4 * np.pi * _DENSITY_GCM3 * speed_kms**3)
        source = (2 * np.pi * frequency_hz) ** 2 / (1 + (frequency_hz / corner_hz) ** 2)
        travel_s = away_km / speed_kms
        loss = travel_s * frequency_hz**0.3 / 110 + _KAPPA_S * frequency_hz  # Q = 110 f^0.7
        path = np.exp(-np.pi * loss) / away_km
        spectrum = strength * shares[:, None] * source * path * crust_gain * site_gain
        since_s = np.arange(length) / rate_hz - quake.origin_s - travel_s
        envelope = _envelope(since_s, 1 / corner_hz + 0.05 * away_km)
        wave = np.fft.irfft(np.fft.rfft(random.standard_normal((3, length))) * spectrum, length)
        wave *= envelope
        energy = 2 * np.square(spectrum).sum(axis=1) / length_s  # Parseval
        if (squares := np.square(wave).sum(axis=1)).all():  # or it arrives after the record's end
            acc_gal += wave * np.sqrt(energy * rate_hz / squares)[:, None]
    return acc_gal


def _envelope(since_s: Floats, duration_s: float) -> Floats:
    """A quick rise and a fall, then a coda of scattered waves."""
    age = since_s.clip(0) / (0.4 * duration_s)
    direct = (age * np.exp(1 - age)) ** 1.25
    return np.asarray(direct + 0.12 * np.tanh(age) * np.exp(-since_s.clip(0) / 9))
