"""What the seeded campaigns share: a fast folder, and every core."""

import logging
import os
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TypeVar

log = logging.getLogger(__name__)

_MEMORY = "/dev/shm"  # where a sync costs nothing
_TOLD_EVERY = 20  # parts


class _Result(Protocol):
    @property
    def failures(self) -> Mapping[int, object]: ...


Result = TypeVar("Result", bound=_Result)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    parent = _MEMORY if os.access(_MEMORY, os.W_OK) else None
    with tempfile.TemporaryDirectory("", "yure-", parent) as folder:
        yield Path(folder)


def play_on_every_core(
    play: Callable[[range], Result], seeds: range, at_once: int, stop: threading.Event
) -> Iterator[Result]:
    """Yields the result of each part, and logs its failures."""
    parts, failed = [seeds[at : at + at_once] for at in range(0, len(seeds), at_once)], 0
    with ProcessPoolExecutor() as pool:
        for number, result in enumerate(pool.map(play, parts), 1):
            yield result
            for seed, why in result.failures.items():
                log.error("seed %d: %s", seed, why)
            failed += len(result.failures)
            if not number % _TOLD_EVERY:
                log.info("%d of %d: %d failed", number * at_once, len(seeds), failed)
            if stop.is_set():
                pool.shutdown(cancel_futures=True)
                return
