"""The ground under a device, and what a filter makes of it at any instant."""

import math
from collections.abc import Callable

import numpy as np
from msgspec import Struct
from numpy import fft

from common.block import GRAVITY_GAL, Floats
from common.utc import SECOND_NS

Response = Callable[[Floats], Floats]  # the zero-phase gain at frequencies in Hz

# With a cubic between the fine samples, the error is under 0.06% up to Nyquist.
_UPSAMPLING = 8
_MIN_MARGIN_SAMPLES = 256


class GroundMotion(Struct, frozen=True, eq=False):
    """Band-limited motion, at rest before and after the array."""

    acc_gal: Floats  # (3, n): the device's X, Y and Z (up), without gravity
    rate_hz: float
    start_ns: int


def flat(frequency_hz: Floats) -> Floats:
    return np.ones_like(frequency_hz)


def filtered_and_clipped(ground: GroundMotion, response: Response, range_gal: float) -> Floats:
    """The motion that a device lets through. Gravity uses up part of the range of Z."""
    count = ground.acc_gal.shape[1]
    size = _fast_length(count + _margin_samples(ground))
    gain = response(_frequencies_hz(ground, size))
    acc_gal = fft.irfft(fft.rfft(ground.acc_gal, size) * gain, size)[:, :count]
    rest_gal = np.array([[0.0], [0.0], [GRAVITY_GAL]])
    return np.asarray(np.clip(acc_gal + rest_gal, -range_gal, range_gal) - rest_gal, np.float64)


def _frequencies_hz(ground: GroundMotion, size: int) -> Floats:
    return np.asarray(fft.rfftfreq(size, 1 / ground.rate_hz), np.float64)


def _fast_length(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _margin_samples(ground: GroundMotion) -> int:
    return max(_MIN_MARGIN_SAMPLES, math.ceil(ground.rate_hz))


class FilteredMotion:
    """The ground behind one filter.

    It is upsampled a piece at a time, when asked for: a whole record would take long enough
    to stall a running rig whenever a driver chose another filter.
    """

    def __init__(self, ground: GroundMotion, response: Response) -> None:
        self._ground = ground
        self._fine_per_ns = _UPSAMPLING * ground.rate_hz / SECOND_NS
        self._margin = _fast_length(_margin_samples(ground))
        self._length = self._margin // 2 * 2  # of a piece, so that the window is even too
        size = self._length + 2 * self._margin
        self._gain = _UPSAMPLING * response(_frequencies_hz(ground, size))
        self._gain[-1] /= 2  # Nyquist becomes an ordinary bin, which counts twice
        # The outer half of each margin fades, so that the window's ends do not ring inwards.
        from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
        self._taper = np.sin(np.pi * np.minimum(from_end / self._margin, 0.5)) ** 2
        self._piece: int | None = None
        self._fine_gal: Floats | None = None

    def at(self, time_ns: int) -> list[float]:
        """X, Y and Z in gal, without gravity."""
        position = (time_ns - self._ground.start_ns) * self._fine_per_ns
        whole = math.floor(position)
        piece, index = divmod(whole, self._length * _UPSAMPLING)
        if piece != self._piece:
            self._piece, self._fine_gal = piece, self._upsample(piece)
        if self._fine_gal is None:
            return [0.0, 0.0, 0.0]
        u = position - whole
        outer, inner = u * (u - 1) / 6, (u + 1) * (u - 2) / 2  # Lagrange, on four points
        return [
            outer * (d * (u + 1) - a * (u - 2)) + inner * (b * (u - 1) - c * u)
            for a, b, c, d in self._fine_gal[:, index : index + 4].tolist()
        ]

    def _upsample(self, piece: int) -> Floats | None:
        """From one fine sample before the piece; None where the ground is at rest."""
        size = len(self._taper)
        first = piece * self._length - self._margin
        low, high = max(first, 0), min(first + size, self._ground.acc_gal.shape[1])
        if low >= high:
            return None
        window = np.zeros((3, size))
        window[:, low - first : high - first] = self._ground.acc_gal[:, low:high]
        fine = fft.irfft(fft.rfft(window * self._taper) * self._gain, size * _UPSAMPLING)
        return np.asarray(fine[:, self._margin * _UPSAMPLING - 1 :], np.float64)
