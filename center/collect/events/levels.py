"""How strongly, how fast and in how many directions a sensor moves in each quarter of a second.

A quarter's levels come from its own samples alone, so they do not depend on what else has arrived.
"""

from functools import lru_cache
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from common.block import Floats, Mask
from common.intensity import filter_gain
from common.utc import SECOND_NS

PER_SECOND = 4
QUARTER_NS = SECOND_NS // PER_SECOND
COLUMNS = 7
_SLOW_HZ, _LOW_HZ, _TOP_HZ = 3.0, 9.0, 25.0
_FEWEST_SAMPLES, _LEAST_KNOWN = 3, 0.75


class Levels(msgspec.Struct, frozen=True, eq=False):
    """A station's quarters. A level is the RMS of the vector in gal, and NaN if unknown."""

    start_s: int
    table: Floats  # (quarters, COLUMNS)

    @property
    def total_gal(self) -> Floats:
        return self.table[:, 0]

    @property
    def felt_gal(self) -> Floats:
        """Weighted by the filter of JMA intensity."""
        return self.table[:, 1]

    @property
    def slow_gal(self) -> Floats:
        """Under 3 Hz, where no machine hums."""
        return self.table[:, 2]

    @property
    def low_gal(self) -> Floats:
        """Under 9 Hz, where earthquakes carry far and traffic has little."""
        return self.table[:, 3]

    @property
    def top_gal(self) -> Floats:
        """Over 25 Hz, where the ground passes almost nothing."""
        return self.table[:, 4]

    @property
    def linearity(self) -> Floats:
        """1 for motion along one line, and 1/3 for equal motion in all directions."""
        return self.table[:, 5]

    @property
    def is_over_trigger(self) -> Mask:
        """By the station's own word, in the second that the quarter is part of."""
        return self.table[:, 6] > 0

    def index(self, time_ns: int) -> int:
        return (time_ns - self.start_s * SECOND_NS) // QUARTER_NS

    def time_ns(self, index: int) -> int:
        return self.start_s * SECOND_NS + index * QUARTER_NS


def level_table(acc_gal: Floats, rate_hz: int, is_over_trigger: Mask) -> Floats:
    """Of shape (seconds, 4, COLUMNS), from whole seconds that are NaN where samples are missing."""
    seconds, length = len(is_over_trigger), rate_hz // PER_SECOND
    table = np.full((seconds, PER_SECOND, COLUMNS), np.nan)
    table[..., 6] = is_over_trigger[:, None]
    if length < _FEWEST_SAMPLES:
        return table
    picks, cosines, weights = _plan(rate_hz)
    quarters = acc_gal.reshape(3, seconds, rate_hz)[..., picks].transpose(1, 2, 0, 3)
    is_known = np.ones((seconds, PER_SECOND), bool)
    if not (valid := np.isfinite(quarters)).all():
        counts = valid.sum(axis=3, keepdims=True)
        valid &= counts >= _LEAST_KNOWN * length
        means = quarters.sum(axis=3, keepdims=True, where=valid) / counts.clip(1)
        quarters, is_known = np.where(valid, quarters, means), np.asarray(valid.any(axis=(2, 3)))
    spectra = (quarters - quarters[..., :1]) @ cosines  # so that a stuck channel gives just zeros
    table[..., :5] = np.sqrt(np.square(spectra).sum(axis=2) @ weights)
    covariance = spectra @ spectra.swapaxes(2, 3)
    squared_trace = np.square(np.einsum("ijkk->ij", covariance))
    table[..., 5] = np.square(covariance).sum(axis=(2, 3)) / (squared_trace + 1e-300)
    table[~is_known, :6] = np.nan
    return table


@lru_cache(maxsize=8)
def _plan(rate_hz: int) -> tuple[NDArray[np.int_], Floats, Floats]:
    """Each quarter's samples, their cosine transform, and what each term adds to each level."""
    length = rate_hz // PER_SECOND
    picks = (np.arange(PER_SECOND) * rate_hz // PER_SECOND)[:, None] + np.arange(length)
    terms = np.arange(1, length)  # the first would be the offset
    cosines = np.cos(np.outer(np.arange(length) + 0.5, terms) * np.pi / length)
    hz = terms * rate_hz / (2 * length)
    bands = (hz > 0, filter_gain(hz) ** 2, hz < _SLOW_HZ, hz < _LOW_HZ, hz > _TOP_HZ)
    return picks, cosines * np.sqrt(2 / length), np.array(bands, float).T / length


def moving_windows(
    series: NDArray[Any], before: int, after: int, ends: Literal["constant", "symmetric"]
) -> NDArray[Any]:
    """A column for each value, with its neighbours. SciPy's filters would take 25 MiB."""
    if not len(series):
        return series.reshape(before + after + 1, 0)
    return sliding_window_view(np.pad(series, (before, after), ends), len(series))
