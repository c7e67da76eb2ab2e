"""One station's waveforms and spectra, as lines for SVG. Matplotlib would take 0.3 s for each."""

import math

import msgspec
import numpy as np

from center.compute.measures.motion import prepare, stretches
from center.compute.measures.spectra import Spectra
from center.compute.waves.spectra import FREQUENCIES_HZ, fourier_amplitudes, main_motion
from center.formats.file_measures import checked
from center.formats.record import Record
from center.products.plots import svg_waveform
from common.block import Floats
from common.utc import to_iso

LEFT, RIGHT, TOP, BOTTOM = 38, 252, 18, 168
_PERIODS_S = np.geomspace(0.05, 10, 60)
_DAMPING = 0.05
_DECADES = 3


class LogPlot(msgspec.Struct, frozen=True):
    title: str
    unit: str  # of its x
    paths: list[str]  # NS, EW and UD
    x_ticks: list[tuple[int, str]]
    y_ticks: list[tuple[int, str]]
    frame: tuple[int, int, int, int] = (LEFT, RIGHT, TOP, BOTTOM)


class Plots(msgspec.Struct, frozen=True):
    start: str | None
    waveforms: svg_waveform.Plot
    spectra: list[LogPlot]


def plot_record(record: Record) -> Plots | None:
    """The waveforms show every sample, and the spectra are of the good ones."""
    rate_hz, length_s = record.rate_hz, record.acc_gal.shape[1] / record.rate_hz
    if not np.isfinite(record.acc_gal).any():
        return None
    spectra, good_gal = [], checked(record).acc_gal
    if good_gal is not None and (motion := prepare(good_gal, rate_hz)).acc_gal.any():
        sa_gal = Spectra(motion, _PERIODS_S, _DAMPING).sa_gal
        amplitudes = fourier_amplitudes(good_gal[:, main_motion(good_gal, rate_hz)], rate_hz)
        spectra = [
            _log_plot("Response, 5%, gal", "s", _PERIODS_S, sa_gal),
            _log_plot("Fourier, gal·s", "Hz", FREQUENCIES_HZ[::2], amplitudes[:, ::2]),
        ]
    start = None if record.start_ns is None else to_iso(record.start_ns)
    lines = svg_waveform.lay_out(record.acc_gal, rate_hz, 0, (0, length_s))
    return Plots(start, lines, list(filter(None, spectra)))


def _log_plot(title: str, unit: str, xs: Floats, ys: Floats) -> LogPlot | None:
    if not (ys > 0).any():
        return None
    left, right = np.log10(xs[[0, -1]])
    top = math.log10(np.nanmax(ys)) + 0.15

    def across(logs: Floats) -> Floats:
        return np.asarray(np.rint(LEFT + (RIGHT - LEFT) * (logs - left) / (right - left)))

    def down(logs: Floats) -> Floats:
        return np.asarray(np.rint(TOP + (BOTTOM - TOP) * (top - logs) / _DECADES))

    paths = []
    for row in ys:
        is_shown = row > 10 ** (top - _DECADES)
        points = np.column_stack([across(np.log10(xs)), down(np.log10(np.where(is_shown, row, 1)))])
        runs = (
            points[first:stop].astype(int).ravel().tolist() for first, stop in stretches(is_shown)
        )
        paths.append("".join("M" + " ".join(map(str, run)) for run in runs))
    x_powers = np.arange(math.ceil(left - 1e-9), right + 1e-9, dtype=float)
    y_powers = np.arange(math.ceil(top - _DECADES), top, dtype=float)
    return LogPlot(
        title,
        unit,
        paths,
        [(int(x), f"{10**power:g}") for x, power in zip(across(x_powers), x_powers, strict=True)],
        [(int(y), f"{10**power:g}") for y, power in zip(down(y_powers), y_powers, strict=True)],
    )
