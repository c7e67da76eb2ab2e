"""The lines of a three-component waveform plot. Every peak survives the thinning."""

import msgspec
import numpy as np

from center.compute.measures.motion import prepare, stretches
from center.products.plots.svg_axes import Axis, Tick
from center.products.plots.svg_paths import line_path
from common.block import COMPONENTS, Floats

_LEFT, _COLUMNS, _LANE = 34, 596, 56


class Lane(msgspec.Struct, frozen=True):
    component: str
    y: float
    path: str
    peak_gal: float | None
    gaps: list[tuple[int, int]]  # left edge and width


class Plot(msgspec.Struct, frozen=True):
    lanes: list[Lane]
    ticks: list[Tick]  # in seconds
    left: int = _LEFT
    right: int = _LEFT + _COLUMNS
    lane_height: int = _LANE


def lay_out(acc_gal: Floats, rate_hz: float, first_s: float, window_s: tuple[float, float]) -> Plot:
    """The first sample is at `first_s`. The three lanes share one scale."""
    motion = prepare(acc_gal, rate_hz)
    acc_gal = np.where(np.isfinite(acc_gal), motion.acc_gal, np.nan)
    x = Axis(window_s, (_LEFT, _LEFT + _COLUMNS))
    times_s = first_s + np.arange(acc_gal.shape[1]) / rate_hz
    columns = (x.place(times_s) - _LEFT).astype(int).clip(0, _COLUMNS - 1)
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
    return Plot(lanes, [tick for tick in x.ticks() if tick[0] < _LEFT + _COLUMNS - 12])


def _path(xs: Floats, tops: Floats, bottoms: Floats) -> str:
    parts = []
    for first, stop in stretches(np.isfinite(tops)):
        ys = np.column_stack([tops[first:stop], bottoms[first:stop]])
        ys[1::2] = ys[1::2, ::-1]
        parts.append(line_path(np.column_stack([np.repeat(xs[first:stop], 2), ys.ravel()])))
    return "".join(parts)
