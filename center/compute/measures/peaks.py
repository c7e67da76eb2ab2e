"""Velocity and displacement from acceleration, and what is summed over a record."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from center.compute.measures import scans
from center.compute.measures.fft import fast_length, float32_irfft, float32_rfft
from center.compute.measures.motion import Motion
from common.block import GRAVITY_GAL, Floats

HIGH_PASS_HZ = 0.05
HIGH_PASS_ORDER = 4
_PADDING_CYCLES = 1.5 * HIGH_PASS_ORDER  # of the corner, for the filter's tails
_DURATION_SHARES = (0.05, 0.95)


def integrate(motion: Motion, high_pass_hz: float) -> tuple[Floats, Floats]:
    """Velocity in cm/s and displacement in cm, after a Butterworth filter forward and backward."""
    samples = motion.acc_gal.shape[1]
    length = fast_length(samples + round(_PADDING_CYCLES / high_pass_hz * motion.rate_hz))
    spectrum = float32_rfft(motion.acc_gal, length)
    velocity, displacement = (
        float32_irfft(spectrum * gain, length)[:3, :samples].astype(np.float64)
        for gain in _integrators(length, motion.rate_hz, high_pass_hz)
    )
    return velocity, displacement


@lru_cache(maxsize=16)
def _integrators(length: int, rate_hz: float, corner_hz: float) -> NDArray[np.complex64]:
    frequency_hz = np.fft.rfftfreq(length, 1 / rate_hz)[1:]
    passed = 1 / (1 + (corner_hz / frequency_hz) ** (2 * HIGH_PASS_ORDER))
    gains = np.zeros((2, length // 2 + 1), np.complex64)
    gains[:, 1:] = passed / (2j * np.pi * frequency_hz), -passed / (2 * np.pi * frequency_hz) ** 2
    return gains


def peaks(series: Floats) -> list[float]:
    """Of the three-component vector, the horizontal vector, NS, EW and UD."""
    return [math.sqrt(square) for square in scans.largest_squares(series)]


def sums(acc_gal: Floats, rate_hz: float) -> list[tuple[float, float, float]]:
    """For the three-component vector, NS, EW and UD: Arias intensity, CAV and duration.

    Arias intensity is π/2g ∫a² dt, in m/s. CAV is ∫|a| dt, in cm/s. The significant duration is
    the time in which the Arias intensity grows from 5% to 95%.
    """
    results = []
    growths, sizes_gal = scans.running_squares(acc_gal)
    for growth, size_gal in zip(growths, sizes_gal.tolist(), strict=True):
        first, last = growth.searchsorted(np.multiply(_DURATION_SHARES, growth[-1]))
        arias_ms = math.pi / (2 * GRAVITY_GAL) * float(growth[-1]) / rate_hz / 100
        results.append((arias_ms, size_gal / rate_hz, int(last - first) / rate_hz))
    return results
