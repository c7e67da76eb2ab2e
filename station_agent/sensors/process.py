"""Runs a driver in a process of its own, at real-time priority where that is allowed.

A converter must be read every few milliseconds, and a thread can wait longer than that for its
turn in the interpreter. The child ends when its pipes to the agent close.
"""

import fcntl
import gc
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

from common.messages.station_alarms import SensorFault
from common.station_settings import SensorSection
from common.utc import Clock, process_clock
from station_agent.sensors.drivers import DRIVERS
from station_agent.sensors.sampler import Failed, Outlet, Reading, sample

_PRIORITY = 50
_PIPE_BYTES = 2**20  # minutes of samples, while the agent's loop is held up
_PATIENCE_S = 15.0
_RETRY_S = 1.0


def relay(arguments: Sequence[str], settings: SensorSection, outlet: Outlet) -> None:
    """The agent's side. `arguments` make Python run `serve`."""
    while not outlet.is_stopping():
        (readings, their_readings), (their_orders, orders) = Pipe(False), Pipe(False)
        with suppress(OSError):
            fcntl.fcntl(readings.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        with their_orders, their_readings:
            child = subprocess.Popen(
                [sys.executable, "-P", *arguments],
                stdin=their_orders.fileno(),
                stdout=their_readings.fileno(),
            )
        with readings, orders, suppress(EOFError, OSError):
            orders.send(settings)
            while not outlet.is_stopping() and readings.poll(_PATIENCE_S):
                outlet.put(readings.recv())
                if outlet.takes_test_order():
                    orders.send("test")
        child.kill()
        child.wait()
        if not outlet.is_stopping():
            outlet.put([Failed(SensorFault.DRIVER_ENDED())])
            time.sleep(_RETRY_S)


class _Parent:
    def __init__(self) -> None:
        self.orders = Connection(0, writable=False)
        self._readings = Connection(os.dup(1), readable=False)
        os.dup2(2, 1)  # so that a library's print cannot get among the readings

    def put(self, readings: list[Reading]) -> None:
        self._readings.send(readings)

    def is_stopping(self) -> bool:
        return False  # the pipes close instead

    def takes_test_order(self) -> bool:
        return self.orders.poll() and bool(self.orders.recv())


def serve(clock: Clock, is_urgent: bool = True) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the agent takes its last samples first
        signal.signal(number, signal.SIG_IGN)
    with suppress(EOFError, BrokenPipeError):
        parent = _Parent()
        settings: SensorSection = parent.orders.recv()
        gc.freeze()
        if is_urgent:
            with suppress(PermissionError):
                os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        sample(DRIVERS[settings.driver](settings, clock), parent)


if __name__ == "__main__":
    serve(process_clock())
