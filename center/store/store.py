"""A center's store, opened by each process for itself."""

from contextlib import AbstractContextManager
from pathlib import Path
from typing import Self

from center.store import schema
from center.store.blocks import Blocks
from center.store.changes import Changes
from center.store.database import Database
from center.store.events import Events
from center.store.records import Records
from center.store.requests import Requests
from center.store.stations import Stations
from center.store.synced import Synced

CATALOGUE_FILE = "catalogue.sqlite"
REFUSED = "refused."  # before a fault, it names the counter of such refusals


class Store:
    def __init__(self, folder: Path, create: bool = False) -> None:
        self.folder = folder
        self._catalogue = catalogue = Database(folder / CATALOGUE_FILE, schema.CATALOGUE, create)
        self.stations = Stations(catalogue)
        self.blocks = Blocks(folder, catalogue)
        self.records = Records(catalogue)
        self.requests = Requests(catalogue)
        self.changes = Changes(catalogue)
        self.synced = Synced(catalogue)
        self.events = Events(catalogue)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.blocks.close()
        self._catalogue.close()

    def transaction(self) -> AbstractContextManager[None]:
        return self._catalogue.transaction()

    def snapshot(self) -> AbstractContextManager[None]:
        return self._catalogue.transaction(write=False)

    def is_analysed(self) -> bool:
        """Every event is up to date, and waits for nothing."""
        with self.snapshot():
            return not (self.changes.pending()[0] or self.events.active())

    def count(self, name: str, more: int = 1) -> int:
        """Raise a counter, and return it."""
        sql = "INSERT INTO counters VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = value + ?2"
        return int(self._catalogue.row(f"{sql} RETURNING value", name, more)[0])

    def counters(self) -> dict[str, int]:
        return dict(self._catalogue.rows("SELECT name, value FROM counters"))
