"""The waveform at a point inside a triangle of stations, after Kawakami, as Small-Titan did it.

Amplitudes are the weighted geometric mean, and phases the weighted mean. A difference of phase is
taken on the branch nearest to that of the delay between the two stations.

Where the records are not alike, those means lose a third of the power and spread the rest in time,
so the intensity would read 0.3 too low. Each octave is therefore scaled to the stations' envelopes.
"""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from center.compute.waves.filters import band_gain
from common.block import Floats

_DELAY_BAND_HZ = (0.05, 1.0)  # unfiltered acceleration has no clear peak of correlation
_SLOWEST_KMS, _USUAL_KMS = 0.3, 2.0
_FINE = 8
_LOWEST_OCTAVE, _ENVELOPE_CYCLES, _ENVELOPE_S = -3, 8, 2.0  # 1/8 Hz; smoothed over the longer

Spectra = NDArray[np.complex128]


class Interpolated(msgspec.Struct, frozen=True, eq=False):
    acc_gal: Floats
    delays_s: Floats  # of each station, after the nearest
    correlations: Floats  # with the nearest, below 1 Hz


def interpolate(acc_gal: Floats, rate_hz: float, weights: Floats, apart_km: Floats) -> Interpolated:
    """`acc_gal` is (stations, components, samples) on one time axis, with no gaps or offsets."""
    samples, nearest = acc_gal.shape[2], int(weights.argmax())
    longest_s = apart_km[nearest] / _SLOWEST_KMS + 1
    # Only room for the delays: what is spread into the padding is lost.
    size = 2 * math.ceil((samples + min(samples, apart_km.max() / _USUAL_KMS * rate_hz)) / 2)
    spectra: Spectra = np.fft.rfft(acc_gal, size)
    hz = np.fft.rfftfreq(size, 1 / rate_hz).astype(np.float64)
    passed = spectra * band_gain(hz, *_DELAY_BAND_HZ)
    pairs = zip(passed, longest_s, strict=True)
    delays_s, correlations = np.array([_delay(passed[nearest], *p, rate_hz) for p in pairs]).T
    implied = -2 * np.pi * hz * delays_s[:, None, None]
    differences = implied + np.angle(spectra * spectra[nearest].conj() * np.exp(-1j * implied))
    shares = weights[:, None, None]
    phase = np.angle(spectra[nearest]) + (shares * differences).sum(axis=0)
    spectrum = (np.abs(spectra) ** shares).prod(axis=0) * np.exp(1j * phase)
    aligned = spectra * np.exp(1j * ((shares * implied).sum(axis=0) - implied))
    scaled_gal = _scaled_to_envelopes(spectrum, aligned, shares, hz)
    return Interpolated(scaled_gal[:, :samples], delays_s, correlations)


def _scaled_to_envelopes(spectrum: Spectra, aligned: Spectra, shares: Floats, hz: Floats) -> Floats:
    """Each octave gets the geometric mean of the stations' powers, and their mean envelope."""
    size, rate_hz = 2 * (len(hz) - 1), 2 * hz[-1]
    octaves, acc_gal = np.log2(hz.clip(2.0**_LOWEST_OCTAVE)), np.zeros((len(spectrum), size))
    for octave in range(_LOWEST_OCTAVE, math.ceil(octaves[-1]) + 1):
        band = (1 - np.abs(octaves - octave)).clip(0)  # the bands add up to one
        length = min(size, round(rate_hz * max(_ENVELOPE_S, _ENVELOPE_CYCLES / 2.0**octave)))
        powers = np.square(np.abs(np.fft.ifft(np.array([spectrum, *aligned]) * band, size)))
        least = 1e-12 * powers.max(axis=2, keepdims=True) + 1e-300  # above the sums' rounding
        smooth = np.maximum(uniform_filter1d(powers, length, mode="wrap"), least)
        means = smooth[1:].mean(axis=2, keepdims=True)
        wanted = (means**shares).prod(axis=0) * (shares * smooth[1:] / means).sum(axis=0)
        gain = np.sqrt(wanted / smooth[0])
        acc_gal += gain * np.fft.irfft(spectrum * band, size)
    return acc_gal


def _delay(one: Spectra, other: Spectra, longest_s: float, rate_hz: float) -> tuple[float, float]:
    size = 2 * (one.shape[1] - 1)
    correlation = np.fft.irfft((other * one.conj()).sum(axis=0), size * _FINE) * size * _FINE / 2
    reach = min(round(longest_s * rate_hz), size // 2 - 1) * _FINE
    lags = np.arange(-reach, reach + 1)
    best = int(lags[correlation[lags].argmax()])
    norm = float(np.linalg.norm(one) * np.linalg.norm(other))
    return best / _FINE / rate_hz, float(correlation[best]) / norm if norm else 0.0


def onto_axis(acc_gal: Floats, rate_hz: float, late_s: float, new_hz: float, length: int) -> Floats:
    """A record that begins `late_s` after the axis does, resampled by its spectrum."""
    span_s = np.ceil(max(length / new_hz, acc_gal.shape[1] / rate_hz) + abs(late_s) + 1)
    size, new_size = round(span_s * rate_hz), round(span_s * new_hz)
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(size, 1 / rate_hz) * late_s)
    moved = np.fft.irfft(np.fft.rfft(acc_gal, size) * delay, new_size)
    return np.asarray(moved[:, :length] * new_size / size)
