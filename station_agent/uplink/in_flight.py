"""What has been sent and not yet acked, and how much more the link can take.

The window is a little more than the link carries in a round trip. So the link stays busy, but
no queue builds up in front of the next trigger notice.
"""

from collections import deque

import msgspec

from common.spans import Span
from common.wire import RecordId

_GROWTH = 1.25  # a round trip, until the link is full
_SHORTEST_WINDOW_S = 0.2  # so that jitter does not starve a fast link
_LARGEST_WINDOW_BYTES = 256 * 1024
_RATE_MEMORY_S = 10.0
_PATIENCE_S = 10.0
LARGEST_BATCH_BYTES, _SLOW_TRIP_S = 8192, 2.0

Item = Span | RecordId


class _Sent(msgspec.Struct, frozen=True):
    at_s: float
    size_bytes: int
    delivered_bytes: int  # on this connection, when it was sent


class InFlight:
    def __init__(self, round_trip_s: float, line_bytes_per_s: float = 0.0) -> None:
        self.line_bytes_per_s = line_bytes_per_s  # at the least, as a message's own trip shows
        self._sent: dict[Item, _Sent] = {}  # oldest first
        self._bytes = 0
        self._delivered_bytes = 0
        self._shortest_trip_s = self._trip_s = round_trip_s
        self._rates: deque[tuple[float, float]] = deque()  # falling; the first is the recent best

    @property
    def has_room(self) -> bool:
        rate = self._rates[0][1] if self._rates else 0.0
        window_bytes = rate * max(_GROWTH * self._shortest_trip_s, _SHORTEST_WINDOW_S)
        return self._bytes <= min(window_bytes, _LARGEST_WINDOW_BYTES)

    @property
    def batch_bytes(self) -> float:
        """A trigger notice may have to wait for so much."""
        return min(self.line_bytes_per_s * _SHORTEST_WINDOW_S, LARGEST_BATCH_BYTES)

    @property
    def patience_s(self) -> float:
        return _PATIENCE_S + 4 * self._trip_s

    @property
    def is_empty(self) -> bool:
        return not self._sent

    def time_trip(self, trip_s: float) -> None:
        self._shortest_trip_s = min(self._shortest_trip_s, trip_s)
        self._trip_s += (trip_s - self._trip_s) / 8

    def spans(self) -> list[Span]:
        return [item for item in self._sent if isinstance(item, Span)]

    def add(self, item: Item, size_bytes: int, now_s: float) -> None:
        self._remove(item)
        self._sent[item] = _Sent(now_s, size_bytes, self._delivered_bytes)
        self._bytes += size_bytes

    def acked(self, item: Item, now_s: float) -> None:
        if (sent := self._remove(item)) is None:
            return
        self._delivered_bytes += sent.size_bytes
        trip_s = max(now_s - sent.at_s, 1e-3)
        self.time_trip(trip_s)
        known = self.line_bytes_per_s if trip_s < _SLOW_TRIP_S else 0.0
        self.line_bytes_per_s = max(known, sent.size_bytes / trip_s)
        rate = (self._delivered_bytes - sent.delivered_bytes) / trip_s
        while self._rates and self._rates[-1][1] <= rate:
            self._rates.pop()
        self._rates.append((now_s, rate))
        while self._rates[0][0] < now_s - _RATE_MEMORY_S:
            self._rates.popleft()

    def take_overdue(self, now_s: float) -> list[Item]:
        overdue = []
        for item, sent in self._sent.items():
            if now_s - sent.at_s < self.patience_s:
                break
            overdue.append(item)
        for item in overdue:
            self._remove(item)
        return overdue

    def _remove(self, item: Item) -> _Sent | None:
        sent = self._sent.pop(item, None)
        self._bytes -= sent.size_bytes if sent else 0
        return sent
