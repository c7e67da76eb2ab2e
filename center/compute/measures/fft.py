"""Quick FFTs of a record: in float32, where four rows cost as much as one, and at quick lengths.

Both directions are scaled by the root of the length. NumPy computes an unscaled FFT in float64,
which takes eight times as long.
"""

import numpy as np
from numpy.typing import NDArray

from common.block import Floats


def float32_rfft(series: Floats, length: int) -> NDArray[np.complex64]:
    """Of three rows and a fourth of zeros, all padded to that length."""
    rows = np.zeros((4, length), np.float32)
    rows[:3, : series.shape[1]] = series
    return np.asarray(np.fft.rfft(rows, norm="ortho"), np.complex64)


def float32_irfft(spectrum: NDArray[np.complexfloating], length: int) -> NDArray[np.float32]:
    return np.ascontiguousarray(np.fft.irfft(spectrum, length, norm="ortho"), np.float32)


def fast_length(least: int) -> int:
    """An even length that the FFT is quick at. Few are used, so gains can be kept for each."""
    unit = 1 << max(1, least.bit_length() - 4)
    return next(factor * unit for factor in (8, 9, 10, 12, 15, 16) if factor * unit >= least)
