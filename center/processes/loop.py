"""The loop of the center's processes. It outlasts the store's failures."""

import logging
import threading
import time
from collections.abc import Callable

from center.errors import StoreError
from center.processes.heartbeat import beat
from common.messages.center_alarms import CenterAlarm
from common.messages.message import Message

log = logging.getLogger(__name__)

_RETRY_S = 1.0


def run_loop(
    turn: Callable[[float], object],
    name: str,
    every_s: float,
    stop: threading.Event,
    beats: bool = True,
) -> None:
    """Calls `turn` with the steady time until it is stopped, and sends the process's heartbeat.

    A turn raises an alarm by returning it. A loop whose turns may take minutes sends no heartbeat.
    A failure is logged only when it begins or changes, as it may last for weeks.
    """
    failure = None
    while not stop.is_set():
        try:
            alarm, failure = turn(time.monotonic()), None
        except (StoreError, OSError) as error:
            if str(error) != failure:
                log.error("%s waits for the store: %s", name, failure := str(error))
            alarm = CenterAlarm.STORE_FAILS(why=error)
        if beats:
            beat(alarm if isinstance(alarm, Message) else None)
        if pause_s := max(every_s, _RETRY_S if failure else 0):
            time.sleep(pause_s)
