"""The ratio of horizontal to vertical microtremor, and SESAME's (2004) criteria for its peak."""

from bisect import bisect_right

import msgspec
import numpy as np
from scipy import signal

from center.compute.measures.fft import fast_length
from center.compute.site.smoothing import konno_ohmachi, taper
from center.compute.site.windows import calm_windows
from common.block import COMPONENTS, Floats

BAND_HZ = (0.2, 20.0)
WINDOW_S = 60.0
SHORTEST_WINDOW_S = 4.0
MEAN_BAND_HZ = (0.5, 5.0)  # where peak velocity lies
_POINTS = 512
_DEAD_SHARE = 0.02
_SESAME_EDGES_HZ = (0.2, 0.5, 1, 2)
_SESAME_EPSILONS = (0.25, 0.20, 0.15, 0.10, 0.05)
_SESAME_THETAS = (3, 2.5, 2, 1.78, 1.58)


class HvCurves(msgspec.Struct, frozen=True, eq=False):
    frequencies_hz: Floats
    ratios: Floats  # one row for each window
    window_s: float

    @property
    def mean(self) -> Floats:
        return np.asarray(np.exp(np.log(self.ratios).mean(axis=0)))

    @property
    def spread(self) -> Floats:
        """SESAME's σA: the factor of one standard deviation."""
        return np.asarray(np.exp(np.log(self.ratios).std(axis=0, ddof=1)))

    @property
    def mean_amplitude(self) -> float | None:
        low, high = MEAN_BAND_HZ
        within = self.mean[(self.frequencies_hz >= low) & (self.frequencies_hz <= high)]
        is_covered = self.frequencies_hz[0] <= 1.01 * low and self.frequencies_hz[-1] >= 0.99 * high
        return float(np.exp(np.log(within).mean())) if is_covered else None


class HvPeak(msgspec.Struct, frozen=True):
    f0_hz: float
    amplitude: float
    f0_sigma_hz: float  # over the windows
    reliability: tuple[bool, ...]  # criteria i to iii
    clarity: tuple[bool, ...]  # i to vi


def hv_curves(
    series: Floats, rate_hz: float, window_s: float, band_hz: tuple[float, float]
) -> HvCurves:
    """Raises ValueError where there is too little. The horizontals count by their rms."""
    length = round(window_s * rate_hz)
    low_hz, high_hz = max(band_hz[0], 2 / max(window_s, 1e-9)), min(band_hz[1], 0.4 * rate_hz)
    if not np.isfinite(series).any(axis=1).all():
        raise ValueError("H/V needs all three components")
    sizes = np.nanstd(series, axis=1)
    if sizes.min() <= _DEAD_SHARE * np.median(sizes):
        raise ValueError(f"{COMPONENTS[sizes.argmin()]} is dead: it hardly moves beside the others")
    windows = calm_windows(series, length)
    if len(windows) < 2 or window_s < SHORTEST_WINDOW_S:
        raise ValueError(f"H/V needs two calm, whole windows of {SHORTEST_WINDOW_S:g} s or more")
    if low_hz >= high_hz:
        raise ValueError(f"windows of {window_s:g} s at {rate_hz:g} Hz do not reach that band")
    size, centres_hz = fast_length(2 * length), np.geomspace(low_hz, high_hz, _POINTS)
    spectra = np.abs(np.fft.rfft(windows * taper(length), size))
    horizontal = np.sqrt(np.square(spectra[:, :2]).mean(axis=1))
    h, v = (konno_ohmachi(s, rate_hz / size, centres_hz) for s in (horizontal, spectra[:, 2]))
    return HvCurves(centres_hz, h / v, window_s)


def _top(curve: Floats) -> int | None:
    """The highest point that has lower ones on both sides."""
    tops = signal.find_peaks(curve)[0]
    return int(tops[curve[tops].argmax()]) if len(tops) else None


def find_peak(curves: HvCurves) -> HvPeak | None:
    hz, mean, spread = curves.frequencies_hz, curves.mean, curves.spread
    if (top := _top(mean)) is None:
        return None
    f0_hz, amplitude = float(hz[top]), float(mean[top])
    own_hz = [hz[at] for at in map(_top, curves.ratios) if at is not None]
    sigma_hz = float(np.std(own_hz, ddof=1)) if len(own_hz) > 1 else float("inf")
    row = bisect_right(_SESAME_EDGES_HZ, f0_hz)
    sides = (_top(mean * spread), _top(mean / spread))
    reliability = (
        f0_hz > 10 / curves.window_s,
        curves.window_s * len(curves.ratios) * f0_hz > 200,
        (spread[(hz > f0_hz / 2) & (hz < 2 * f0_hz)] < (2 if f0_hz > 0.5 else 3)).all(),
    )
    clarity = (
        (mean[(hz >= f0_hz / 4) & (hz < f0_hz)] < amplitude / 2).any(),
        (mean[(hz > f0_hz) & (hz <= 4 * f0_hz)] < amplitude / 2).any(),
        amplitude > 2,
        all(at is not None and abs(hz[at] / f0_hz - 1) <= 0.05 for at in sides),
        sigma_hz < _SESAME_EPSILONS[row] * f0_hz,
        spread[top] < _SESAME_THETAS[row],
    )
    return HvPeak(
        f0_hz, amplitude, sigma_hz, tuple(map(bool, reliability)), tuple(map(bool, clarity))
    )
