"""How much a station may send. A real one stays far below, whatever its backlog. No I/O."""

from typing import NamedTuple

from center.collect.ingest.sessions import Moment
from common.utc import SECOND_NS

HOUR_CHANGE = 500  # in old blocks, as each hour is a file


class RateBudget(NamedTuple):
    rate: int  # a second
    burst: int


# Each kind has its own, so that no flood displaces a trigger.
LIVE = RateBudget(4, 100)  # blocks of the present, and summaries
NOTICES = RateBudget(5, 200)
AHEAD = RateBudget(3, 10_000)  # blocks of a wrong clock
OLD_BLOCKS = RateBudget(2, 30 * 86400)
OLD_RECORDS = RateBudget(2, 10_000)
OTHER_BYTES = RateBudget(4000, 400_000)


class RateLimit:
    def __init__(self) -> None:
        self.hour = 0  # of its last block that was not of the present
        self._left: dict[RateBudget, tuple[float, Moment]] = {}

    def spend(self, share: RateBudget, cost: int, now: Moment) -> bool:
        left, then = self._left.get(share) or (share.burst, now)
        if left < cost:
            passed_s = max(now.steady_s - then.steady_s, (now.utc_ns - then.utc_ns) / SECOND_NS)
            left, then = min(share.burst, left + share.rate * passed_s), now
        is_allowed = left >= cost
        self._left[share] = left - (cost if is_allowed else 0), then
        return is_allowed
