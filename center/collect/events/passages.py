"""Which onsets one source can explain. They must all fit each other, so that they never chain."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from center.collect.events.bursts import Burst
from center.compute.station_layout import SLOWEST_WAVE_KMS, StationLayout, distances_km
from center.store.events import Onset
from common.utc import SECOND_NS

S_AFTER_P_S = 20.0  # one station may trigger on P, and its neighbour on S
REACH_LINKS = 3  # waves are followed for so many times `events.link_km` past a silent stretch
_LONGEST_GROWTH_NS = 120 * SECOND_NS  # from a station's first onset to its strongest
_FEW_BETWEEN = 3


class StationLinks:
    """Which stations can share an event."""

    def __init__(
        self, layout: StationLayout, link_km: float, is_reachable: Callable[[str, int], bool]
    ) -> None:
        self.layout, self.link_km, self._is_reachable = layout, link_km, is_reachable

    def bridges(self, member: str, onset: Onset, away_km: float) -> bool:
        """They are too far apart, but there are stations between, of which few could trigger."""
        layout = self.layout
        if away_km > REACH_LINKS * self.link_km:
            return False
        between = layout.between(member, onset.station)
        reachable = sum(self._is_reachable(code, onset.time_ns) for code in between)
        return reachable < _FEW_BETWEEN and layout.are_connected(
            member, onset.station, self.link_km
        )

    def away_km(self, stations: Iterable[str], onset: Onset) -> float | None:
        """From the nearest of those stations, or None if the onset is not linked to it."""
        layout = self.layout
        codes = [code for code in stations if code in layout.positions]
        if onset.station in codes:
            return 0.0
        if not codes or onset.station not in layout.positions:
            return None
        away_km = distances_km(layout.points_km(codes), layout.points_km([onset.station])[0])
        nearest, least_km = codes[int(away_km.argmin())], float(away_km.min())
        is_linked = least_km <= self.link_km or self.bridges(nearest, onset, least_km)
        return least_km if is_linked else None


def gather(
    pool: Sequence[Onset], bursts: Mapping[Onset, Burst], links: StationLinks
) -> list[Onset]:
    """The passage of waves that the first onset begins. `pool` is in the order of time."""
    if len(pool) == 1:
        return list(pool)
    points = links.layout.points_km(onset.station for onset in pool)
    times_s = np.array([onset.time_ns - pool[0].time_ns for onset in pool]) / SECOND_NS
    numbers: dict[str, int] = {}
    stations = np.array([numbers.setdefault(onset.station, len(numbers)) for onset in pool])
    fits = np.ones(len(pool), bool)
    nearest_km, nearest = np.full(len(pool), np.inf), np.zeros(len(pool), int)
    firsts: dict[str, Onset] = {}

    def next_member() -> int | None:
        is_linked = fits & (nearest_km <= links.link_km)
        if is_linked.any():
            return int(is_linked.argmax())
        for at in np.flatnonzero(fits & (nearest_km <= REACH_LINKS * links.link_km)).tolist():
            if links.bridges(pool[nearest[at]].station, pool[at], nearest_km[at]):
                return int(at)
        return None

    at: int | None = 0
    while at is not None:
        firsts[pool[at].station] = pool[at]
        away_km = distances_km(points, points[at])
        fits &= np.abs(times_s - times_s[at]) <= away_km / SLOWEST_WAVE_KMS + S_AFTER_P_S
        fits &= stations != stations[at]
        nearest[away_km < nearest_km] = at
        nearest_km = np.minimum(nearest_km, away_km)
        at = next_member()
    return _with_later_rises(pool, firsts, bursts)


def _with_later_rises(
    pool: Sequence[Onset], firsts: Mapping[str, Onset], bursts: Mapping[Onset, Burst]
) -> list[Onset]:
    """The S wave after the P wave, and whatever else rises before the station is calm again."""
    passage, until_ns = [], dict[str, int]()
    for onset in pool:
        first = firsts.get(onset.station)
        if first is None or onset.time_ns < first.time_ns:
            continue
        soon_ns = first.time_ns + round(S_AFTER_P_S * SECOND_NS)
        latest_ns = first.time_ns + _LONGEST_GROWTH_NS
        if onset.time_ns <= min(until_ns.get(onset.station, soon_ns), latest_ns):
            passage.append(onset)
            faded_ns = bursts[onset].until_ns or (latest_ns if onset.is_open else onset.end_ns)
            until_ns[onset.station] = max(until_ns.get(onset.station, soon_ns), faded_ns)
    return passage
