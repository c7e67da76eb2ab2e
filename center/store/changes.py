"""The feed by which ingest tells analysis where in time something is new."""

import msgspec

from center.store.database import Database
from common.spans import Run
from common.utc import SECOND_NS

_AT_ONCE, _WAITING_AT_ONCE = 10_000, 20


class Change(msgspec.Struct, frozen=True, order=True):
    start_ns: int
    end_ns: int
    of_records: bool  # and not of samples alone, so events may have to be regrouped

    @classmethod
    def of_run(cls, run: Run) -> "Change":
        return cls(run.start_s * SECOND_NS, run.end_s * SECOND_NS, False)

    def earlier_by(self, seconds: int) -> "Change":
        by_ns = seconds * SECOND_NS
        return Change(self.start_ns - by_ns, self.end_ns - by_ns, self.of_records)


class ChangeFeed:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def add(self, change: Change, can_wait: bool = False) -> None:
        sql = "INSERT INTO changes (start_ns, end_ns, of_records, can_wait) VALUES (?, ?, ?, ?)"
        self._db.rows(sql, change.start_ns, change.end_ns, change.of_records, can_wait)

    def pending(self) -> tuple[list[Change], list[int]]:
        """The changes, and what to `forget` once they are dealt with.

        Of those that can wait only a few, so that no station's backlog holds up an earthquake.
        """
        sql = "SELECT id, start_ns, end_ns, of_records FROM changes WHERE can_wait = ? ORDER BY id"
        rows = self._db.rows(f"{sql} LIMIT {_AT_ONCE}", False)
        rows += self._db.rows(f"{sql} LIMIT {_WAITING_AT_ONCE}", True)
        return [Change(row[1], row[2], bool(row[3])) for row in rows], [row[0] for row in rows]

    def newest(self) -> int:
        return int(self._db.row("SELECT coalesce(max(id), 0) FROM changes")[0])

    def has_before(self, mark: int) -> bool:
        return self._db.row("SELECT 1 FROM changes WHERE id <= ? LIMIT 1", mark) is not None

    def forget(self, ids: list[int]) -> None:
        self._db.rows("DELETE FROM changes WHERE id IN (SELECT value FROM json_each(?))", str(ids))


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
