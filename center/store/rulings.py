"""What operators have decided of events. Analysis applies it each time that it revises one."""

import hashlib
from collections.abc import Sequence

import msgspec
from msgspec.structs import replace

from center.documents import Event, Overruling
from center.store.database import Database
from center.store.events import Cause, Onset


def triggers_in(onsets: Sequence[Onset]) -> int:
    real = (onset for onset in onsets if onset.is_trigger and not onset.is_summons)
    return sum(onset.cause is Cause.WAVES for onset in real)


class StationRuling(msgspec.Struct, frozen=True):
    verdict: Overruling
    by: str
    note: str


class Ruling(msgspec.Struct, frozen=True):
    stations: dict[str, StationRuling] = {}
    is_confirmed: bool = False  # though its triggers are too few
    dismissed_triggers: int | None = None  # how many it had when it was called false
    split_from: str | None = None
    least_revision: int = 0  # an id that a merge took and a split gave back counts on
    reviewed: str | None = None  # the digest of what was checked

    def with_verdict(self, verdict: Overruling) -> set[str]:
        return {code for code, ruling in self.stations.items() if ruling.verdict is verdict}

    def confirms(self, onsets: Sequence[Onset], by_itself: bool) -> bool:
        """A dismissal lapses with any new trigger: a real earthquake may have followed."""
        if self.dismissed_triggers is not None and triggers_in(onsets) <= self.dismissed_triggers:
            return False
        return by_itself or self.is_confirmed


class Seam(msgspec.Struct, frozen=True):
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

    def merge(self, event: str, aliases: list[str]) -> Ruling:
        ruling = self.of_event(event)
        for other in map(self.of_event, aliases):
            if other.stations:
                self.put(
                    event, ruling := replace(ruling, stations=other.stations | ruling.stations)
                )
        return ruling

    def inherit(self, event: str, onsets: Sequence[Onset], parent: str) -> None:
        """What was decided of an event holds for a part that is split from it."""
        old = self.of_event(parent)
        dismissed = (
            None
            if old.dismissed_triggers is None
            else min(old.dismissed_triggers, triggers_in(onsets))
        )
        own = self.of_event(event)
        self.put(
            event,
            replace(own, stations=old.stations, dismissed_triggers=dismissed, split_from=parent),
        )

    def seams(self, start_ns: int, end_ns: int) -> list[Seam]:
        sql = "SELECT seam FROM seams WHERE time_ns BETWEEN ? AND ? ORDER BY rowid"
        return [msgspec.json.decode(r[0], type=Seam) for r in self._db.rows(sql, start_ns, end_ns)]

    def replace_seams(self, start_ns: int, end_ns: int, seams: list[Seam]) -> None:
        self._db.rows("DELETE FROM seams WHERE time_ns BETWEEN ? AND ?", start_ns, end_ns)
        for seam in seams:
            packed = msgspec.json.encode(seam).decode()
            self._db.rows("INSERT INTO seams VALUES (?, ?)", seam.time_ns, packed)
