"""What `yure sync` has fetched, by its path on the mirrors."""

from collections.abc import Mapping

from center.store.database import Database


class Synced:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def find(self, path: str) -> tuple[int, int | None] | None:
        """When it was last fetched, and its size then. A folder has none."""
        row = self._db.row("SELECT time_ns, size_bytes FROM synced WHERE path = ?", path)
        return (row[0], row[1]) if row else None

    def add(self, sizes_bytes: Mapping[str, int | None], now_ns: int) -> None:
        for path, size_bytes in sizes_bytes.items():
            self._db.rows(
                "INSERT OR REPLACE INTO synced VALUES (?, ?, ?)", path, now_ns, size_bytes
            )
