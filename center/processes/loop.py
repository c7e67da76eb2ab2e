"""The loop of a process that works on the store, and outlasts the store's failures."""

import logging
import threading
import time
from collections.abc import Callable

from center.errors import StoreError
from center.processes.heartbeat import beat

log = logging.getLogger(__name__)

_RETRY_S = 1.0


def run_loop(
    turn: Callable[[float], object], name: str, every_s: float, stop: threading.Event
) -> None:
    """A failure is logged when it begins or changes, as it may last for weeks."""
    trouble = None
    while not stop.is_set():
        try:
            turn(time.monotonic())
            trouble = None
        except (StoreError, OSError) as error:
            if str(error) != trouble:
                log.error("%s waits for the store: %s", name, trouble := str(error))
        beat(trouble and f"the center's store fails: {trouble}")
        time.sleep(max(every_s, _RETRY_S * bool(trouble)))
