"""Amplification as the spectral ratio to a reference station, over many events and beside H/V."""

import logging
from collections.abc import Callable, Iterable

import msgspec
import numpy as np

from center.compute.site.hv import HvCurves
from center.compute.waves.spectra import FREQUENCIES_HZ, fourier_amplitudes, main_motion
from center.formats.record import Record
from center.products.analyses.hv import panels_for
from center.products.analyses.result import AnalysisResult, Rows, numbered
from center.products.plots.colours import COMPONENT_COLOURS
from center.products.plots.style import FAINT, INK, plain_log_ticks, shown
from center.products.record_selection import EVENT_PAUSE_NS, cut_short, good_part, label, span_ns
from common.block import COMPONENTS, Floats
from common.errors import YureError
from common.utc import split_at_pauses

log = logging.getLogger(__name__)

_SHOWN_HZ = (0.2, 20)


class _Spectrum(msgspec.Struct, frozen=True, eq=False):
    station: str
    span_ns: tuple[int, int]
    log_amplitudes: Floats


def ratios(
    records: Iterable[Record],
    reference: str,
    surveys: dict[str, HvCurves],
    title: Callable[[], str],
) -> AnalysisResult:
    """The title may be known only once the records are read."""
    logs = _log_ratios(records, reference)
    if surveys and surveys.keys().isdisjoint(logs):
        log.warning("--hv has none of these stations, but only %s", ", ".join(sorted(surveys)[:20]))
    caption = (
        f"Fourier amplitude of the main motion over that of {reference}: the geometric mean over "
        "events, with ±1σ where there are several. Distance is not corrected for."
    )
    figure, panels = panels_for(len(logs), f"Spectral ratios to {reference}: {title()}", caption)
    sigmas = (f"{name}_sigma_factor" for name in ("ns", "ew", "ud"))
    rows: Rows = [("station", "events", "frequency_hz", "ns", "ew", "ud", *sigmas, "hv")]
    is_shown = (_SHOWN_HZ[0] <= FREQUENCIES_HZ) & (_SHOWN_HZ[1] >= FREQUENCIES_HZ)
    for number, (station, events) in enumerate(sorted(logs.items())):
        masked = np.ma.masked_invalid(events)
        mean = np.exp(masked.mean(axis=0).filled(np.nan))
        spread = np.exp(
            np.ma.masked_where(
                masked.count(axis=0) < 2, masked.std(axis=0, ddof=len(events) > 1)
            ).filled(np.nan)
        )
        hv = np.full(len(FREQUENCIES_HZ), np.nan)
        if curves := surveys.get(station):
            hv = np.interp(FREQUENCIES_HZ, curves.frequencies_hz, curves.mean, np.nan, np.nan)
        rows += numbered((station, len(events)), FREQUENCIES_HZ, *mean, *spread, hv)
        for axes in panels[number : number + 1]:
            hz, mean, spread = FREQUENCIES_HZ[is_shown], mean[:, is_shown], spread[:, is_shown]
            axes.axhline(1, color=FAINT, lw=0.7)
            for n, colour in enumerate(COMPONENT_COLOURS[:2]):
                axes.fill_between(
                    hz, mean[n] / spread[n], mean[n] * spread[n], color=colour, alpha=0.15, lw=0
                )
                axes.plot(hz, mean[n], color=colour, label=COMPONENTS[n])
            axes.plot(hz, hv[is_shown], color=INK, ls="--", label="H/V" if surveys else None)
            count = f"{len(events)} event{'s' if len(events) > 1 else ''}"
            axes.set(title=f"{shown(station, 18)}, {count}", xlim=_SHOWN_HZ)
            axes.set_ylabel("Ratio" * axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
    figure.legend(*panels[0].get_legend_handles_labels(), loc="upper right", ncols=3)
    plain_log_ticks(panels[0].xaxis, is_small=len(panels) > 2)
    plain_log_ticks(panels[0].yaxis, is_small=len(panels) > 2)
    return AnalysisResult(figure, rows)


def _log_ratios(records: Iterable[Record], reference: str) -> dict[str, list[Floats]]:
    spectra, folders = [], dict[str, int]()
    for record in filter(None, map(good_part, records)):
        main_gal = record.acc_gal[:, main_motion(record.acc_gal, record.rate_hz)]
        amplitudes = fourier_amplitudes(main_gal, record.rate_hz)
        if cut_short(record) or np.isnan(amplitudes[:2]).all():
            log.warning("%s: left out, as its main motion is not whole", label(record))
            continue
        span = span_ns(record)
        if record.start_ns is None:  # each folder is an earthquake
            folder = record.sources[0].rpartition("/")[0]
            span = (-2 * EVENT_PAUSE_NS * (1 + folders.setdefault(folder, len(folders))),) * 2
        spectra.append(_Spectrum(label(record), span, np.log(amplitudes)))
    logs: dict[str, list[Floats]] = {}
    for event in split_at_pauses(spectra, lambda spectrum: spectrum.span_ns, EVENT_PAUSE_NS):
        bases = [s for s in event if s.station.lower() == reference.lower()]
        for spectrum in event if bases else ():
            if spectrum not in bases:
                base = min(bases, key=lambda base: abs(base.span_ns[0] - spectrum.span_ns[0]))
                logs.setdefault(spectrum.station, []).append(
                    spectrum.log_amplitudes - base.log_amplitudes
                )
    if not logs:
        known = ", ".join(sorted({spectrum.station for spectrum in spectra})[:30]) or "none"
        raise YureError(
            f"no earthquake was recorded whole by both {reference} and another of: {known}"
        )
    return logs
