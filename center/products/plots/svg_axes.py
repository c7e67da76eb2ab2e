"""The frame and axes of every SVG plot. `templates/axes.svg` draws a `Chart`."""

import math

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from center.products.plots.scales import ticks
from common.block import Floats

Tick = tuple[float, str]  # its pixel and its label


class Axis(msgspec.Struct, frozen=True):
    """From values to pixels."""

    values: tuple[float, float]
    pixels: tuple[float, float]  # of those two values
    is_log: bool = False

    def place(self, values: ArrayLike) -> Floats:
        scale = np.log10 if self.is_log else np.asarray
        (low, high), (first, last) = scale(self.values), self.pixels
        return np.asarray(first + (last - first) * (scale(values) - low) / (high - low))

    def tick(self, value: float, label: str | None = None) -> Tick:
        return round(float(self.place(value)), 1), label or f"{value:g}"

    def ticks(self, most: int = 8) -> list[Tick]:
        """At round values, or at each power of ten."""
        if not self.is_log:
            return list(map(self.tick, ticks(*self.values, most)))
        low, high = np.log10(self.values)
        powers = range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
        return [self.tick(10.0**power) for power in powers]


class Chart(msgspec.Struct, frozen=True):
    title: str
    x: Axis
    y: Axis
    paths: list[str]  # one line, or NS, EW and UD
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    x_unit: str = ""
    band: str = ""  # a shaded area behind the lines


def polyline(xs: Floats, ys: Floats, decimals: int = 1) -> str:
    """Through the pixels that are known. Empty if there are none."""
    points = np.column_stack([xs, ys]).round(decimals)
    known = points[np.isfinite(points).all(axis=1)].ravel().tolist()
    return "M" + " ".join(f"{pixel:g}" for pixel in known) if known else ""
