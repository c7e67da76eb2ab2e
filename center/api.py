"""yure's public library. Acceleration is an array of shape (3, n): NS, EW and UD in gal.

NaN marks a missing sample. It is left out, and a measure is then a lower bound.
"""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from center.formats.readers import Batch
from center.formats.record import RATE_LIMITS_HZ, Record
from center.formats.source import FormatError
from center.measures import intensity as _intensity
from center.measures.motion import Motion, prepare

__all__ = ["FormatError", "Record", "intensity", "read"]


def read(path: str | os.PathLike[str]) -> list[Record]:
    """The station records in a file or folder. Raises FormatError at the first bad file."""
    records = []
    for result in Batch([Path(path)]):
        if isinstance(result, FormatError):
            raise result
        records.append(result)
    return records


def intensity(acc_gal: ArrayLike, rate_hz: float) -> float:
    """JMA instrumental intensity, unrounded; minus infinity if nothing moves at all."""
    return _intensity.intensity(_motion(acc_gal, rate_hz))


def _motion(acc_gal: ArrayLike, rate_hz: float) -> Motion:
    if isinstance(acc_gal, np.ma.MaskedArray):
        acc_gal = np.ma.filled(acc_gal.astype(np.float64), np.nan)
    samples = np.asarray(acc_gal, np.float64)
    if samples.ndim != 2 or len(samples) != 3:
        raise ValueError(f"acc_gal must have the shape (3, n), and has {samples.shape}")
    low, high = RATE_LIMITS_HZ
    if not low <= rate_hz <= high:
        raise ValueError(f"rate_hz must be from {low:g} to {high:g}, and is {rate_hz}")
    needed = _intensity.samples_needed(rate_hz)
    if samples.shape[1] >= needed:
        motion = prepare(samples, float(rate_hz))
        if motion.valid is not None and np.isinf(samples).any():
            raise ValueError("acc_gal holds an infinite value; mark a missing sample with NaN")
        if motion.valid is None or motion.valid.any(axis=0).sum() >= needed:
            return motion
    raise ValueError("acc_gal must hold at least 0.3 s of samples")
