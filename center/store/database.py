"""One versioned SQLite file whose commits survive a power cut.

Before version 3.51.3, SQLite can lose commits if one connection checkpoints the log while another
writes (its "WAL-reset bug"). So SQLite's own checkpoints are off, and ours hold the write lock.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import sqlite_utils

from center.errors import NewerStoreError, StoreError
from common.files import sync_folder

_BUSY_S = 10.0
_LOG_BYTES = 4 * 2**20  # a longer log is checkpointed, and SQLite then cuts it back to this

Migrations = Sequence[Sequence[str]]  # the statements that lead to version 1, 2, ...


class Database:
    def __init__(self, path: Path, migrations: Migrations | None, create: bool = False) -> None:
        """With no migrations it is opened as it is."""
        self.path = path
        self._log, self._changes = Path(f"{path.absolute()}-wal"), 0
        self._lock: sqlite3.Connection | None = None  # holds the write lock during a checkpoint
        self._address = f"file:{quote(bytes(path.absolute()))}?mode=rw"
        with self._naming_errors():
            address = f"{self._address}c" if create else self._address
            connection = sqlite3.connect(address, _BUSY_S, isolation_level=None, uri=True)
        try:
            with self._naming_errors():
                self._connection = connection
                self._db = sqlite_utils.Database(connection, execute_plugins=False)
                self._db.execute("PRAGMA synchronous = FULL")
                self._db.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")
                self._db.execute("PRAGMA wal_autocheckpoint = 0")
                if migrations is not None:
                    self._migrate(migrations)
        except StoreError:
            connection.close()
            raise

    def close(self) -> None:
        if self._lock:
            self._lock.close()
        self._connection.close()
        self._db.close()

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        """Run one statement. Outside a transaction it commits by itself."""
        try:
            rows = self._connection.execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise StoreError(f"{self.path}: {error}") from None
        if self._connection.total_changes != self._changes and not self._connection.in_transaction:
            self._changes = self._connection.total_changes
            self._checkpoint_if_due()
        return rows

    def run_for_each(self, sql: str, rows: Iterable[Sequence[object]]) -> None:
        with self._naming_errors():
            self._connection.executemany(sql, rows)

    def row(self, sql: str, *parameters: object) -> Any:
        return next(iter(self.rows(sql, *parameters)), None)

    @contextmanager
    def transaction(self, write: bool = True) -> Iterator[None]:
        """All or nothing. With `write` off, one consistent view that holds up no writer."""
        self.rows("BEGIN IMMEDIATE" if write else "BEGIN")
        try:
            yield
            self.rows("COMMIT")
        except BaseException:
            with suppress(sqlite3.Error):  # SQLite has rolled back by itself after an I/O error
                self._connection.rollback()
            raise

    def share(self) -> None:
        """A copy has lost the mode in which readers hold up no writer."""
        with self._naming_errors():
            self._db.enable_wal()

    @property
    def is_in_memory(self) -> bool:
        return self._connection is not self._db.conn

    def retreat(self, migrations: Migrations) -> None:
        """Goes on with a copy in memory, or with an empty one if the file cannot even be read."""
        self._connection = sqlite3.connect(":memory:", isolation_level=None)
        try:
            self._db.conn.backup(self._connection)
        except sqlite3.Error:
            self._connection.executescript(";".join(sql for step in migrations for sql in step))
            self.rows(f"PRAGMA user_version = {len(migrations)}")

    def come_back(self) -> None:
        """The copy in memory takes the file's place."""
        with self._naming_errors():
            self._connection.backup(self._db.conn)
        self._connection.close()
        self._connection = self._db.conn

    def copy_to(self, path: Path) -> None:
        """One consistent view of it, while others go on writing."""
        self.rows("VACUUM INTO ?", str(path.absolute()))

    def _checkpoint_if_due(self) -> None:
        """If another connection is writing, it is left to that one."""
        with suppress(OSError, sqlite3.Error):
            if self._lock is None:  # from the first write on, so that open files do not creep up
                self._lock = sqlite3.connect(self._address, 0, isolation_level=None, uri=True)
                self._lock.execute("PRAGMA user_version").fetchall()
            if self._log.stat().st_size > _LOG_BYTES:
                self._lock.execute("BEGIN IMMEDIATE")
                try:
                    self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                finally:
                    self._lock.rollback()

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            raise StoreError(f"{self.path}: {error}") from None

    def _migrate(self, migrations: Migrations) -> None:
        version = self.row("PRAGMA user_version")[0]
        if version > len(migrations):
            raise NewerStoreError(
                f"{self.path}: store format {version} is newer than this yure's "
                f"({len(migrations)}); upgrade yure. Nothing was changed"
            )
        if version < len(migrations):
            self._db.enable_wal()
            with self.transaction():
                # Another process may have been quicker.
                for statements in migrations[self.row("PRAGMA user_version")[0] :]:
                    for statement in statements:
                        self.rows(statement)
                self.rows(f"PRAGMA user_version = {len(migrations)}")
            sync_folder(self.path.parent)
