"""JMA's method on a sliding window.

The filter forgets within seconds. So only the newest few are transformed, and of each older one
the largest samples are kept. A second is filtered again as its future comes in.
"""

from typing import Protocol

import numpy as np

from common.block import Floats
from common.intensity import filter_gain, samples_needed
from common.live.banks import Array, Fields, State
from common.live.cleaning import CleanedSecond

WINDOW_S, RECENT_S = 60, 5
_FILTERED_S, _TRANSFORMED_S, _PADDED_S = 3, 6, 8
_COARSE_HZ, _FITTED, _FORETOLD = 10, 30, 16
_FADE = np.cos(np.linspace(0, np.pi / 2, _FORETOLD, dtype=np.float32))


class Gauge(Protocol):
    fields: Fields

    def levels(self, state: State, mended: CleanedSecond, seconds: Array) -> Floats:
        """The levels in gal that are held for 0.3 s: over the window, and over its recent part."""

    def interrupt(self, state: State) -> None:
        """The next second does not follow the last."""


def tops_field(rate_hz: int) -> Fields:
    """The largest squares of each second, at its number modulo the window."""
    return [("tops", np.float32, (WINDOW_S, samples_needed(rate_hz)))]


def _carry_on(window: Array, end: int, step: int) -> None:
    """Fills in what follows `end` by Burg's prediction of order 2, from means of `step` samples.

    Cut off instead, a wave of 5 s would end in a step, and read up to 0.6 too high.
    """
    shape = window.shape[:2]
    past = window[..., end - _FITTED * step : end].reshape(*shape, _FITTED, step).mean(axis=3)
    forward, backward, reflections = past, past, []
    for _ in range(2):
        forward, backward = forward[..., 1:], backward[..., :-1]
        power = (forward * forward + backward * backward).sum(axis=2, keepdims=True)
        share = 2 * (forward * backward).sum(axis=2, keepdims=True) / (power + 1e-20)
        forward, backward = forward - share * backward, backward - share * forward
        reflections.append(share[..., 0])
    first, second = reflections[0] * (1 - reflections[1]), reflections[1]
    means = [past[..., -2], past[..., -1]]
    for _ in range(_FORETOLD):
        means.append(first * means[-1] + second * means[-2])
    foretold = np.stack(means[2:], axis=2) * _FADE
    window[..., end : end + _FORETOLD * step] = foretold.repeat(step, axis=2)


class SlidingGauge:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz, self._needed = rate_hz, samples_needed(rate_hz)
        frequency_hz = np.arange(_PADDED_S * rate_hz // 2 + 1, dtype=np.float64) / _PADDED_S
        self._gain = filter_gain(frequency_hz).astype(np.float32)
        self.fields: Fields = [
            ("past", np.float32, (3, (_TRANSFORMED_S - 1) * rate_hz)),
            ("past_known", bool, (3, (_FILTERED_S - 1) * rate_hz)),
            *tops_field(rate_hz),
        ]

    def interrupt(self, state: State) -> None:
        state["past"], state["past_known"] = 0, False

    def levels(self, state: State, mended: CleanedSecond, seconds: Array) -> Floats:
        rate_hz, needed, count = self._rate_hz, self._needed, len(state)
        older, stop = (_TRANSFORMED_S - 1) * rate_hz, _TRANSFORMED_S * rate_hz
        window = np.zeros((count, 3, _PADDED_S * rate_hz), np.float32)
        window[..., :older] = state["past"]
        window[mended.is_shifted] = 0
        end = older + mended.gal.shape[2]
        window[..., older:end] = mended.gal - mended.baseline_gal[..., None]
        _carry_on(window, end, rate_hz // _COARSE_HZ)
        known = np.concatenate([state["past_known"], mended.known[..., :rate_hz]], axis=2)
        known[mended.is_shifted, :-rate_hz] = False
        state["past"], state["past_known"] = window[..., rate_hz:stop], known[..., rate_hz:]
        spectrum = np.fft.rfft(window)
        spectrum *= self._gain
        filtered = np.fft.irfft(spectrum)[..., stop - _FILTERED_S * rate_hz : stop] * known
        squares = np.einsum("ijk,ijk->ik", filtered, filtered).reshape(count, _FILTERED_S, rate_hz)
        lanes, tops = np.arange(count)[:, None], state["tops"]
        places = (seconds[:, None] + np.arange(1 - RECENT_S, 1)) % WINDOW_S
        newest = np.sort(squares)[..., -needed:]
        # Seconds from before a break are no longer in the transform, and stay as they were.
        is_held = np.asarray(known.reshape(count, 3, _FILTERED_S, rate_hz).any(axis=(1, 3)))
        is_held[:, -1] = True
        at = lanes, places[:, -_FILTERED_S:]
        tops[at] = np.where(is_held[..., None], newest, tops[at])
        spans = (tops.reshape(count, -1), tops[lanes, places].reshape(count, -1))
        # A partition is twenty times slower while most are zero, as when an earthquake begins.
        return np.sqrt([np.sort(span)[:, -needed] for span in spans], dtype=float)
