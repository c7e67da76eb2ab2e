"""A real receiver, store and analysis, which can fail or die at any SQL statement."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from random import Random
from typing import Any

from center.collect.events.process import Analysis
from center.collect.ingest.receiver import Receiver, Reply
from center.collect.ingest.sessions import Moment
from center.errors import StoreError
from center.settings import EventsSection
from center.store.database import Database
from center.store.store import Store
from common.utc import to_ns
from hil.simulation.board import ZERO_NS
from hil.simulation.card import PowerCut

_REAL_S = 4e9  # so that the real clock ends no connection

_rows, _run_for_each = Database.rows, Database.run_for_each
_at_work: list["SimulatedCenter"] = []


def failing_rows(database: Database, sql: str, *parameters: object) -> list[Any]:
    """Takes the place of `Database.rows`."""
    if _at_work:
        _at_work[0].suffer(sql)
    return _rows(database, sql, *parameters)


def failing_run_for_each(database: Database, sql: str, rows: Iterable[Sequence[object]]) -> None:
    """And of `Database.run_for_each`."""
    if _at_work:
        _at_work[0].suffer(sql)
    _run_for_each(database, sql, rows)


class SimulatedCenter:
    def __init__(self, folder: Path, model: Path, random: Random) -> None:
        self.folder, self.now_s, self.ahead_ns = folder, 0.0, 0
        self.is_failing = self.is_up = False
        self.statements_left: int | None = None  # until the power goes
        self._random = random
        shutil.copytree(model, folder)
        self.start()

    @property
    def moment(self) -> Moment:
        return Moment(ZERO_NS + to_ns(self.now_s) + self.ahead_ns, self.now_s, _REAL_S)

    def start(self) -> None:
        self.store, self.is_up = Store(self.folder), True
        self.receiver = Receiver(self.store)
        self._analysis = Analysis(self.store, EventsSection())

    def stop(self) -> None:
        if self.is_up:
            self.store.close()
        self.is_up, self.statements_left = False, None

    def back_up(self, to: Path) -> None:
        """As the files lie between two commits."""
        shutil.copytree(self.folder, to, ignore=shutil.ignore_patterns("*-shm"))

    def restore(self, backup: Path) -> None:
        self.stop()
        shutil.rmtree(self.folder)
        backup.rename(self.folder)

    def commit(self) -> list[Reply]:
        return self._try(lambda: self.receiver.commit(self.moment)) or []

    def analyse(self) -> bool:
        """Returns whether the turn came to its end."""
        return self._try(lambda: self._analysis.turn(self.now_s) or []) is not None  # type: ignore[func-returns-value]

    def suffer(self, sql: str) -> None:
        if self.statements_left is not None:
            self.statements_left -= 1
            if self.statements_left < 0:
                raise PowerCut
        if self.is_failing and self._random.random() < (0.6 if sql == "COMMIT" else 0.02):
            raise StoreError("disk I/O error")

    def _try(self, job: Callable[[], list[Reply]]) -> list[Reply] | None:
        _at_work.append(self)
        try:
            return job()
        except StoreError:
            if not self.is_failing:
                raise
        except PowerCut:
            self.stop()
        finally:
            _at_work.clear()
        return None
