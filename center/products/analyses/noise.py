"""Stations' noise against Peterson's models."""

import logging
from collections.abc import Callable, Iterable

import numpy as np

from center.compute.site.noise import noise_db, peterson_db, quiet_start
from center.formats.record import Record
from center.products.analyses.result import AnalysisResult, Rows, numbered, station_looks
from center.products.plots.style import FAINT, new_figure, plain_log_ticks, shown
from center.products.record_selection import label
from common.block import COMPONENTS
from common.errors import YureError

log = logging.getLogger(__name__)

_MOST_NAMED = 30


def noise(records: Iterable[Record], is_cut: bool, title: Callable[[], str]) -> AnalysisResult:
    found = []
    for record in records:
        acc_gal = record.acc_gal if is_cut else quiet_start(record.acc_gal, record.rate_hz)
        periods_s, levels_db = noise_db(acc_gal, record.rate_hz)
        if np.isfinite(levels_db).any():
            found.append((label(record), acc_gal.shape[1] / record.rate_hz, periods_s, levels_db))
        else:
            log.warning(
                "%s: left out, as it has too little noise before any shaking", label(record)
            )
    if not found:
        raise YureError("no record has enough calm in it; choose a span with --from and --to")
    span = "the chosen span" if is_cut else "each record before any shaking"
    caption = (
        f"Power spectral density of {span}: the median of windows, over half an octave. "
        "Grey: between the low and high noise models of Peterson (1993)."
    )
    figure = new_figure(11.5, 4.8, f"Station noise: {title()}", caption)
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    keys = ("ns_db", "ew_db", "ud_db", "low_model_db", "high_model_db")
    rows: Rows = [("station", "duration_s", "period_s", *keys)]
    for (station, length_s, periods_s, levels_db), look in zip(
        found, station_looks(len(found)), strict=True
    ):
        rows += numbered(
            (station, round(length_s, 2)), periods_s, *levels_db, *peterson_db(periods_s)
        )
        for axes, row in zip(panels, levels_db, strict=True):
            axes.semilogx(periods_s, row, label=shown(station), **look)
    ends_s = min(f[2][0] for f in found), max(10, *(f[2][-1] for f in found))
    model_s = np.geomspace(0.1, 100, 400)
    for axes, component in zip(panels, COMPONENTS, strict=True):
        axes.fill_between(model_s, *peterson_db(model_s), fc="#e4e8ec", ec=FAINT, lw=0.7, zorder=0)
        axes.set(title=component, xlabel="Period, s", xlim=ends_s)
        axes.grid(which="both")
    panels[0].set_ylabel("dB of 1 (m/s²)²/Hz")
    plain_log_ticks(panels[0].xaxis, is_small=True)
    if len(found) <= _MOST_NAMED:
        panels[2].legend(loc="upper left", bbox_to_anchor=(1, 1.02), ncols=1 + (len(found) > 21))
    return AnalysisResult(figure, rows)
