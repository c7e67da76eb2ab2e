"""Sorts onsets into events. It sees only what is stored, and never the order in which that came.

An event is one passage of waves across the array, together with those that follow it before the
shaking has died away. What no earthquake explains is kept in unconfirmed events.
"""

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from center.collect.events.bursts import WEAK_GAL, Burst
from center.collect.events.confirmation import Confirmer
from center.collect.events.duration import shaken_until_ns
from center.collect.events.evidence import Evidence
from center.collect.events.groups import Group, add_stated, apply_marks
from center.collect.events.onsets import Observed
from center.collect.events.passages import StationLinks, gather
from center.collect.events.station_measures import Interval
from center.geo import Position, separation_km
from center.settings import EventsSection
from center.store.events import CODA_NS, LULL_NS, Cause, Onset
from center.store.rulings import RegroupMark
from common.utc import SECOND_NS, ceil_second, floor_second

_STRONG_LINKS = 5  # two places of class 4 may be so many times `events.link_km` apart
_LONGEST_UNCONFIRMED_NS = 300 * SECOND_NS
_SAME_ATTEMPT_NS = SECOND_NS

_Keys = set[tuple[str, int]]  # of onsets


class Association:
    def __init__(self, observed: Observed, evidence: Evidence, settings: EventsSection) -> None:
        self._observed, self._evidence, self._settings = observed, evidence, settings
        self._judge = Confirmer(evidence, observed.bursts, settings)
        self._links = StationLinks(evidence.layout, settings.link_km, evidence.is_reachable)
        self._awaited: dict[Onset, dict[str, Interval]] = {}  # by the first onset of a passage

    def groups(
        self,
        onsets: Sequence[Onset],
        positions: Mapping[Onset, Position | None],
        fixed: Sequence[Group],
        confirmed: Sequence[Sequence[Onset]],
        marks: Sequence[RegroupMark],
    ) -> list[Group]:
        """`fixed` are the events of an earlier release, and `onsets` all the others.

        `confirmed` has the onsets of each event that people may have acted on.
        """
        bursts, settings = self._observed.bursts, self._settings
        doubted = {onset for group in fixed if not group.is_confirmed for onset in group.onsets}
        sensed = sorted(onset for onset in (*onsets, *doubted) if onset in bursts)
        groups = self._joined(sorted(self._earthquakes(sensed, doubted, confirmed)))
        taken = {onset for group in groups for onset in group.onsets}
        for group in fixed:
            self._add_fixed(
                groups, replace(group, onsets=[o for o in group.onsets if o not in taken])
            )
        stated = (onset for onset in onsets if onset.is_imported or onset.is_agency_request)
        add_stated(groups, stated, positions, settings.link_km)
        rest = self._absorb(
            groups, [o for o in sensed if o not in taken and o not in doubted], positions
        )
        groups += [self._ended_by(group, groups) for group in self._unconfirmed(rest)]
        groups += self._unconfirmed(sorted(onset for onset in onsets if onset.is_forced))
        for group in groups:
            if not group.is_fixed:
                group.onsets = self._judge.explained(group.onsets, group.is_confirmed)
        apply_marks(groups, marks, settings.min_stations)
        return sorted(groups, key=lambda group: group.onsets[0])

    def _earthquakes(
        self, sensed: Sequence[Onset], doubted: set[Onset], known: Sequence[Sequence[Onset]]
    ) -> Iterator[list[Onset]]:
        """The passages that are confirmed now, or were once."""
        pool = [onset for onset in sensed if self._judge.may_be_waves(onset)]
        shaken = [{o.key for o in onsets if o.cause is not Cause.LOCAL} for onsets in known]
        taken: _Keys = set()
        for passage in self._passages(pool, doubted, shaken):
            taken.update(onset.key for onset in passage)
            yield passage
        for keys in ({onset.key for onset in onsets} for onsets in known):
            own = [onset for onset in pool if onset.key in keys]
            if own and taken.isdisjoint(keys):  # as when a lone station's neighbours are back
                yield gather(own, self._observed.bursts, self._links)

    def _passages(
        self, pool: list[Onset], doubted: set[Onset], confirmed: Sequence[_Keys]
    ) -> Iterator[list[Onset]]:
        """Those that are confirmed. One that is not uses up none of its onsets."""
        judge = self._judge
        far = StationLinks(self._links.layout, _STRONG_LINKS * self._links.link_km, lambda *_: True)
        tried: dict[Onset, int] = {}
        while pool:
            seed, passage = pool[0], None
            if judge.counts(seed) and seed.time_ns >= tried.get(seed, 0):
                passage = self._confirmed(
                    gather(pool, self._observed.bursts, self._links), confirmed, tried
                )
                if passage is None and self._is_strong(seed):
                    strong = gather(
                        [o for o in pool if self._is_strong(o)], self._observed.bursts, far
                    )
                    passage = strong if judge.has_two_strong_places(strong) else None
            if passage and not doubted.issuperset(passage):
                yield (passage := self._until_lull(judge.from_its_beginning(passage)))
                members = {seed, *passage}
                pool = [onset for onset in pool if onset not in members]
            else:
                pool = pool[1:]

    def _until_lull(self, passage: list[Onset]) -> list[Onset]:
        """A station that never calmed must not bring its part of the next earthquake along."""
        if passage[-1].time_ns - passage[0].time_ns <= LULL_NS:
            return passage
        last_ns = self._limit_ns(passage) - CODA_NS + LULL_NS
        return [onset for onset in passage if onset.time_ns <= last_ns]

    def _confirmed(
        self, passage: list[Onset], confirmed: Sequence[_Keys], tried: dict[Onset, int]
    ) -> list[Onset] | None:
        if any(len({o.station for o in passage if o.key in keys}) > 1 for keys in confirmed):
            return passage
        verdict = self._judge.verdict(passage)
        if verdict.is_confirmed:
            return passage
        if verdict.awaited:
            self._awaited[passage[0]] = verdict.awaited
        tried |= dict.fromkeys(passage, passage[0].time_ns + _SAME_ATTEMPT_NS)
        return None

    def _is_strong(self, onset: Onset) -> bool:
        burst = self._observed.bursts.get(onset)
        return burst is not None and burst.peak_gal >= WEAK_GAL

    def _joined(self, passages: Sequence[list[Onset]]) -> list[Group]:
        """A passage that begins before an event has died away is part of it."""
        groups: list[Group] = []
        for passage in passages:
            group = Group(passage, is_confirmed=True)
            group.limit_ns = self._limit_ns(passage)
            for earlier in reversed(groups):
                assert earlier.limit_ns
                is_in_time = passage[0].time_ns <= earlier.limit_ns - CODA_NS + LULL_NS
                if is_in_time and self._are_linked(earlier, passage):
                    groups.remove(earlier)
                    group.take(earlier)
            if len(group.onsets) > len(passage):
                group.limit_ns = max(group.limit_ns, self._limit_ns(group.onsets))
            groups.append(group)
        return groups

    def _limit_ns(self, onsets: Sequence[Onset]) -> int:
        counted = [onset for onset in onsets if self._judge.counts(onset)] or onsets
        return shaken_until_ns(counted, self._observed, self._evidence) + CODA_NS

    def _are_linked(self, group: Group, onsets: Sequence[Onset]) -> bool:
        stations = group.stations
        if any(onset.station in stations for onset in onsets):
            return True
        return any(self._links.away_km(stations, onset) is not None for onset in onsets)

    def _add_fixed(self, groups: list[Group], fixed: Group) -> None:
        """Records that come late, as from a card that was dug out, join it."""
        if not fixed.onsets:
            return
        for group in list(groups) if fixed.is_confirmed else ():
            is_then = (
                group.onsets[0].time_ns < fixed.end_ns and fixed.onsets[0].time_ns < group.end_ns
            )
            if not group.is_fixed and is_then and self._are_linked(fixed, group.onsets):
                groups.remove(group)
                fixed.take(group)
        groups.append(fixed)

    def _absorb(
        self,
        groups: Sequence[Group],
        onsets: Sequence[Onset],
        positions: Mapping[Onset, Position | None],
    ) -> list[Onset]:
        """What comes in a confirmed event's time and place is part of it. Returns the rest."""
        rest, spans = [], [(g, _span(g), g.stations) for g in groups if g.is_confirmed]
        for onset in onsets:
            homes = [
                (away_km, number)
                for number, (group, (start_ns, end_ns), stations) in enumerate(spans)
                if start_ns <= onset.time_ns < end_ns
                and (away_km := self._away_km(group, stations, onset, positions)) is not None
            ]
            if homes:
                spans[min(homes)[1]][0].onsets.append(onset)
            else:
                rest.append(onset)
        for group, _, _ in spans:
            group.onsets.sort()
            if group.limit_ns is None and any(o in self._observed.bursts for o in group.onsets):
                stated_ns = (o.end_ns for o in group.onsets if o not in self._observed.bursts)
                sensed = [onset for onset in group.onsets if onset in self._observed.bursts]
                group.limit_ns = max([self._limit_ns(sensed), *stated_ns])
        return rest

    def _away_km(
        self,
        group: Group,
        stations: set[str],
        onset: Onset,
        positions: Mapping[Onset, Position | None],
    ) -> float | None:
        if onset.station in stations:
            return 0.0
        stated = (o for o in group.onsets if o.is_imported or o.is_agency_request)
        away_km = min((separation_km(positions[o], positions[onset]) for o in stated), default=None)
        if away_km is not None and away_km <= self._settings.link_km:
            return away_km
        return self._links.away_km(stations, onset)

    def _unconfirmed(self, onsets: Sequence[Onset]) -> Iterator[Group]:
        """Those that came together, and what followed at the same stations within a minute."""
        bursts = {onset: self._observed.bursts.get(onset, Burst(0)) for onset in onsets}
        pool = [onset for onset in onsets if onset.is_trigger or self._is_worth_keeping(onset)]
        while pool:
            is_placed = pool[0].station in self._links.layout.positions
            placed = [o for o in pool if o.station in self._links.layout.positions]
            stations = (
                {o.station for o in gather(placed, bursts, self._links)} if is_placed else set()
            )
            stations.add(pool[0].station)
            own, firsts_ns = [], dict[str, int]()
            for onset in (onset for onset in pool if onset.station in stations):
                if onset.time_ns <= firsts_ns.setdefault(onset.station, onset.time_ns) + LULL_NS:
                    own.append(onset)
            members = set(own)
            pool = [onset for onset in pool if onset not in members]
            group = Group(own)
            if not own[0].is_forced:
                each_ns = (self._limit_ns([o for o in own if o.station == c]) for c in stations)
                longest_ns = ceil_second(own[-1].time_ns) + _LONGEST_UNCONFIRMED_NS
                group.limit_ns = min(max(each_ns), longest_ns)
            for onset in own:
                group.awaited |= self._awaited.get(onset, {})
            yield group

    def _ended_by(self, group: Group, others: Sequence[Group]) -> Group:
        """A lorry's record may run on into an earthquake, whose shaking is not the lorry's."""
        last_ns = group.onsets[-1].time_ns
        for other in (other for other in others if other.is_confirmed and group.limit_ns):
            first_ns = other.onsets[0].time_ns
            if last_ns < first_ns < (group.limit_ns or 0) and self._are_linked(other, group.onsets):
                group.limit_ns = max(floor_second(first_ns), ceil_second(last_ns))
        return group

    def _is_worth_keeping(self, onset: Onset) -> bool:
        return self._is_strong(onset) or onset in self._awaited


def _span(group: Group) -> Interval:
    """An agency's report names a window, in which the first trigger may be anywhere."""
    first = group.onsets[0]
    start_ns = first.start_ns if first.is_agency_request or first.is_imported else first.time_ns
    is_open = any(onset.is_open for onset in group.onsets)
    return start_ns, group.limit_ns if is_open and group.limit_ns else group.end_ns
