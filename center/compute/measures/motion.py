"""Acceleration made ready for a filter: its offset removed and its gaps bridged."""

import msgspec
import numpy as np

from common.block import Floats, Mask

# A bridge fades to zero within this time. A straight line across a long gap would be a plateau,
# and its edges would read as shaking that never was.
_BRIDGE_S = 0.05

# Until it has seen one large block freed, glibc hands every array of a record's size back to the
# kernel, and faulting those pages in again takes longer than the FFTs do.
np.empty(8 * 2**20, np.uint8)


class Motion(msgspec.Struct, frozen=True, eq=False):
    acc_gal: Floats  # (3, n), finite
    valid: Mask | None  # None where nothing is missing
    rate_hz: float

    @property
    def exists(self) -> Mask:
        """Which of the three components have samples."""
        return np.ones(3, bool) if self.valid is None else np.logical_or.reduce(self.valid, axis=1)

    def measured(self, series: Floats) -> Floats:
        """Three series computed from this motion, with zero where its samples are missing."""
        return series if self.valid is None else np.where(self.valid, series, 0.0)


def prepare(acc_gal: Floats, rate_hz: float) -> Motion:
    mean_gal = acc_gal.mean(axis=1, keepdims=True)
    if np.isfinite(mean_gal).all():
        return Motion(acc_gal - mean_gal, None, rate_hz)
    valid = np.isfinite(acc_gal)
    bridged = np.zeros(acc_gal.shape)
    for row, is_valid, out in zip(acc_gal, valid, bridged, strict=True):
        known, missing = np.flatnonzero(is_valid), np.flatnonzero(~is_valid)
        if len(known):
            out[known] = row[known] - row[known].mean()
            after = np.searchsorted(known, missing)
            neighbours = known[np.clip([after - 1, after], 0, len(known) - 1)]
            distance_s = np.abs(neighbours - missing).min(axis=0) / rate_hz
            fade = np.exp(-np.square(distance_s / _BRIDGE_S))
            out[missing] = np.interp(missing, known, out[known]) * fade
    return Motion(bridged, valid, rate_hz)


def squared_norm(series: Floats) -> Floats:
    squares: Floats = np.einsum("ij,ij->j", series, series)
    return squares


def stretches(mask: Mask, shortest: int = 1) -> list[tuple[int, int]]:
    """The first and stop index of each run of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
    return [(a, b) for a, b in edges[edges[:, 1] - edges[:, 0] >= shortest].tolist()]
