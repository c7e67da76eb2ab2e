"""Compiled single passes over a record's finite samples, where NumPy would make a dozen."""

import math

import numpy as np

from center.compute.measures.compiling import compiled
from center.compute.measures.kernels import Singles
from common.block import Floats


def largest_squares(series: Floats) -> Floats:
    """Of the three-component vector, the horizontal vector, NS, EW and UD."""
    _largest_squares(np.ascontiguousarray(series), largest := np.empty(5))
    return largest


@compiled("f8[2]", "f8[1]")
def _largest_squares(series: Floats, largest: Floats) -> None:
    vector = horizontal = ns = ew = ud = 0.0
    for i in range(series.shape[1]):
        north, east, up = series[0, i] ** 2, series[1, i] ** 2, series[2, i] ** 2
        vector, horizontal = max(vector, north + east + up), max(horizontal, north + east)
        ns, ew, ud = max(ns, north), max(ew, east), max(ud, up)
    largest[0], largest[1], largest[2], largest[3], largest[4] = vector, horizontal, ns, ew, ud


def running_squares(series: Floats) -> tuple[Floats, Floats]:
    """Of the vector, NS, EW and UD: the running sums of squares, and the sums of sizes."""
    growth, sizes = np.empty((4, series.shape[1])), np.empty(4)
    _running_squares(np.ascontiguousarray(series), growth, sizes)
    return growth, sizes


@compiled("f8[2]", "f8[2]", "f8[1]")
def _running_squares(series: Floats, growth: Floats, sizes: Floats) -> None:
    ns = ew = ud = vector_size = ns_size = ew_size = ud_size = 0.0
    for i in range(series.shape[1]):
        north, east, up = series[0, i], series[1, i], series[2, i]
        ns, ew, ud = ns + north**2, ew + east**2, ud + up**2
        growth[0, i], growth[1, i], growth[2, i], growth[3, i] = ns + ew + ud, ns, ew, ud
        vector_size += math.sqrt(north**2 + east**2 + up**2)
        ns_size, ew_size, ud_size = ns_size + abs(north), ew_size + abs(east), ud_size + abs(up)
    sizes[0], sizes[1], sizes[2], sizes[3] = vector_size, ns_size, ew_size, ud_size


def filtered_with_integral(taps: Floats, series: Floats, rate_hz: float) -> tuple[Singles, Singles]:
    """Each row through the section (b0, b1, b2, a1, a2) from rest, and that by trapezoids."""
    filtered, integral = np.empty((2, *series.shape), np.float32)
    _filter_and_integrate(taps, np.ascontiguousarray(series), rate_hz, filtered, integral)
    return filtered, integral


@compiled("f8[1]", "f8[2]", "f8", "f4[2]", "f4[2]")
def _filter_and_integrate(
    taps: Floats, series: Floats, rate_hz: float, filtered: Singles, integral: Singles
) -> None:
    b0, b1, b2, a1, a2 = taps[0], taps[1], taps[2], taps[3], taps[4]
    for row in range(series.shape[0]):
        first = second = total = 0.0
        for i in range(series.shape[1]):
            x = series[row, i]
            filtered[row, i] = y = b0 * x + first
            first, second = b1 * x - a1 * y + second, b2 * x - a2 * y
            integral[row, i] = (total + y / 2) / rate_hz
            total += y
