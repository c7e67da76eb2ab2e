"""The feed by which ingest tells analysis where in time something is new."""

import msgspec

from center.store.database import Database

_AT_ONCE = 10_000


class Change(msgspec.Struct, frozen=True, order=True):
    start_ns: int
    end_ns: int
    of_records: bool  # and not of samples alone, so events may have to be regrouped


class Changes:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def add(self, change: Change) -> None:
        sql = "INSERT INTO changes (start_ns, end_ns, of_records) VALUES (?, ?, ?)"
        self._db.rows(sql, change.start_ns, change.end_ns, change.of_records)

    def pending(self) -> tuple[list[Change], int]:
        """The changes, and the mark up to which to `forget` them once they are dealt with."""
        sql = "SELECT id, start_ns, end_ns, of_records FROM changes ORDER BY id LIMIT ?"
        rows = self._db.rows(sql, _AT_ONCE)
        return [Change(row[1], row[2], bool(row[3])) for row in rows], rows[-1][0] if rows else 0

    def newest(self) -> int:
        return int(self._db.row("SELECT coalesce(max(id), 0) FROM changes")[0])

    def has_before(self, mark: int) -> bool:
        return self._db.row("SELECT 1 FROM changes WHERE id <= ? LIMIT 1", mark) is not None

    def forget(self, mark: int) -> None:
        self._db.rows("DELETE FROM changes WHERE id <= ?", mark)


def coalesce(changes: list[Change], within_ns: int) -> list[Change]:
    """Join changes of one kind that lie close together."""
    joined: list[Change] = []
    for kind in (True, False):
        last = None
        for change in sorted(change for change in changes if change.of_records == kind):
            if last and change.start_ns <= last.end_ns + within_ns:
                change = Change(last.start_ns, max(last.end_ns, change.end_ns), kind)
                joined.pop()
            joined.append(last := change)
    return joined
