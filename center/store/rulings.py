"""What operators have decided of events. Analysis applies it each time that it revises one."""

import hashlib
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from center.documents.events import Event, Overruling
from center.store.database import Database
from center.store.events import Cause, Grouping, Onset


def triggers_in(onsets: Sequence[Onset]) -> int:
    real = (onset for onset in onsets if onset.is_trigger and not onset.is_agency_request)
    return sum(onset.cause is Cause.WAVES for onset in real)


class StationRuling(msgspec.Struct, frozen=True):
    verdict: Overruling
    by: str
    note: str


class Shock(msgspec.Struct, frozen=True):
    """An event as it was before a merge. What was decided of it stays under its own id."""

    event: str
    station: str  # of its first onset
    first_ns: int
    last_ns: int  # of its onsets
    end_ns: int

    @classmethod
    def of(cls, grouping: Grouping) -> "Shock":
        first, last = grouping.onsets[0], grouping.onsets[-1]
        return cls(grouping.id, first.station, first.time_ns, last.time_ns, grouping.end_ns)


class Ruling(msgspec.Struct, frozen=True):
    stations: dict[str, StationRuling] = {}
    is_confirmed: bool = False  # though its triggers are too few
    dismissed_triggers: int | None = None  # how many it had when it was called false
    split_from: str | None = None
    least_revision: int = 0  # an id that a merge took and a split gave back counts on
    reviewed: str | None = None  # the digest of what was checked
    outdated_revision: int = 0  # it must get a later one, though no value may have changed
    shocks: tuple[Shock, ...] = ()  # that have been merged into it, the main shock first

    def with_verdict(self, verdict: Overruling) -> set[str]:
        return {code for code, ruling in self.stations.items() if ruling.verdict is verdict}

    def confirms(self, onsets: Sequence[Onset], by_itself: bool) -> bool:
        """A dismissal lapses with any new trigger: a real earthquake may have followed."""
        if self.dismissed_triggers is not None and triggers_in(onsets) <= self.dismissed_triggers:
            return False
        return by_itself or self.is_confirmed


class RegroupMark(msgspec.Struct, frozen=True):
    """Where an operator has cut an event in two, or joined a later one to an earlier."""

    is_cut: bool
    time_ns: int  # of the cut, or of the later event's first trigger
    stations: frozenset[str]  # of the event that was cut, or that of that trigger
    earlier: tuple[str, int] | None = None  # the first trigger of the earlier event

    def parts(self, first: Onset, onset: Onset) -> bool:
        is_across = first.time_ns < self.time_ns <= onset.time_ns
        return is_across and not self.stations.isdisjoint((first.station, onset.station))

    def joins(self, onset: Onset) -> bool:
        """It was the first of one of the two events."""
        is_later = onset.time_ns == self.time_ns and onset.station in self.stations
        return is_later or (onset.station, onset.time_ns) == self.earlier


def review_digest(event: Event) -> str:
    """Of all that a reviewer answers for. The words of why a station is offline are not."""
    rows = [
        (
            row.station,
            row.lat,
            row.lon,
            row.intensity_raw,
            row.pga_ns_gal,
            row.held_s,
            row.overruled,
        )
        for row in event.stations
        if row.held_s or row.overruled
    ]
    return hashlib.sha256(
        msgspec.json.encode((rows, event.confirmed, event.hypocentre))
    ).hexdigest()


class Rulings:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def of_event(self, event: str) -> Ruling:
        row = self._db.row("SELECT ruling FROM rulings WHERE event = ?", event)
        return msgspec.json.decode(row[0], type=Ruling) if row else Ruling()

    def put(self, event: str, ruling: Ruling) -> None:
        packed = msgspec.json.encode(ruling).decode()
        self._db.rows("INSERT OR REPLACE INTO rulings VALUES (?, ?)", event, packed)

    def put_verdict(self, event: str, station: str, verdict: StationRuling | None) -> None:
        ruling = self.of_event(event)
        stations = {code: own for code, own in ruling.stations.items() if code != station}
        self.put(
            event, replace(ruling, stations=stations | ({station: verdict} if verdict else {}))
        )

    def shocks(self, grouping: Grouping) -> list[Shock]:
        """Those that are still part of it, the main shock first. It is itself if it has none."""
        noted, times_ns = self.of_event(grouping.id).shocks, [o.time_ns for o in grouping.onsets]
        inside = [s for s in noted if any(s.first_ns <= t <= s.last_ns for t in times_ns)]
        return inside or [Shock.of(grouping)]

    def merge(self, event: str, strongest_first: Sequence[Grouping]) -> None:
        shocks = tuple(shock for grouping in strongest_first for shock in self.shocks(grouping))
        self.put(event, replace(self.of_event(event), shocks=shocks))

    def inherit(self, event: str, onsets: Sequence[Onset], parent: Grouping) -> None:
        """A part that is split off takes what was decided of the whole, or has its own again."""
        old, own, shocks = self.of_event(parent.id), self.of_event(event), self.shocks(parent)
        if all(shock.event != event for shock in shocks):
            own = replace(own, stations=self.of_event(shocks[0].event).stations)
        dismissed = old.dismissed_triggers
        dismissed = None if dismissed is None else min(dismissed, triggers_in(onsets))
        self.put(event, replace(own, dismissed_triggers=dismissed, split_from=parent.id, shocks=()))

    def marks(self, start_ns: int, end_ns: int) -> list[RegroupMark]:
        sql = "SELECT mark FROM regroup_marks WHERE time_ns BETWEEN ? AND ? ORDER BY rowid"
        return [
            msgspec.json.decode(r[0], type=RegroupMark)
            for r in self._db.rows(sql, start_ns, end_ns)
        ]

    def replace_marks(self, start_ns: int, end_ns: int, marks: list[RegroupMark]) -> None:
        self._db.rows("DELETE FROM regroup_marks WHERE time_ns BETWEEN ? AND ?", start_ns, end_ns)
        for mark in marks:
            packed = msgspec.json.encode(mark).decode()
            self._db.rows("INSERT INTO regroup_marks VALUES (?, ?)", mark.time_ns, packed)
