"""Compiled single passes over a record's finite samples, where NumPy would make a dozen."""

import math

import numpy as np

from center.compute.measures.compiling import compiled
from center.compute.measures.kernels import Singles
from common.block import Floats


@compiled("(f8[:, ::1],)")
def largest_squares(series: Floats) -> tuple[float, float, float, float, float]:
    """Of the three-component vector, the horizontal vector, NS, EW and UD."""
    vector = horizontal = ns = ew = ud = 0.0
    for i in range(series.shape[1]):
        north, east, up = series[0, i] ** 2, series[1, i] ** 2, series[2, i] ** 2
        vector, horizontal = max(vector, north + east + up), max(horizontal, north + east)
        ns, ew, ud = max(ns, north), max(ew, east), max(ud, up)
    return vector, horizontal, ns, ew, ud


@compiled("(f8[:, ::1],)")
def running_squares(series: Floats) -> tuple[Floats, tuple[float, float, float, float]]:
    """Of the vector, NS, EW and UD: the running sums of squares, and the sums of sizes."""
    growth = np.empty((4, series.shape[1]))
    ns = ew = ud = vector_size = ns_size = ew_size = ud_size = 0.0
    for i in range(series.shape[1]):
        north, east, up = series[0, i], series[1, i], series[2, i]
        ns, ew, ud = ns + north**2, ew + east**2, ud + up**2
        growth[0, i], growth[1, i], growth[2, i], growth[3, i] = ns + ew + ud, ns, ew, ud
        vector_size += math.sqrt(north**2 + east**2 + up**2)
        ns_size, ew_size, ud_size = ns_size + abs(north), ew_size + abs(east), ud_size + abs(up)
    return growth, (vector_size, ns_size, ew_size, ud_size)


@compiled("(f8[::1], f8[:, :], f8)")
def filtered_with_integral(taps: Floats, series: Floats, rate_hz: float) -> tuple[Singles, Singles]:
    """Each row through the section (b0, b1, b2, a1, a2) from rest, and that by trapezoids."""
    b0, b1, b2, a1, a2 = taps[0], taps[1], taps[2], taps[3], taps[4]
    filtered, integral = np.empty(series.shape, np.float32), np.empty(series.shape, np.float32)
    for row in range(series.shape[0]):
        first = second = total = 0.0
        for i in range(series.shape[1]):
            x = series[row, i]
            filtered[row, i] = y = b0 * x + first
            first, second = b1 * x - a1 * y + second, b2 * x - a2 * y
            integral[row, i] = (total + y / 2) / rate_hz
            total += y
    return filtered, integral
