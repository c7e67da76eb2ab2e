"""JMA instrumental seismic intensity, by the frequency-domain method of JMA Notice 4 of 1996."""

import math

import numpy as np

from center.compute.measures.motion import Motion, squared_norm, stretches
from common.block import Floats
from common.intensity import intensity_of_level, samples_needed, spectrum_gain

# Where a record is cut off, the filter can ring so much too high, and that fades so fast.
_EDGE_SHARE, _EDGE_FADING_S, _SHORTEST_CUT_S = 0.3, 0.5, 0.2


def intensity(motion: Motion, is_cut: bool = False) -> float:
    """Unrounded, and minus infinity for no motion at all. The record is not tapered or padded.

    For one that `is_cut`, it gives a value that the whole record is sure to reach.
    """
    length = motion.acc_gal.shape[1]
    spectrum = np.fft.rfft(motion.acc_gal)
    spectrum *= spectrum_gain(length, motion.rate_hz)
    squares = squared_norm(motion.measured(np.fft.irfft(spectrum, length)))
    if is_cut:
        squares *= np.square(_edge_weights(motion))
    rank = length - samples_needed(motion.rate_hz)
    squares.partition(rank)
    return intensity_of_level(math.sqrt(squares[rank])) if squares[rank] > 0 else -math.inf


def _edge_weights(motion: Motion) -> Floats:
    """For each sample, by its distance from the record's ends and gaps."""
    length = motion.acc_gal.shape[1]
    edges = [0, length]
    if motion.valid is not None:
        is_gap = ~np.logical_or.reduce(motion.valid)
        gaps = stretches(is_gap, math.ceil(_SHORTEST_CUT_S * motion.rate_hz))
        edges[1:1] = (edge for gap in gaps for edge in gap)
    at, places = np.arange(length), np.array(edges)
    after = places.searchsorted(at, "right")
    away_s = np.minimum(at - places[after - 1], places[after] - at) / motion.rate_hz
    return np.asarray(1 - _EDGE_SHARE * np.exp(-away_s / _EDGE_FADING_S))
