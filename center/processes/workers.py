"""Worker processes, which share a command's work among the cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from common.errors import YureError

Result = TypeVar("Result")

_AT_ONCE, _MOST_AT_ONCE = 8, 64  # pieces that a worker is given
_TURNS = 32  # of each worker, so that all end at about the same time
_FEWEST = 32  # with fewer, starting the workers takes longer than the work

_work: Callable[[int], Any]


def on_every_core(work: Callable[[int], Result], count: int) -> Iterator[Result]:
    """In order. `work(0)` is done here, so that the workers inherit what it has loaded."""
    workers = min(len(os.sched_getaffinity(0)), count // _AT_ONCE)
    if count < _FEWEST or workers < 2:
        yield from map(work, range(count))
        return
    yield work(0)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin, (work,))
    at_once = min(_MOST_AT_ONCE, max(_AT_ONCE, count // (_TURNS * workers)))
    try:
        yield from pool.map(_do, range(1, count), chunksize=at_once)
    except BrokenProcessPool:
        raise YureError("a worker has died, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def serve_parent() -> None:
    """Ctrl-C is the parent's to act on, and no worker outlives it."""

    def end_with_it() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


def _begin(work: Callable[[int], Any]) -> None:
    global _work
    _work = work
    serve_parent()


def _do(index: int) -> Any:
    return _work(index)
