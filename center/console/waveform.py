"""The lines of a three-component waveform plot. Every peak survives the thinning."""

import msgspec
import numpy as np

from center.console.scales import ticks
from center.measures.motion import prepare, stretches
from center.store.samples import Samples
from common.block import COMPONENTS, Floats
from common.utc import SECOND_NS

_LEFT, _COLUMNS, _LANE = 34, 596, 56


class Lane(msgspec.Struct, frozen=True):
    component: str
    y: float
    path: str
    peak_gal: float | None
    gaps: list[tuple[int, int]]  # left edge and width


class Plot(msgspec.Struct, frozen=True):
    lanes: list[Lane]
    ticks: list[tuple[float, str]]  # seconds from the event's first trigger
    left: int = _LEFT
    right: int = _LEFT + _COLUMNS
    lane_height: int = _LANE


def lay_out(samples: Samples, window_ns: tuple[int, int], zero_ns: int) -> Plot:
    """The three lanes share one scale."""
    motion = prepare(samples.acc_gal, samples.rate_hz)
    acc_gal = np.where(np.isfinite(samples.acc_gal), motion.acc_gal, np.nan)
    start_s, end_s = ((time_ns - zero_ns) / SECOND_NS for time_ns in window_ns)
    per_s = _COLUMNS / (end_s - start_s)
    times_s = (samples.start_ns - zero_ns) / SECOND_NS + np.arange(
        acc_gal.shape[1]
    ) / samples.rate_hz
    columns = ((times_s - start_s) * per_s).astype(int).clip(0, _COLUMNS - 1)
    firsts = np.flatnonzero(np.diff(columns, prepend=-1))
    per_gal = (_LANE / 2 - 2) / max(float(np.abs(motion.acc_gal).max()), 1e-9)
    lanes = []
    for number, (component, row) in enumerate(zip(COMPONENTS, acc_gal, strict=True)):
        middle = _LANE * (number + 0.5)
        tops = middle - np.fmax.reduceat(row, firsts) * per_gal
        bottoms = middle - np.fmin.reduceat(row, firsts) * per_gal
        is_missing = np.zeros(_COLUMNS, bool)
        is_missing[: columns[0]] = is_missing[columns[-1] + 1 :] = True
        is_missing[columns[np.isnan(row)]] = True
        lanes.append(
            Lane(
                component,
                middle,
                _path(columns[firsts].astype(float) + _LEFT, tops, bottoms),
                None if np.isnan(row).all() else float(np.nanmax(np.abs(row))),
                [(_LEFT + first, stop - first) for first, stop in stretches(is_missing)],
            )
        )
    marks = [(round(_LEFT + (s - start_s) * per_s, 1), f"{s:g}") for s in ticks(start_s, end_s, 8)]
    return Plot(lanes, [(x, text) for x, text in marks if x < _LEFT + _COLUMNS - 12])


def _path(xs: Floats, tops: Floats, bottoms: Floats) -> str:
    return "".join(
        "M"
        + " ".join(f"{xs[i]:.0f},{tops[i]:.1f} {xs[i]:.0f},{bottoms[i]:.1f}" for i in range(*run))
        for run in stretches(np.isfinite(tops))
    )
