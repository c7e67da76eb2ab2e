"""Where stations stand relative to each other: distances, neighbours and places."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from center.compute.geo_arrays import as_arrays, to_space_km
from center.geo import Position
from common.block import Floats

SAME_PLACE_KM = 0.2  # sensors in one building feel the same doors and lorries
SLOWEST_WAVE_KMS = 2.5
_NOWHERE_KM = (1e6, 0, 0)  # stations of unknown position are together, and far from all others
_LISTED = 128


class StationLayout:
    def __init__(self, positions: Mapping[str, Position | None]) -> None:
        self.positions = dict(positions)
        self.codes = list(positions)
        self._index = {code: number for number, code in enumerate(self.codes)}
        self._points_km = points_km(list(positions.values()))
        self._nearest: dict[str, list[tuple[str, float]]] = {}
        self._clusters: dict[float, dict[str, int]] = {}

    def points_km(self, codes: Iterable[str]) -> Floats:
        return self._points_km[[self._index[code] for code in codes]]

    def distance_km(self, one: str, other: str) -> float:
        return float(distances_km(self.points_km([one]), self._points_km[self._index[other]])[0])

    def nearest(self, code: str) -> list[tuple[str, float]]:
        """Up to 128 other stations with their distances, the nearest first."""
        if code not in self._nearest:
            away_km = distances_km(self._points_km, self._points_km[self._index[code]])
            order = np.argsort(away_km, kind="stable")[: _LISTED + 1].tolist()
            pairs = ((self.codes[at], float(away_km[at])) for at in order)
            self._nearest[code] = [pair for pair in pairs if pair[0] != code]
        return self._nearest[code]

    def places(self, codes: Iterable[str], enough: int) -> int:
        """How many places these stations stand at. It stops counting at `enough`."""
        points, count = self.points_km(codes), 0
        while len(points) and count < enough:
            points, count = points[distances_km(points, points[0]) > SAME_PLACE_KM], count + 1
        return count

    def between(self, one: str, other: str) -> list[str]:
        """The stations that are nearer to both than these are to each other."""
        first, second = (distances_km(self._points_km, p) for p in self.points_km([one, other]))
        is_between = np.maximum(first, second) < first[self._index[other]]
        return [self.codes[at] for at in np.flatnonzero(is_between).tolist()]

    def are_connected(self, one: str, other: str, step_km: float) -> bool:
        """Steps of that length lead from one to the other, by way of any stations."""
        clusters = self._clusters.setdefault(step_km, {})
        if one not in clusters:
            is_new, queue = np.ones(len(self.codes), bool), [self._index[one]]
            for at in queue:
                clusters[self.codes[at]] = queue[0]
                is_near = is_new & (distances_km(self._points_km, self._points_km[at]) <= step_km)
                is_new &= ~is_near
                queue += np.flatnonzero(is_near).tolist()
        return clusters.get(other) == clusters[one]


def points_km(positions: Sequence[Position | None]) -> Floats:
    points = to_space_km(*as_arrays([position or (0, 0) for position in positions]))
    points[[position is None for position in positions]] = _NOWHERE_KM
    return points


def distances_km(points: Floats, point: Floats) -> Floats:
    away = points - point
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", away, away)))
