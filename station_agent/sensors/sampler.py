"""Reads the sensor, and opens it again whenever it fails, freezes or falls silent."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Protocol

import msgspec

from common.messages.message import Message, message_of
from common.messages.station_alarms import SensorFault
from common.utc import SECOND_NS
from station_agent.sensors.sensor import Chunk, ReplayEnded, Sensor, SensorError

_RETRY_S = 0.5
_FROZEN_NS = 2 * SECOND_NS
_STATE_SPACING_NS = 5 * SECOND_NS
_STUCK_S = 60.0


class Opened(msgspec.Struct, frozen=True):
    """Samples are numbered anew from here."""


class Failed(msgspec.Struct, frozen=True):
    why: Message
    was_open: bool = True


class Finished(msgspec.Struct, frozen=True):
    pass


class State(msgspec.Struct, frozen=True):
    temperature_c: float | None = None
    alarm: Message | None = None


class Tested(msgspec.Struct, frozen=True):
    failure: Message | None


Reading = Chunk | Opened | Failed | Finished | State | Tested


class Outlet(Protocol):
    """Where readings go, and orders come from."""

    def put(self, readings: list[Reading]) -> None: ...

    def is_stopping(self) -> bool: ...

    def takes_test_order(self) -> bool: ...


def sample(sensor: Sensor, outlet: Outlet) -> None:
    while not outlet.is_stopping():
        tried_ns, is_open = sensor.clock.steady_ns(), False
        try:
            sensor.open()
            is_open = True
            outlet.put([Opened()])
            _read_until_silent(sensor, outlet)
        except SensorError as error:
            outlet.put([Failed(message_of(error), is_open)])
            sensor.close()
            # A device that has worked until now is tried at once: it may be shaking.
            sensor.clock.sleep(max(0, _RETRY_S - (sensor.clock.steady_ns() - tried_ns) / SECOND_NS))
        except ReplayEnded:
            outlet.put([Finished()])
            return
        else:
            sensor.close()


def _read_until_silent(sensor: Sensor, outlet: Outlet) -> None:
    heard_ns = changed_ns = told_ns = sensor.clock.steady_ns()
    told_ns -= _STATE_SPACING_NS
    last: list[int] = []
    while not outlet.is_stopping():
        if outlet.takes_test_order():
            outlet.put([Tested(sensor.self_test())])
            return
        chunks, now_ns = sensor.read(), sensor.clock.steady_ns()
        readings: list[Reading] = [*chunks]
        if chunks:
            heard_ns = now_ns
            if sensor.can_freeze and last != (last := chunks[-1].counts[:, -1].tolist()):
                changed_ns = now_ns
            if sensor.can_freeze and now_ns - changed_ns > _FROZEN_NS:
                raise SensorError(SensorFault.SENSOR_FROZEN(port=sensor.port))
            if now_ns - told_ns >= _STATE_SPACING_NS:
                told_ns = now_ns
                readings.append(State(sensor.temperature_c, sensor.alarm))
        outlet.put(readings)
        if (now_ns - heard_ns) / SECOND_NS > sensor.patience_s:
            return


class Sampler:
    """The thread that runs `work`, and the outlet that the agent's loop empties."""

    def __init__(self, work: Callable[[Outlet], None], wake: Callable[[], None]) -> None:
        self._wake = wake
        self._readings: queue.SimpleQueue[Reading] = queue.SimpleQueue()
        self._stopping = self._is_test_ordered = self._has_finished = False
        self._put_s = time.monotonic()
        self._thread = threading.Thread(target=work, args=(self,), name="sensor", daemon=True)
        self._thread.start()

    def take(self) -> list[Reading]:
        if not (self._thread.is_alive() or self._has_finished or self._stopping):
            raise RuntimeError("the sensor's thread died")
        return [self._readings.get() for _ in range(self._readings.qsize())]

    def is_stuck(self, now_s: float) -> bool:
        """In a call that does not return, which only a restart of the agent can end."""
        return not self._has_finished and now_s - self._put_s > _STUCK_S

    def order_test(self) -> None:
        self._is_test_ordered = True

    def stop(self) -> None:
        self._stopping = True
        self._thread.join(timeout=2)

    def put(self, readings: list[Reading]) -> None:
        self._put_s = time.monotonic()
        for reading in readings:
            self._has_finished |= isinstance(reading, Finished)
            self._readings.put(reading)
        if readings:
            self._wake()

    def is_stopping(self) -> bool:
        return self._stopping

    def takes_test_order(self) -> bool:
        is_ordered = self._is_test_ordered
        if is_ordered:
            self._is_test_ordered = False
        return is_ordered
