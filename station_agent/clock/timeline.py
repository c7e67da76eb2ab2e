"""Gives the sensor's numbered samples their UTC times, from the moments at which they arrive.

A sample can arrive late but never early, so the least late arrivals carry the truth.
"""

from collections import deque

import msgspec
import numpy as np

from common.block import Counts, Mask
from common.utc import SECOND_NS
from station_agent.sensors.sensor import Chunk

_SETTLE_NS = SECOND_NS // 2  # of arrivals, before an anchor is chosen or a delay called a gap
_JUMP_NS = SECOND_NS // 2
_FIT_POINTS = 120  # one a second
_POINTS_FOR_RATE = 8
_STEER_S = 10
_LARGEST_STEER = 0.005
_CATCH_UP_SHARE = 0.1  # of the time that passes
_LONGEST_CATCH_UP_NS = 30 * SECOND_NS
_STALL_NS = SECOND_NS // 10
LARGEST_RATE_ERROR = 0.05  # beyond it the rate is set wrongly, and no crystal is to blame


class Stretch(msgspec.Struct, frozen=True, eq=False):
    """Evenly spaced samples with their times."""

    start_ns: int
    period_ns: float
    counts: Counts
    valid: Mask

    def time_ns(self, position: int) -> int:
        return self.start_ns + round(position * self.period_ns)

    @property
    def end_ns(self) -> int:
        return self.time_ns(self.counts.shape[1])

    def part(self, first: int, stop: int) -> "Stretch":
        counts, valid = self.counts[:, first:stop], self.valid[:, first:stop]
        return Stretch(self.time_ns(first), self.period_ns, counts, valid)


class Timeline:
    """A locked sensor keeps its anchor and its rate; a free one is steered onto its arrivals."""

    def __init__(self, rate_hz: int, locked: bool) -> None:
        self.lateness_ns = 0  # of the least late sample of the last second
        self._locked = locked
        self._nominal_ns = SECOND_NS // rate_hz
        # An integer while locked, so that times stay exact for years.
        self._period_ns: float = self._nominal_ns
        self._anchor: tuple[int, int] | None = None  # a sample's index and time
        self._waiting: list[Chunk] = []
        self._arrival_ns = 0
        self._end_ns = 0
        self._this_second: list[tuple[int, int, int]] = []  # lateness, index, arrival
        self._points: deque[tuple[int, int]] = deque(maxlen=_FIT_POINTS)

    def feed(self, chunk: Chunk) -> list[Stretch]:
        if chunk.start_ns is not None:
            return [Stretch(chunk.start_ns, self._nominal_ns, chunk.counts, chunk.valid)]
        stretches = []
        if chunk.arrival_ns < self._arrival_ns - _JUMP_NS:  # the clock was set back
            stretches = self.restart()
            self._end_ns = 0
        self._arrival_ns = chunk.arrival_ns
        self._waiting.append(chunk)
        if self._anchor and self._lateness(chunk) < max(0, self.lateness_ns) + _JUMP_NS:
            return stretches + self._place()
        waited_ns = chunk.arrival_ns - self._waiting[0].arrival_ns
        if waited_ns >= _LONGEST_CATCH_UP_NS or (
            waited_ns >= _SETTLE_NS and not self._is_catching_up()
        ):
            return stretches + self.flush()
        return stretches

    def _is_catching_up(self) -> bool:
        """A backlog that drains is a delay, and no gap."""
        last = self._waiting[-1]
        earlier = next(
            c for c in reversed(self._waiting) if last.arrival_ns - c.arrival_ns >= _SETTLE_NS
        )
        elapsed_ns = last.arrival_ns - earlier.arrival_ns
        gained_ns = (last.stop - earlier.stop) * self._period_ns - elapsed_ns
        return self._anchor is not None and gained_ns > _CATCH_UP_SHARE * elapsed_ns

    def flush(self) -> list[Stretch]:
        """Stop waiting for a better arrival: the held samples begin a new stretch of time."""
        if not self._waiting:
            return []
        first = self._waiting[0].index
        start_ns = min(
            chunk.arrival_ns - (chunk.stop - 1 - first) * self._nominal_ns
            for chunk in self._waiting
        )
        if self._locked:
            start_ns -= start_ns % self._nominal_ns
        self._anchor = (first, max(start_ns, self._end_ns))
        self._this_second.clear()
        self._points.clear()
        self.lateness_ns = 0
        return self._place()

    def restart(self) -> list[Stretch]:
        """What comes next is numbered anew."""
        stretches = self.flush()
        self._anchor = None
        return stretches

    def _time_ns(self, index: int) -> int:
        assert self._anchor
        return self._anchor[1] + round((index - self._anchor[0]) * self._period_ns)

    def _lateness(self, chunk: Chunk) -> int:
        return chunk.arrival_ns - self._time_ns(chunk.stop - 1)

    def _place(self) -> list[Stretch]:
        stretches = []
        for chunk in self._waiting:
            start_ns = self._time_ns(chunk.index)
            stretches.append(Stretch(start_ns, self._period_ns, chunk.counts, chunk.valid))
            self._this_second.append((self._lateness(chunk), chunk.stop - 1, chunk.arrival_ns))
        self._end_ns = stretches[-1].end_ns
        if self._this_second[-1][2] - self._this_second[0][2] >= SECOND_NS:
            before_ns = self.lateness_ns
            self.lateness_ns, index, arrival_ns = min(self._this_second)
            self._this_second.clear()
            if not self._locked and self.lateness_ns < before_ns + _STALL_NS:
                self._points.append((index, arrival_ns))
                self._steer(self._waiting[-1].stop)
        self._waiting.clear()
        return stretches

    def _steer(self, index: int) -> None:
        """Change the period from `index` on, so that times approach the fit with no step."""
        now_ns = self._time_ns(index)
        indices, times = (np.array(self._points) - (index, now_ns)).T.astype(float)
        period_ns = float(self._nominal_ns)
        if len(indices) >= _POINTS_FOR_RATE:
            fitted_ns = float(np.polyfit(indices, times, 1)[0])
            if abs(fitted_ns / period_ns - 1) < LARGEST_RATE_ERROR:
                period_ns = fitted_ns
        behind_ns = float(np.sort(times - indices * period_ns)[len(times) // 4])
        steer = min(max(behind_ns / (_STEER_S * SECOND_NS), -_LARGEST_STEER), _LARGEST_STEER)
        self._anchor, self._period_ns = (index, now_ns), period_ns * (1 + steer)
