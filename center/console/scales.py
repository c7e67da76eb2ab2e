"""Round numbers for axes."""

import math


def round_step(least: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least)


def ticks(low: float, high: float, most: int) -> list[float]:
    step = round_step((high - low) / most)
    return [round(n * step, 9) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]
