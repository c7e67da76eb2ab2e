"""Acceleration from the output of a velocity or displacement seismometer."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from center.compute.measures.motion import prepare
from center.compute.measures.quality.channel import CheckedChannel, seconds_in
from center.compute.measures.quality.flats import find_clipping
from center.formats.record import Pendulum
from common.block import Floats
from common.seismometer import BLIND_SAMPLES, HIGHEST_NATURAL_HZ, correction

_REST_S = 3
_NEARLY_FULL_COUNTS = (0.9 * 2**23, 1.5 * 2**23)  # a recorder's filter rounds it, and overshoots


def of_poles(poles: Sequence[complex], zeros: Sequence[complex]) -> Pendulum | None:
    """Of a response to velocity, in rad/s. Its other poles lie above the band that matters."""
    if len(poles) < 2 or list(zeros).count(0) != 2:
        return None
    one, other = sorted(poles, key=abs)[:2]
    omega = abs(cmath.sqrt(one * other))
    if not 0 < omega <= 2 * math.pi * HIGHEST_NATURAL_HZ or max(one.real, other.real) >= 0:
        return None
    return Pendulum(omega / (2 * math.pi), -(one + other).real / (2 * omega), 1)


def gain_at(pendulum: Pendulum, frequency_hz: float) -> float:
    """As a share of its gain at high frequency."""
    ratio = pendulum.natural_hz / frequency_hz
    return 1 / math.hypot(1 - ratio**2, 2 * pendulum.damping * ratio)


def _find_full_scale(channel: CheckedChannel, per_count: float) -> None:
    counts = np.abs(np.nan_to_num(channel.gal)) / per_count
    if _NEARLY_FULL_COUNTS[0] <= counts.max() <= _NEARLY_FULL_COUNTS[1]:
        full = np.flatnonzero(counts >= _NEARLY_FULL_COUNTS[0])
        channel.clipped = int(full[0]), int(full[-1])


def to_acceleration(
    name: str, output: Floats, rate_hz: float, pendulum: Pendulum, per_count: float | None
) -> tuple[Floats, tuple[int, int] | None]:
    """By Kodera's correction. With it come the first and last sample that saturate."""
    from scipy.signal import sosfilt

    known = np.isfinite(output)
    if not known.any():
        return output, None
    channel = CheckedChannel(name, output, rate_hz, seconds_in)
    find_clipping(channel)
    if per_count:
        _find_full_scale(channel, per_count)
    sections = correction(pendulum.natural_hz, pendulum.damping, rate_hz, pendulum.integrals)
    # It starts from rest: the filter would make a slow wave of any offset.
    bridged = prepare(output[None], rate_hz).acc_gal[0]
    first = int(known.argmax())
    bridged[first:] -= bridged[first : first + math.ceil(_REST_S * rate_hz)].mean()
    acc_gal = np.asarray(sosfilt(np.insert(sections, 3, 1, axis=1), bridged))
    acc_gal[np.convolve(~known, np.ones(BLIND_SAMPLES))[: len(known)] > 0] = np.nan
    return acc_gal, channel.clipped
