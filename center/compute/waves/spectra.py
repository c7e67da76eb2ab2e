"""Fourier spectra of the main motion, and spectra that change with time."""

import numpy as np

from center.compute.measures.fft import fast_length
from center.compute.measures.motion import prepare
from center.compute.site.smoothing import konno_ohmachi, taper
from common.block import Floats

FREQUENCIES_HZ = np.geomspace(0.1, 40, 200)
_MAIN_SHARES = (0.025, 0.975)  # of the energy
_SHORTEST_MAIN_S, _LEAD_S = 10.0, 2.0
_LULL_S, _LULL_SHARE = 10.0, 0.01  # of the strongest such span's energy
_BANK_WIDTH = 0.12  # a filter's standard deviation, of its frequency


def main_motion(acc_gal: Floats, rate_hz: float) -> slice:
    """95% of the energy of the strongest shaking. A lull parts it from an aftershock."""
    power = np.square(prepare(acc_gal, rate_hz).acc_gal).sum(axis=0)
    span = min(len(power), round(_LULL_S * rate_hz))
    summed = np.append(0, power.cumsum())
    energies = summed[span:] - summed[:-span]
    lulls, top = np.flatnonzero(energies < _LULL_SHARE * energies.max()), int(energies.argmax())
    first = int(lulls[lulls < top].max(initial=0))
    stop = int(lulls[lulls > top].min(initial=len(energies) - 1)) + span
    levels = summed[first] + np.multiply(_MAIN_SHARES, summed[stop] - summed[first])
    start, end = summed.searchsorted(levels).tolist()
    start = max(0, start - round(_LEAD_S * rate_hz))
    return slice(start, min(len(power), max(end, start + round(_SHORTEST_MAIN_S * rate_hz))))


def around_main_motion(acc_gal: Floats, rate_hz: float) -> slice:
    """With the P wave before it and some coda, for a plot."""
    main = main_motion(acc_gal, rate_hz)
    extra = max(round(5 * rate_hz), (main.stop - main.start) // 4)
    return slice(max(0, main.start - extra), min(acc_gal.shape[1], main.stop + extra))


def fourier_amplitudes(acc_gal: Floats, rate_hz: float) -> Floats:
    """In gal·s at `FREQUENCIES_HZ`, smoothed. NaN where the record is too short, slow or broken."""
    motion, samples = prepare(acc_gal, rate_hz), acc_gal.shape[1]
    size = fast_length(max(samples, round(80 * rate_hz)))
    tapered = motion.acc_gal * taper(samples)
    amplitudes = np.abs(np.fft.rfft(tapered, size)) / rate_hz
    smoothed = konno_ohmachi(amplitudes, rate_hz / size, FREQUENCIES_HZ)
    smoothed[:, (2 * rate_hz / samples > FREQUENCIES_HZ) | (0.4 * rate_hz < FREQUENCIES_HZ)] = (
        np.nan
    )
    smoothed[(np.isfinite(acc_gal).mean(axis=1) < 0.9) | ~tapered.any(axis=1)] = np.nan
    return smoothed


def running_amplitudes(acc_gal: Floats, rate_hz: float, periods_s: Floats, every: int) -> Floats:
    """The envelopes behind a bank of Gaussian filters, of shape (3, periods, times).

    A steady sine reads its own amplitude at its period.
    """
    samples = acc_gal.shape[1]
    size = fast_length(samples + round(periods_s.max() / _BANK_WIDTH * rate_hz))
    spectrum = 2 * np.fft.rfft(prepare(acc_gal, rate_hz).acc_gal, size)
    hz, envelopes = np.fft.rfftfreq(size, 1 / rate_hz), []
    for period_s in periods_s:
        gain = np.exp(-np.square((hz * period_s - 1) / _BANK_WIDTH) / 2)
        envelopes.append(np.abs(np.fft.ifft(spectrum * gain, size)[:, :samples:every]))
    return np.where(np.isfinite(acc_gal[:, None, ::every]), np.stack(envelopes, axis=1), np.nan)
