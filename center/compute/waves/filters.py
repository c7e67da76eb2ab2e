"""Zero-phase filters and integrals, by FFT."""

import numpy as np

from center.compute.measures.fft import fast_length
from center.compute.measures.motion import prepare
from common.block import Floats

_ORDER = 4
_PADDING_CYCLES = 4


def band_gain(hz: Floats, low_hz: float, high_hz: float) -> Floats:
    """Of Butterworth filters that run forward and backward."""
    hz = np.maximum(hz, 1e-9)
    return np.asarray(
        1 / (1 + (low_hz / hz) ** (2 * _ORDER)) / (1 + (hz / high_hz) ** (2 * _ORDER))
    )


def band_passed(
    acc_gal: Floats, rate_hz: float, band_hz: tuple[float, float], integrals: int = 0
) -> Floats:
    """Acceleration, velocity or displacement. What is missing stays so."""
    samples = acc_gal.shape[1]
    size = fast_length(samples + round(_PADDING_CYCLES / band_hz[0] * rate_hz))
    hz = np.fft.rfftfreq(size, 1 / rate_hz).astype(np.float64)
    gain = band_gain(hz, *band_hz) / (2j * np.pi * np.maximum(hz, 1e-9)) ** integrals
    gain[0] = 0
    passed = np.fft.irfft(np.fft.rfft(prepare(acc_gal, rate_hz).acc_gal, size) * gain, size)
    return np.where(np.isfinite(acc_gal), passed[:, :samples], np.nan)
