"""The span of time that an event covers, and which of a station's samples in it are not its own."""

from collections.abc import Sequence

import msgspec

from center.collect.events.station_measures import Interval, LeftOut
from center.documents.events import Overruling
from center.store.events import Cause, Grouping, Onset
from center.store.rulings import RegroupMark, Rulings, Shock
from common.messages.reasons import Reason
from common.utc import SECOND_NS, floor_second

# An open record tells of its end every ten seconds, so the window must reach further.
_AHEAD_NS = 20 * SECOND_NS
_STEP_NS = 10 * SECOND_NS


class Window(msgspec.Struct, frozen=True):
    start_ns: int
    first_trigger_ns: int
    end_ns: int  # as far as the records are known to go
    reach_ns: int  # as far as samples are asked for and measured
    others: dict[str, list[tuple[Grouping, Onset]]]  # each station's onsets in other events
    own: dict[str, list[Onset]]
    is_confirmed: bool
    is_judged: bool  # what is local in it is left out
    splits_ns: tuple[int, ...]  # where an operator has split it from an earlier or a later event

    @classmethod
    def of(
        cls, grouping: Grouping, neighbours: list[Grouping], marks: list[RegroupMark]
    ) -> "Window":
        ahead = (onset.end_ns + _AHEAD_NS for onset in grouping.shaken if onset.is_open)
        reach_ns = max([grouping.end_ns, *(-(-ns // _STEP_NS) * _STEP_NS for ns in ahead)])
        others: dict[str, list[tuple[Grouping, Onset]]] = {}
        for other in (other for other in neighbours if other.id != grouping.id):
            for onset in other.onsets:
                others.setdefault(onset.station, []).append((other, onset))
        own: dict[str, list[Onset]] = {}
        for onset in grouping.onsets:
            own.setdefault(onset.station, []).append(onset)
        # An operator may confirm what looks like nothing but knocks.
        has_waves = any(onset.cause is not Cause.LOCAL for onset in grouping.onsets)
        return cls(
            grouping.start_ns,
            grouping.first_trigger_ns,
            grouping.end_ns,
            min(reach_ns, grouping.limit_ns or reach_ns),
            others,
            own,
            grouping.is_confirmed,
            grouping.is_confirmed and has_waves and not grouping.is_fixed,
            tuple(s.time_ns for s in marks if s.is_cut and not s.stations.isdisjoint(own)),
        )

    def for_station(self, station: str, trigger_ns: int | None) -> Interval:
        """It ends where the station's part in a later event begins."""
        later = (
            floor_second(onset.time_ns)
            for other, onset in self.others.get(station, [])
            if trigger_ns is not None
            and onset.time_ns > trigger_ns
            and (other.is_confirmed or not self.is_confirmed)
        )
        return self.start_ns, min([self.reach_ns, *later, *self._split_off_ns(station)])

    def left_out(self, station: str) -> tuple[LeftOut, ...]:
        """Knocks and the like, and whatever triggered it before the waves came."""
        is_split_off = any(
            self.start_ns < at_ns <= self.first_trigger_ns for at_ns in self.splits_ns
        )
        if not (self.is_judged or is_split_off):
            return ()
        spans = [
            LeftOut(onset.time_ns, onset.left_out_until_ns, onset.cause is Cause.LOCAL)
            for onset in self._onsets(station)
            if self.is_judged and onset.left_out_until_ns and onset.time_ns < self.reach_ns
        ]
        waves_ns = self.first_trigger_ns - SECOND_NS
        earlier = (o.time_ns for _, o in self.others.get(station, []) if o.end_ns > self.start_ns)
        if (since_ns := min(earlier, default=waves_ns)) < waves_ns:
            spans.append(LeftOut(max(since_ns, self.start_ns), waves_ns, True))
        return tuple(span for span in spans if span.end_ns > self.start_ns)

    def judged_ns(self, station: str) -> tuple[int, ...] | None:
        """The rises that have been judged. None if none needs to be."""
        return tuple(onset.time_ns for onset in self._onsets(station)) if self.is_judged else None

    def rival(self, station: str) -> str | None:
        """Another event that shook this station meanwhile."""
        for other, onset in self.others.get(station, []):
            is_then = onset.time_ns < self.reach_ns and onset.end_ns > self.first_trigger_ns
            is_shaken = is_then and onset.cause is not Cause.LOCAL
            if other.is_confirmed and is_shaken and not self._is_split_off(onset):
                return other.id
        return None

    def _is_split_off(self, onset: Onset) -> bool:
        return any(self.first_trigger_ns < at_ns <= onset.time_ns for at_ns in self.splits_ns)

    def _split_off_ns(self, station: str) -> list[int]:
        """Where what an operator has split off begins there, whatever has become of that since."""
        if not self.splits_ns:
            return []
        firsts_ns = {
            code: floor_second(min(times_ns))
            for code, own in self.others.items()
            if (times_ns := [o.time_ns for _, o in own if self._is_split_off(o)])
        }
        if station in firsts_ns:
            return [firsts_ns[station]]
        # A knock at one station ends nothing at the others.
        return [min(firsts_ns.values())] if len(firsts_ns) > 1 else []

    def _onsets(self, station: str) -> list[Onset]:
        others = (onset for _, onset in self.others.get(station, []))
        return sorted([*self.own.get(station, []), *others])


def excluded_in_other_shocks(
    rulings: Rulings, shocks: Sequence[Shock]
) -> dict[str, tuple[LeftOut, ...]]:
    """After a merge, a record excluded from an aftershock is left out for that time only."""
    main, found = shocks[0], dict[str, tuple[LeftOut, ...]]()
    for shock in shocks[1:]:
        start_ns, end_ns = shock.first_ns - SECOND_NS, shock.end_ns
        if shock.first_ns < main.first_ns:
            end_ns = min(end_ns, main.first_ns - SECOND_NS)
        span = LeftOut(start_ns, end_ns, True, Reason.EXCLUDED_BEFORE_MERGE)
        for code in rulings.of_event(shock.event).with_verdict(Overruling.EXCLUDE):
            found[code] = *found.get(code, ()), span
    return found
