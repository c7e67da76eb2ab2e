"""Damped oscillators driven by a record, which is taken as band-limited between its samples.

With s = −hω + iω√(1−h²), the complex q' = s·q + a holds the whole response. A step is exact for
acceleration that is linear between samples, as in Nigam and Jennings's method. That alone reads up
to 13% low at short periods, so the record is first raised by what straight lines take away, and
resampled until each period has enough samples to show its peak.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from center.compute.measures import kernels
from center.compute.measures.fft import fast_length, float32_irfft, float32_rfft
from center.compute.measures.kernels import LANES, Singles
from center.compute.measures.motion import Motion
from common.block import Floats

SAMPLES_PER_PERIOD = 20  # a peak between two samples is then within 1.3%
_HIGH_PITCH = 1 / 8  # of the rate; such a record shows in the velocity of long periods too
_LARGEST_FACTOR = 8
_VECTOR_LANES = 16
_PADDING = 64
# Keeps a still record's oscillators out of the denormal numbers, where they step slowly.
_FLOOR_GAL = 1e-15


class Drive:
    """A record's acceleration at multiples of its rate."""

    def __init__(self, motion: Motion) -> None:
        self.rate_hz = motion.rate_hz
        self._samples = samples = motion.acc_gal.shape[1]
        self._padded = fast_length(samples + _PADDING)
        self._spectrum = float32_rfft(motion.acc_gal, self._padded)
        self._spectrum[:, 0] += _FLOOR_GAL * math.sqrt(self._padded)

    def bands(self, periods_s: Floats) -> Iterator[tuple[int, list[NDArray[np.intp]]]]:
        """Each factor to resample by, with the indices of its periods in banks."""
        power = np.square(np.abs(self._spectrum[:3]), dtype=np.float64)
        mean_square = power @ np.square(np.fft.rfftfreq(self._padded))
        least = 2 if (mean_square > _HIGH_PITCH**2 * power.sum(axis=1)).any() else 1
        order = np.argsort(periods_s)
        needed = np.maximum(SAMPLES_PER_PERIOD / (periods_s[order] * self.rate_hz), least)
        done, factor = 0, _LARGEST_FACTOR
        while done < len(order):
            count = int((needed[done:] > 0.501 * factor).sum())
            # Lanes that would idle take the next periods.
            chosen = order[done : done + _whole_vectors(count)]
            if count:
                yield factor, [chosen[at : at + LANES] for at in range(0, len(chosen), LANES)]
            done, factor = done + len(chosen), factor // 2

    def at(self, factor: int) -> tuple[Singles, int]:
        """The rows, and how many of their samples belong to the record."""
        raised = self._spectrum * _gain(self._padded, factor)
        return float32_irfft(raised, factor * self._padded), factor * (self._samples - 1) + 1


@lru_cache(maxsize=16)
def _gain(length: int, factor: int) -> Singles:
    gain = math.sqrt(factor) / np.sinc(np.fft.rfftfreq(length) / factor) ** 2
    gain[-1] /= 1 + (factor > 1)  # the Nyquist term is shared by two frequencies
    return np.asarray(gain, np.float32)


def _whole_vectors(count: int) -> int:
    return -(-count // _VECTOR_LANES) * _VECTOR_LANES


class OscillatorBank:
    """Up to `LANES` oscillators at rest."""

    def __init__(self, periods_s: Floats, damping: float, rate_hz: float) -> None:
        self.count, self.lanes = len(periods_s), _whole_vectors(len(periods_s))
        omega = 2 * np.pi / periods_s
        self.damped_omega = omega * math.sqrt(1 - damping**2)
        step = (-damping * omega + 1j * self.damped_omega) / rate_hz
        d = np.expm1(step)
        e = (d - step) / step**2 / rate_hz
        c = (d / step) ** 2 / rate_hz
        vel_im = -damping * omega / self.damped_omega
        acc_re = 2 * damping * omega
        acc_im = omega**2 / self.damped_omega + acc_re * vel_im
        self.array = np.zeros(kernels.BANK_SIZE, np.float32)
        coefficients = (d.real, d.imag, c.real, c.imag, e.real, e.imag, vel_im, acc_re, acc_im)
        self.array.reshape(-1, LANES)[: len(coefficients), : self.count] = coefficients

    @property
    def peaks(self) -> Floats:
        return self.array[kernels.PEAKS :].reshape(-1, LANES)[:, : self.count].astype(np.float64)
