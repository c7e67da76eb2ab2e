"""A station's noise as a power spectrum, and Peterson's (1993) models to hold it against."""

import numpy as np
from scipy import signal

from center.compute.site.windows import calm_windows, window_length_s
from common.block import Floats

_LONGEST_WINDOW_S = 200.0
_SHAKING_GAL = 5  # from trough to peak
_LOUD = 4  # times the first seconds
_SHORTEST_EVENT_S, _LONGEST_EVENT_S = 3, 1200
_STEPS_AN_OCTAVE, _SMOOTHING_OCTAVES = 8, 0.5
# From each period in s on, A + B log T in dB of 1 (m/s²)²/Hz.
_LOW = (
    (0.1, -162.36, 5.64), (0.17, -166.7, 0), (0.4, -170, -8.3), (0.8, -166.4, 28.9),
    (1.24, -168.6, 52.48), (2.4, -159.98, 29.81), (4.3, -141.1, 0), (5, -71.36, -99.77),
    (6, -97.26, -66.49), (10, -132.18, -31.57), (12, -205.27, 36.16), (15.6, -37.65, -104.33),
    (21.9, -114.37, -47.1), (31.6, -160.58, -16.28), (45, -187.5, 0), (70, -216.47, 15.7),
    (101, -185, 0),
)  # fmt: skip
_HIGH = (
    (0.1, -108.73, -17.23), (0.22, -150.34, -80.5), (0.32, -122.31, -23.87), (0.8, -116.85, 32.51),
    (3.8, -108.48, 18.08), (4.6, -74.66, -32.95), (6.3, 0.66, -127.18), (7.9, -93.37, -22.42),
    (15.4, 73.54, -162.98), (20, -151.52, 10.01),
)  # fmt: skip
_MODEL_PERIODS_S = (0.1, 154)


def peterson_db(periods_s: Floats) -> tuple[Floats, Floats]:
    """The low and the high model; NaN outside 0.1 to 154 s."""
    is_covered = (periods_s >= _MODEL_PERIODS_S[0]) & (periods_s <= _MODEL_PERIODS_S[1])

    def model(table: Floats) -> Floats:
        _, a, b = table[table[:, 0].searchsorted(periods_s, "right") - 1].T
        return np.where(is_covered, a + b * np.log10(periods_s), np.nan)

    return model(np.array(_LOW)), model(np.array(_HIGH))


def quiet_start(acc_gal: Floats, rate_hz: float) -> Floats:
    """Up to an earthquake, if the record begins with the calm before one."""
    second = max(2, round(rate_hz))
    firsts = np.arange(0, acc_gal.shape[1], second)
    ranges = np.fmax.reduceat(acc_gal, firsts, axis=1) - np.fmin.reduceat(acc_gal, firsts, axis=1)
    sizes = np.nan_to_num(np.fmax.reduce(ranges, axis=0))
    if np.median(sizes[:5]) > _SHAKING_GAL:
        return acc_gal[:, :0]
    is_loud = sizes > _LOUD * np.median(sizes[:5])
    if len(sizes) > _LONGEST_EVENT_S or is_loud.sum() < _SHORTEST_EVENT_S:
        return acc_gal
    onsets = np.convolve(is_loud, np.ones(_SHORTEST_EVENT_S), "valid") == _SHORTEST_EVENT_S
    return acc_gal[:, : max(0, onsets.argmax() - 1) * second] if onsets.any() else acc_gal


def noise_db(acc_gal: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Periods in s, and for each component the median over windows, in dB of 1 (m/s²)²/Hz."""
    window_s = window_length_s(acc_gal.shape[1], rate_hz, _LONGEST_WINDOW_S)
    shortest, longest = np.log2([2.5 / rate_hz, max(window_s, 1e-9) / 4]) * _STEPS_AN_OCTAVE
    periods_s = 2 ** (np.arange(np.ceil(shortest), longest) / _STEPS_AN_OCTAVE)
    levels_db = np.full((3, len(periods_s)), np.nan)
    for row, out in zip(acc_gal, levels_db, strict=True):
        windows = calm_windows(row[None], round(window_s * rate_hz))
        if len(windows) and len(periods_s):
            hz, power = signal.periodogram(windows[:, 0] / 100, rate_hz, "hann")
            bands = np.abs(np.log2(periods_s[:, None] * hz[1:])) <= _SMOOTHING_OCTAVES / 2
            out[:] = 10 * np.log10(np.median(power[:, 1:] @ bands.T / bands.sum(axis=1), axis=0))
    return periods_s, levels_db
