"""One station's amplitude against time and period."""

import math

import numpy as np
from matplotlib.colors import PowerNorm

from center.compute.measures.motion import prepare
from center.compute.waves.spectra import around_main_motion, running_amplitudes
from center.products.analyses.result import AnalysisResult, EventRecords, Rows, numbered
from center.products.plots.style import INK, new_figure, plain_log_ticks
from center.products.record_selection import label, strength_gal, time_label, times_s
from common.block import COMPONENTS

_PERIODS, _LONGEST_S, _TIMES = 64, 8.0, 500


def nonstationary(shaking: EventRecords) -> AnalysisResult:
    """Of the strongest station."""
    record = max(shaking.records, key=strength_gal)
    rate_hz, length = record.rate_hz, record.acc_gal.shape[1]
    part = slice(0, length) if shaking.is_cut else around_main_motion(record.acc_gal, rate_hz)
    acc_gal, time_s = record.acc_gal[:, part], times_s(record, shaking.zero_ns)[part]
    shortest_s, every = max(0.05, 3 / rate_hz), math.ceil(len(time_s) / _TIMES)
    periods_s = np.geomspace(
        shortest_s, max(2 * shortest_s, min(_LONGEST_S, np.ptp(time_s) / 4)), _PERIODS
    )
    amplitudes_gal = running_amplitudes(acc_gal, rate_hz, periods_s, every)
    caption = "Envelopes behind a bank of Gaussian filters whose width is 12% of their frequency."
    figure = new_figure(
        9, 9, f"Non-stationary spectra of {label(record)}: {shaking.title}", caption
    )
    panels = figure.subplots(6, sharex=True, height_ratios=[1, 3] * 3)
    norm = PowerNorm(0.7, 0, np.nanmax(amplitudes_gal))
    traces_gal = np.where(np.isfinite(acc_gal), prepare(acc_gal, rate_hz).acc_gal, np.nan)
    peak_gal = np.nanmax(np.abs(traces_gal)) or 1
    for n, component in enumerate(COMPONENTS):
        trace, chart = panels[2 * n : 2 * n + 2]
        trace.plot(time_s, traces_gal[n], color=INK, lw=0.4)
        missing = " is missing" if np.isnan(acc_gal[n]).all() else ""
        trace.set(ylabel=f"{component}{missing or ', gal'}", ylim=(-peak_gal, peak_gal))
        trace.spines[["top", "right", "bottom"]].set_visible(False)
        trace.tick_params(bottom=False)
        mesh = chart.pcolormesh(
            time_s[::every],
            periods_s,
            amplitudes_gal[n],
            cmap="magma_r",
            norm=norm,
            rasterized=True,
        )
        chart.set(yscale="log", ylabel="Period, s", ylim=periods_s[[0, -1]], facecolor="#dde2e8")
        plain_log_ticks(chart.yaxis)
    panels[-1].set(xlabel=time_label(shaking.zero_ns), xlim=time_s[[0, -1]])
    figure.colorbar(mesh, ax=panels, label="Amplitude, gal", shrink=0.45, pad=0.015)
    rows: Rows = [("station", "period_s", "time_s", "ns_gal", "ew_gal", "ud_gal")]
    for at, period_s in enumerate(periods_s.round(4).tolist()):
        rows += numbered((label(record), period_s), time_s[::every], *amplitudes_gal[:, at])
    return AnalysisResult(figure, rows)
