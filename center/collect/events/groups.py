"""Groups of onsets that need no confirming, from files and agencies, and operators' changes."""

from collections.abc import Iterable, Mapping, Sequence

import msgspec

from center.collect.events.passages import S_AFTER_P_S
from center.collect.events.station_measures import Interval
from center.compute.station_layout import SLOWEST_WAVE_KMS
from center.geo import Position, distance_km, separation_km
from center.store.events import Cause, Onset
from center.store.rulings import RegroupMark
from common.utc import SECOND_NS, to_ns

_IMPORTED_LINKS = 5  # files are often a thin choice of a network's stations
_SAME_QUAKE_S, _SAME_QUAKE_KM = 60, 100  # K-NET's headers give the time to the minute
_LATEST_FILE_NS = 600 * SECOND_NS  # after an event's first; an archive may have no pause at all


class Group(msgspec.Struct, eq=False):
    """What becomes one event."""

    onsets: list[Onset]  # in the order of time
    is_confirmed: bool = False
    limit_ns: int | None = None
    is_fixed: bool = False
    awaited: dict[str, Interval] = {}  # windows that would settle whether it is an earthquake

    @property
    def stations(self) -> set[str]:
        return {onset.station for onset in self.onsets}

    @property
    def end_ns(self) -> int:
        end_ns = max(onset.end_ns for onset in self.onsets)
        return min(end_ns, self.limit_ns or end_ns)

    def take(self, other: "Group") -> None:
        if self.limit_ns or other.limit_ns:
            self.limit_ns = max(group.limit_ns or group.end_ns for group in (self, other))
        self.onsets = sorted(self.onsets + other.onsets)
        self.is_confirmed |= other.is_confirmed
        self.is_fixed |= other.is_fixed


def are_linked(
    member: Onset, onset: Onset, positions: Mapping[Onset, Position | None], link_km: float
) -> bool:
    """For files and agencies' reports, whose own word is that they are of an earthquake."""
    if member.quake and onset.quake:
        apart_km = distance_km((member.quake[1], member.quake[2]), (onset.quake[1], onset.quake[2]))
        return abs(member.quake[0] - onset.quake[0]) < _SAME_QUAKE_S and apart_km < _SAME_QUAKE_KM
    apart_km = separation_km(positions[member], positions[onset])
    if apart_km > link_km * (_IMPORTED_LINKS if member.is_imported and onset.is_imported else 1):
        return False
    early, late = sorted((member, onset))
    travel_ns = to_ns(apart_km / SLOWEST_WAVE_KMS + S_AFTER_P_S)
    return late.time_ns - early.time_ns <= travel_ns or late.start_ns < early.end_ns


def add_stated(
    groups: list[Group],
    onsets: Iterable[Onset],
    positions: Mapping[Onset, Position | None],
    link_km: float,
) -> None:
    """Each onset of a file or an agency joins the confirmed groups that it fits, or begins one."""
    for onset in sorted(onsets):
        linked = [
            group
            for group in groups
            if group.is_confirmed
            and abs(onset.time_ns - group.onsets[0].time_ns) <= _LATEST_FILE_NS
            and any(are_linked(o, onset, positions, link_km) for o in reversed(group.onsets))
        ]
        if onset.is_agency_request and any(not _is_called_by_agency(group) for group in linked):
            continue  # the array has seen that earthquake by itself
        own = Group([onset], is_confirmed=True)
        if not linked:
            groups.append(own)
            continue
        for other in linked[1:]:
            groups.remove(other)
            linked[0].take(other)
        linked[0].take(own)


def apply_marks(groups: list[Group], marks: Sequence[RegroupMark], min_stations: int) -> None:
    for mark in (mark for mark in marks if not mark.is_cut):
        joined = [group for group in groups if any(map(mark.joins, group.onsets))]
        for other in joined[1:]:
            groups.remove(other)
            joined[0].take(other)
    for mark in (mark for mark in marks if mark.is_cut):
        for group in [group for group in groups if not mark.stations.isdisjoint(group.stations)]:
            later = [onset for onset in group.onsets if onset.time_ns >= mark.time_ns]
            if 0 < len(later) < len(group.onsets):
                shaken = {onset.station for onset in later if onset.cause is not Cause.LOCAL}
                is_confirmed = len(shaken) >= min(min_stations, len(group.stations))
                is_confirmed |= any(onset.is_imported or onset.is_agency_request for onset in later)
                group.onsets = group.onsets[: -len(later)]
                groups.append(
                    Group(
                        later, group.is_confirmed and is_confirmed, group.limit_ns, group.is_fixed
                    )
                )


def _is_called_by_agency(group: Group) -> bool:
    return any(onset.is_agency_request for onset in group.onsets)
