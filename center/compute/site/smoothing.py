"""Smoothing of amplitude spectra, as a sparse matrix from an FFT's bins to chosen frequencies."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from common.block import Floats

KONNO_OHMACHI_B = 40


@lru_cache(maxsize=8)
def _weights(bins: int, step_hz: float, centres: bytes) -> csr_array:
    centres_hz = np.frombuffer(centres)
    reach = 10 ** (np.pi / KONNO_OHMACHI_B)  # its main lobe
    firsts = np.floor(centres_hz / reach / step_hz).astype(int).clip(1, bins - 1)
    stops = (np.ceil(centres_hz * reach / step_hz).astype(int) + 1).clip(firsts + 1, bins)
    rows = np.repeat(np.arange(len(centres_hz)), stops - firsts)
    columns = np.concatenate([np.arange(*span) for span in zip(firsts, stops, strict=True)])
    weights = np.sinc(KONNO_OHMACHI_B / np.pi * np.log10(columns * step_hz / centres_hz[rows])) ** 4
    weights /= np.bincount(rows, weights)[rows]
    return csr_array((weights, (rows, columns)), (len(centres_hz), bins))


def konno_ohmachi(amplitudes: Floats, step_hz: float, centres_hz: Floats) -> Floats:
    """Weights of (sin x / x)⁴ with x = 40 log(f / fc). Each row is a spectrum from 0 Hz."""
    return np.asarray(_weights(amplitudes.shape[1], step_hz, centres_hz.tobytes()) @ amplitudes.T).T


def taper(length: int) -> Floats:
    """Tukey's, over 5% at each end. Importing SciPy's would add a second to each report."""
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) / max(length - 1, 1)
    return np.asarray(np.square(np.sin(np.pi / 2 * np.minimum(from_end / 0.05, 1))))
