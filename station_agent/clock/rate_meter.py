"""Counts how many samples a second the sensor really sends."""

from common.utc import SECOND_NS
from station_agent.sensors.sensor import Chunk

_SHORTEST_NS = 10 * SECOND_NS
_LONGEST_NS = 600 * SECOND_NS
_PAUSE_NS = 2 * SECOND_NS


class RateMeter:
    def __init__(self) -> None:
        self.rate_hz: float | None = None
        self._first: Chunk | None = None
        self._last: Chunk | None = None

    def feed(self, chunk: Chunk) -> None:
        last, self._last = self._last or chunk, chunk
        is_broken = chunk.index < last.stop or abs(chunk.arrival_ns - last.arrival_ns) > _PAUSE_NS
        if is_broken or not self._first:
            self._first = chunk
        elapsed_ns = chunk.arrival_ns - self._first.arrival_ns
        if elapsed_ns >= _SHORTEST_NS:
            self.rate_hz = (chunk.stop - self._first.stop) * SECOND_NS / elapsed_ns
        if elapsed_ns >= _LONGEST_NS:
            self._first = chunk
