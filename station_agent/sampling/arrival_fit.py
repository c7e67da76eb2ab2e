"""A running fit of sample index to the steady clock.

A sample can arrive late but never early. So the fit is the line under all arrivals that lies
closest to them, which is an edge of their lower convex hull, and no stall can move it.
"""

from collections import deque
from statistics import median

from common.utc import SECOND_NS

_POINTS = 64  # a minute: long against jitter, and short against a crystal's warming
_SHORTEST_BUCKET_NS, _LONGEST_BUCKET_NS = SECOND_NS // 25, SECOND_NS
_AGE_IN_BUCKETS = 8
_SIGNIFICANT = 3  # times the scatter
_FEW_POINTS = 8
_USUAL_SCATTER_NS = 1_000_000  # a frame of USB
_LEARNT_NS = 10 * SECOND_NS
_SHIFTED_POINTS = 5
_SMALLEST_SHIFT_NS = 1_000_000
LARGEST_RATE_ERROR = 0.05  # beyond it the rate is set wrongly, and no crystal is to blame

Point = tuple[int, int]  # a sample's index and its arrival


class ArrivalFit:
    def __init__(self, nominal_ns: float) -> None:
        self.period_ns = nominal_ns
        self._nominal_ns = nominal_ns
        self._expected_ns = nominal_ns  # the period, until the arrivals show another
        self.restart()

    def restart(self) -> None:
        """Samples are numbered anew. The crystal is still the same."""
        self.bucket_ns = _SHORTEST_BUCKET_NS
        self.error_ns = 0  # but for the delay that every arrival has
        self._points: deque[Point] = deque(maxlen=_POINTS)  # the least late of each bucket
        self._bucket: list[Point] = []
        self._origin: Point = (0, 0)

    def time_ns(self, index: int) -> int:
        return self._origin[1] + round((index - self._origin[0]) * self.period_ns)

    def add(self, index: int, arrival_ns: int) -> bool:
        """Returns whether the line was fitted anew."""
        self._bucket.append((index, arrival_ns))
        if self._points and arrival_ns - self._points[-1][1] < self.bucket_ns:
            return False
        if (
            self.bucket_ns > _SHORTEST_BUCKET_NS
            and arrival_ns - self._bucket[0][1] < self.bucket_ns
        ):
            return False
        self._points.append(min(self._bucket, key=self._lateness))
        self._bucket.clear()
        self._forget_before_shift()
        self._fit()
        age_ns = self._points[-1][1] - self._points[0][1]
        self.bucket_ns = min(max(age_ns // _AGE_IN_BUCKETS, self.bucket_ns), _LONGEST_BUCKET_NS)
        if age_ns >= _LEARNT_NS:
            self._expected_ns = self.period_ns
        return True

    def _lateness(self, point: Point) -> int:
        return point[1] - self.time_ns(point[0])

    def _forget_before_shift(self) -> None:
        """Arrivals that stay late by one amount follow samples that vanished uncounted."""
        if len(self._points) > 4 * _SHIFTED_POINTS and self.bucket_ns == _LONGEST_BUCKET_NS:
            late_ns = [self._lateness(point) for point in self._points]
            recent_ns, usual_ns = late_ns[-_SHIFTED_POINTS:], median(late_ns)
            least_ns = max(_SMALLEST_SHIFT_NS, 2 * _SIGNIFICANT * usual_ns, max(recent_ns) / 1.5)
            if min(recent_ns) > least_ns:
                self._points = deque(list(self._points)[-_SHIFTED_POINTS:], maxlen=_POINTS)

    def _fit(self) -> None:
        points = self._points
        samples = points[-1][0] - points[0][0]
        slope_ns = _hull_slope(points) if samples else self._expected_ns
        scatter_ns = median(self._lay(slope_ns))
        doubt_ns = abs(slope_ns - self._expected_ns) * samples
        is_possible = abs(slope_ns / self._nominal_ns - 1) < LARGEST_RATE_ERROR
        is_learnt = points[-1][1] - points[0][1] >= _LEARNT_NS
        # The more points there are, the closer the lowest come to the truth.
        share = min(1, _FEW_POINTS / len(points))
        if not is_learnt:  # a few points may lie in line by luck, and on a false slope
            scatter_ns = max(scatter_ns, _USUAL_SCATTER_NS * share)
        chance_ns = _SIGNIFICANT * scatter_ns * share
        if not (is_possible and (is_learnt or doubt_ns > chance_ns)):
            self._lay(self._expected_ns)
        elif is_learnt or doubt_ns > _SIGNIFICANT * scatter_ns:
            doubt_ns = 0
        self.error_ns = round(self._lateness(points[-1]) + _SIGNIFICANT * scatter_ns + doubt_ns)

    def _lay(self, period_ns: float) -> list[int]:
        """Put a line of this slope under the points. Returns how far they lie above it."""
        self.period_ns, self._origin = period_ns, self._points[-1]
        self._origin = min(self._points, key=self._lateness)
        return [self._lateness(point) for point in self._points]


def _hull_slope(points: deque[Point]) -> float:
    """Of the lower hull's edge that spans the mean index."""
    hull: list[Point] = []
    for x, y in points:
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) < (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    middle = sum(x for x, _ in points) / len(points)
    after = next(i for i, (x, _) in enumerate(hull) if x > middle)
    (x0, y0), (x1, y1) = hull[after - 1 : after + 1]
    return (y1 - y0) / (x1 - x0)
