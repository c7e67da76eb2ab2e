"""Round numbers for axes."""

import math
from bisect import bisect_right


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def ticks(low: float, high: float, most: int) -> list[float]:
    step = round_step((high - low) / most)
    return [round(n * step, 9) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def log_levels(low: float, high: float) -> list[float]:
    """Round numbers from at most `low` to above `high`, about evenly spaced in their logs."""
    decades = math.log10(high / low)
    factors: tuple[float, ...] = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
    if decades > 1:
        factors = (1, 2, 5) if decades > 2 else (1, 1.5, 2, 3, 5, 7)
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)
    levels = [float(f"{factor}e{power}") for power in powers for factor in factors]
    return levels[max(0, bisect_right(levels, low) - 1) : bisect_right(levels, high) + 1]
