"""A long record of quiet ground, cut into windows."""

import numpy as np
from scipy import signal

from common.block import Floats

_FEWEST_WINDOWS = 5
_JOLT = 5  # times the usual window's rms


def window_length_s(samples: int, rate_hz: float, longest_s: float) -> float:
    """Shorter than `longest_s` where that would give fewer than five."""
    return min(longest_s, samples // _FEWEST_WINDOWS / rate_hz)


def calm_windows(series: Floats, length: int) -> Floats:
    """Of shape (windows, rows, length), without trends. One with a gap or a jolt is left out."""
    if length < 2:
        return np.empty((0, len(series), 0))
    count = series.shape[1] // length
    windows = series[:, : count * length].reshape(len(series), count, length).swapaxes(0, 1)
    windows = windows[np.isfinite(windows).all(axis=(1, 2))]
    windows = windows[(np.ptp(windows, axis=2) > 0).all(axis=1)]
    if not len(windows):
        return np.asarray(windows)
    windows = signal.detrend(windows, axis=2)
    sizes = windows.std(axis=2)
    return np.asarray(windows[(sizes <= _JOLT * np.median(sizes, axis=0)).all(axis=1)])
