"""Kunugi's real-time intensity, by the recursive filter of 2013. It is opt-in: see docs/live.md."""

import math

import numpy as np

from center.compute.measures.compiling import compiled, inlined, load_all
from common.block import Floats
from common.filters import Section, section
from common.intensity import samples_needed
from common.live.banks import Array, Fields, State
from common.live.cleaning import CleanedSecond
from common.live.sliding import RECENT_S, WINDOW_S, Gauge, SlidingGauge, tops_field

_LOWEST_RATE_HZ = 80  # the filter is unstable at 76 Hz and below
_SECTIONS = 6


def sections(rate_hz: float) -> list[Section]:
    def first(a: float, b: float, corner_hz: float) -> Floats:
        x = 2 * math.pi * corner_hz / rate_hz
        return np.array([[a * x + 2, a * x - 2], [x + 2 * b, x - 2 * b]])

    def product(one: Floats, other: Floats, gain: float = 1) -> Section:
        above, below = map(np.convolve, one, other)
        return section((gain * above).tolist(), below.tolist())

    def second(damping: float, corner_hz: float) -> tuple[float, float, float]:
        x = 2 * math.pi * corner_hz / rate_hz
        return 12 + 12 * damping * x + x * x, 10 * x * x - 24, 12 - 12 * damping * x + x * x

    def low(damping: float, corner_hz: float) -> Section:
        square = (2 * math.pi * corner_hz / rate_hz) ** 2
        return section((square, 10 * square, square), second(damping, corner_hz))

    return [
        product(first(0, 1, 0.45), first(1, 2, 7), gain=1.262),
        product(first(4, 8, 7), first(0.25, 0.5, 7)),
        section(second(1.0, 0.5), second(0.75, 0.5)),
        low(0.9, 12),
        low(0.6, 20),
        low(0.6, 30),
    ]


@compiled("f8[2]", "f8[3]", "f8[4]", "b1[3]", "f4[2]")
def _filter(taps: Floats, gal: Floats, states: Floats, known: Array, squares: Array) -> None:
    """Adds up the squares of each station's filtered components."""
    for lane in range(gal.shape[0]):
        for axis in range(3):
            state = states[lane, axis]
            for at in range(gal.shape[2]):
                x = gal[lane, axis, at]
                for k in range(_SECTIONS):
                    y = taps[k, 0] * x + state[k, 0]
                    state[k, 0] = taps[k, 1] * x - taps[k, 3] * y + state[k, 1]
                    state[k, 1] = taps[k, 2] * x - taps[k, 4] * y
                    x = y
                squares[lane, at] += x * x * known[lane, axis, at]
            # Or a still channel would sink into the denormal numbers, where it steps slowly.
            for k in range(_SECTIONS):
                for own in range(2):
                    state[k, own] *= abs(state[k, own]) > 1e-30


@inlined
def _held(tops: Array, second: int, span_s: int, heads: Array, used: Array) -> float:
    """Merges the sorted seconds from their tops, as far as 0.3 s."""
    needed, level = tops.shape[1], 0.0
    for age in range(span_s):
        heads[age], used[age] = tops[(second - age) % WINDOW_S, needed - 1], 1
    for _ in range(needed):
        best = 0
        for age in range(1, span_s):
            best = age if heads[age] > heads[best] else best
        level = heads[best]
        used[best] += 1
        heads[best] = tops[(second - best) % WINDOW_S, max(0, needed - used[best])]
    return math.sqrt(level)


@compiled("f4[3]", "f4[3]", "i8[1]", "f8[3]", "f4[1]", "i8[1]")
def _slide(
    newest: Array, tops: Array, firsts: Array, levels: Floats, heads: Array, used: Array
) -> None:
    for lane in range(newest.shape[0]):
        for at in range(newest.shape[1]):
            second = firsts[lane] + at
            for rank in range(newest.shape[2]):
                tops[lane, second % WINDOW_S, rank] = newest[lane, at, rank]
            levels[0, lane, at] = _held(tops[lane], second, WINDOW_S, heads, used)
            levels[1, lane, at] = _held(tops[lane], second, RECENT_S, heads, used)


class RecursiveGauge:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz, self._taps = rate_hz, np.array(sections(rate_hz))
        self.fields: Fields = [("recursion", float, (3, _SECTIONS, 2)), *tops_field(rate_hz)]

    def interrupt(self, state: State) -> None:
        state["recursion"] = 0

    def levels(self, state: State, mended: CleanedSecond, seconds: Array) -> Floats:
        state["recursion"][mended.is_shifted] = 0
        gal = mended.gal[..., : self._rate_hz] - mended.baseline_gal[..., None]
        return self.run(state, gal, mended.known, seconds)[..., 0]

    def run(self, state: State, gal: Floats, known: Array, firsts: Array) -> Floats:
        """Any number of whole seconds, with no offset. Returns (2, stations, seconds)."""
        count, _, length = gal.shape
        squares = np.zeros((count, length), np.float32)
        recursion, tops = state["recursion"].copy(), state["tops"].copy()  # fields have gaps
        _filter(self._taps, np.ascontiguousarray(gal), recursion, known.copy(), squares)
        by_second = np.sort(squares.reshape(count, -1, self._rate_hz))
        newest = by_second[..., -samples_needed(self._rate_hz) :].copy()
        levels = np.empty((2, *by_second.shape[:2]))
        scratch = np.empty(WINDOW_S, np.float32), np.empty(WINDOW_S, np.int64)
        _slide(newest, tops, firsts.copy(), levels, *scratch)
        state["recursion"], state["tops"] = recursion, tops
        return levels


def recursive_gauge(rate_hz: int) -> Gauge:
    load_all()
    return RecursiveGauge(rate_hz) if rate_hz >= _LOWEST_RATE_HZ else SlidingGauge(rate_hz)
