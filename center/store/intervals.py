"""Stretches of time for which something held of a station, joined where they touch."""

from enum import StrEnum

from center.store.database import Database
from common.spans import Span, SpanSet

CENTER = ""  # as a station, for the time that the center ran


class IntervalKind(StrEnum):
    LINKED = "linked"
    SAMPLED = "sampled"
    MISSED = "missed"
    FAULTY = "faulty"  # it gave samples, but not of every axis


class Intervals:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def add(self, station: str, kind: IntervalKind, start_s: int, end_s: int) -> None:
        if start_s >= end_s:
            return
        key = "station = ?1 AND kind = ?2"
        before = f"SELECT max(start_s) FROM intervals WHERE {key} AND start_s <= ?3"
        touching = self._db.rows(
            f"DELETE FROM intervals WHERE {key} AND end_s >= ?3 "
            f"AND start_s BETWEEN coalesce(({before}), ?3) AND ?4 RETURNING start_s, end_s",
            station, kind.value, start_s, end_s,
        )  # fmt: skip
        edges = [start_s, end_s, *(edge for row in touching for edge in row)]
        values = (station, kind.value, min(edges), max(edges))
        self._db.rows("INSERT INTO intervals VALUES (?, ?, ?, ?)", *values)

    def between(self, station: str, start_s: int, end_s: int) -> dict[IntervalKind, SpanSet]:
        """Each as the seconds of epoch 0."""
        found = {kind: SpanSet() for kind in IntervalKind}
        for kind, first_s, stop_s in self._db.rows(
            "SELECT kind, start_s, end_s FROM intervals "
            "WHERE station = ? AND end_s > ? AND start_s < ?",
            station, start_s, end_s,
        ):  # fmt: skip
            found[IntervalKind(kind)].add([Span(0, max(first_s, start_s), min(stop_s, end_s))])
        return found

    def first_s(self) -> int | None:
        """Since when the center has kept them."""
        first_s: int | None = self._db.row("SELECT min(start_s) FROM intervals WHERE station = ''")[
            0
        ]
        return first_s
