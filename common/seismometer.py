"""Kodera's correction: from a seismometer's output to acceleration, as one causal filter."""

import math

from common import filters
from common.filters import Section, bilinear, resonance

HIGH_PASS_HZ = 0.05  # below it the correction would raise noise without bound
HIGHEST_NATURAL_HZ, DAMPING_LIMITS = 20.0, (0.01, 20.0)
BLIND_SAMPLES = 8  # from a gap on, while the derivative forgets its edge
_BUTTERWORTH_DAMPINGS = math.cos(math.pi / 8), math.sin(math.pi / 8)  # of the fourth order
# The bilinear transform puts a derivative's pole at z = −1, where it would ring for ever. At
# −1/7 (Al-Alaoui, 1993) the gain is right to 1.5% up to 0.39 of the rate, half a sample late.
_POLE = 1 / 7


def correction(
    natural_hz: float, damping: float, rate_hz: float, derivatives: int = 1
) -> list[Section]:
    """A high-pass times (s² + 2hωs + ω²)/s², and a derivative for velocity; two for displacement.

    The high-pass's zeros cancel the poles at s = 0, so that an offset dies away.
    """
    first, second = (resonance(HIGH_PASS_HZ, h) for h in _BUTTERWORTH_DAMPINGS)
    sensor = resonance(natural_hz, damping, rate_hz if natural_hz < rate_hz / 4 else None)
    gain = (1 + _POLE) * rate_hz
    return [
        *[(gain, -gain, 0.0, _POLE, 0.0)] * derivatives,
        bilinear(filters.S_SQUARED, first, rate_hz),
        bilinear(sensor, second, rate_hz),
    ]
