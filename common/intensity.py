"""The JMA seismic intensity scale (JMA Notice 4 of 1996): filter, rounding and classes."""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np

from common.block import Floats

DURATION_S = 0.3
CLASSES = ("0", "1", "2", "3", "4", "5-", "5+", "6-", "6+", "7")
_CLASS_FLOORS = (0.5, 1.5, 2.5, 3.5, 4.5, 5.0, 5.5, 6.0, 6.5)
CLASS_1_FLOOR, CLASS_4_FLOOR = _CLASS_FLOORS[0], _CLASS_FLOORS[3]
RAW_CLASS_FLOORS = tuple(floor - 0.005 for floor in _CLASS_FLOORS)  # before the rounding
_HIGH_CUT = (0.000155, 0.00134, 0.009664, 0.0557, 0.241, 0.694, 1.0)  # in (f / 10 Hz)²


@lru_cache(maxsize=8)
def spectrum_gain(length: int, rate_hz: float) -> Floats:
    """At the frequencies of a real transform of so many samples."""
    return filter_gain(np.fft.rfftfreq(length, 1 / rate_hz).astype(np.float64))


def filter_gain(frequency_hz: Floats) -> Floats:
    """The product of the period, high-cut and low-cut filters; zero at 0 Hz."""
    high_cut = np.polyval(_HIGH_CUT, (frequency_hz / 10) ** 2)
    low_cut = -np.expm1(-((frequency_hz / 0.5) ** 3))
    return np.asarray(np.sqrt(low_cut / (high_cut * np.maximum(frequency_hz, 1e-30))))


def samples_needed(rate_hz: float) -> int:
    """The fewest samples that last 0.3 s."""
    return math.ceil(round(DURATION_S * rate_hz, 6))


def intensity_of_level(level_gal: float) -> float:
    """From the level that the filtered vector holds for 0.3 s in all."""
    return 2 * math.log10(level_gal) + 0.94


def official_intensity(raw: float) -> float:
    """Round half up to two decimals, then drop the second: 4.494 is 4.4, and 4.495 is 4.5."""
    hundredths = math.floor(round(raw * 100, 9) + 0.5)
    return hundredths // 10 / 10


def intensity_class(raw: float) -> str:
    return CLASSES[bisect_right(_CLASS_FLOORS, official_intensity(raw))]
