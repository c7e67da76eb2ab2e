"""Acceleration from the output of a velocity or displacement seismometer."""

import numpy as np

from center.formats.record import Pendulum
from center.measures.motion import stretches
from center.measures.quality.channel import Channel, seconds_in
from center.measures.quality.flats import find_clipping
from common.block import Floats

NOTE = "converted from a seismometer, which saturates in strong motion"
_HIGH_PASS_HZ = 0.05  # below it the correction would raise noise without bound
_HIGH_PASS_ORDER = 4


def to_acceleration(
    name: str, output: Floats, rate_hz: float, pendulum: Pendulum
) -> tuple[Floats, list[str]]:
    """Multiplies by (s² + 2hωs + ω²), and for velocity divides by s. Also tells of clipping."""
    channel = Channel(name, output, rate_hz, seconds_in)
    find_clipping(channel)
    acc_gal, omega = np.full(len(output), np.nan), 2 * np.pi / pendulum.period_s
    for first, stop in stretches(np.isfinite(output)):
        part = output[first:stop]
        mirrored = np.concatenate([part, part[::-1]])  # so that its ends make no step
        frequency_hz = np.fft.rfftfreq(len(mirrored), 1 / rate_hz)[1:]
        s = 2j * np.pi * frequency_hz
        gain = (s * s + 2 * pendulum.damping * omega * s + omega**2) * s ** (pendulum.integrals - 2)
        gain /= np.sqrt(1 + (_HIGH_PASS_HZ / frequency_hz) ** (2 * _HIGH_PASS_ORDER))
        acc_gal[first:stop] = np.fft.irfft(np.fft.rfft(mirrored) * np.r_[0, gain])[: len(part)]
    return acc_gal, channel.reasons
