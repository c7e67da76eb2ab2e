"""How far a command has come: a bar on a terminal, or else a line in the log now and then."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from typing import Self, TypeVar

log = logging.getLogger(__name__)

Item = TypeVar("Item")

_LOGGED_EVERY_S = 3.0


class ProgressDisplay:
    def __init__(self, words: str, logs: bool = False) -> None:
        self._words, self._bar = words, None
        self._log_at_s = time.monotonic() if logs else float("inf")
        if sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
            self._bar = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._task = self._bar.add_task(words, total=None)

    def __enter__(self) -> Self:
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, done: int, total: int) -> None:
        if self._bar:
            self._bar.update(self._task, completed=done, total=total)
        elif time.monotonic() >= self._log_at_s:
            self._log_at_s = time.monotonic() + _LOGGED_EVERY_S
            log.info("%s: %d of %d", self._words.lower(), done, total)

    def over(self, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items):
            self.show(done, len(items))
            yield item
