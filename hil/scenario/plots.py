"""One station's evidence as a picture: what was stored, how wrong it is, and the alarms."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from common.block import COMPONENTS
from common.command import printable
from hil.scenario.evidence import StationEvidence, StoredMotion

_COLOURS = ("#0072b2", "#d55e00", "#009e73")
_TRUTH, _ALARM, _FAULT = "#bbbbbb", "#f4b6b6", "#f7dc8f"
_LONGEST_LABEL = 90


def plot(evidence: StationEvidence, title: str, path: Path) -> None:
    rows = len(evidence.script.faults) + len({seen.text for seen in evidence.sightings})
    heights = [1.2, 1.2, 1.2, 1.2, 1.4, 0.2 + 0.22 * rows]
    figure = Figure(figsize=(11, sum(heights) + 1), layout="constrained")
    *motion, residual, timing, happenings = figure.subplots(6, sharex=True, height_ratios=heights)
    figure.suptitle(printable(title), parse_math=False)
    _motion(motion, evidence)
    residual.set_ylabel("Stored less\ntruth, gal")
    timing.set_ylabel("Time error, ms")
    if evidence.recording:
        _errors(residual, timing, evidence.recording)
    else:
        for axes in (residual, timing):
            _say(axes, "nothing is stored")
    _happenings(happenings, evidence)
    happenings.set(xlim=(0, evidence.end_s), xlabel="Seconds from the start")
    figure.savefig(path, dpi=100)


def _say(axes: Axes, text: str) -> None:
    axes.set_yticks([])
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center")


def _motion(all_axes: list[Axes], evidence: StationEvidence) -> None:
    truth, recording = evidence.truth, evidence.recording
    times_s = evidence.shaking_at_s + np.arange(truth.acc_gal.shape[1]) / truth.rate_hz
    for index, axes in enumerate(all_axes):
        axes.plot(times_s, truth.acc_gal[index], color=_TRUTH, linewidth=2.5, label="truth")
        if recording and np.isfinite(row := recording.acc_gal[index]).any():
            level_gal, colour = row - np.nanmedian(row), _COLOURS[index]
            axes.plot(recording.times_s, level_gal, color=colour, linewidth=0.6, label="stored")
        axes.set_ylabel(f"{COMPONENTS[index]}, gal")
    all_axes[0].legend(loc="upper right")


def _errors(residual: Axes, timing: Axes, recording: StoredMotion) -> None:
    for row, colour in zip(recording.comparison.residual_gal, _COLOURS, strict=True):
        residual.plot(recording.times_s, row, color=colour, linewidth=0.5)
    if not recording.lags:
        _say(timing, "too little motion to tell")
        return
    bounds_ms = 1000 * recording.bounds_s
    label = "stated bound" if np.isfinite(bounds_ms).any() else "no bound is stated"
    timing.fill_between(recording.times_s, -bounds_ms, bounds_ms, color="#dde8f3", label=label)
    late_ms = [1000 * lag.late_s for lag in recording.lags]
    timing.plot([lag.time_s for lag in recording.lags], late_ms, "k.", label="found")
    timing.axhline(0, color=_TRUTH, linewidth=0.5)
    timing.legend(loc="upper right")


def _happenings(axes: Axes, evidence: StationEvidence) -> None:
    bars = [(f"fault: {f.kind}", f.at_s, f.end_s, _FAULT) for f in evidence.script.faults]
    bars += [(f"alarm: {s.text}", s.start_s, s.end_s, _ALARM) for s in evidence.sightings]
    rows: dict[str, int] = {}
    for text, start_s, end_s, colour in bars:
        if text not in rows:
            rows[text] = len(rows)
            is_late = start_s > evidence.end_s / 2
            label = f" {printable(text)[:_LONGEST_LABEL]} "
            side = "right" if is_late else "left"
            axes.text(start_s, rows[text], label, ha=side, va="center", size=8, parse_math=False)
        width_s = max(min(end_s, evidence.end_s) - start_s, evidence.end_s / 300)
        axes.barh(rows[text], width_s, left=start_s, color=colour)
    axes.set(yticks=[], ylim=(max(len(rows), 1) - 0.5, -0.5))
