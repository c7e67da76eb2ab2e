"""What `yure sync` has fetched, by its path on the mirrors."""

from collections.abc import Iterable

from center.store.database import Database


class Synced:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def when_ns(self, path: str) -> int | None:
        row = self._db.row("SELECT time_ns FROM synced WHERE path = ?", path)
        return int(row[0]) if row else None

    def add(self, paths: Iterable[str], now_ns: int) -> None:
        for path in paths:
            self._db.rows("INSERT OR IGNORE INTO synced VALUES (?, ?)", path, now_ns)
