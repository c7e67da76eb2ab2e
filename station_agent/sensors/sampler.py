"""The thread that reads the sensor, and opens it again whenever it fails or falls silent."""

import queue
import threading
import time
from collections.abc import Callable

import msgspec

from station_agent.sensors.sensor import Chunk, ReplayEnded, Sensor, SensorError

_RETRY_S = 0.5
_SILENCE_TO_REOPEN_S = 10.0


class Opened(msgspec.Struct, frozen=True):
    """Samples are numbered anew from here."""


class Failed(msgspec.Struct, frozen=True):
    why: str


class Finished(msgspec.Struct, frozen=True):
    pass


Reading = Chunk | Opened | Failed | Finished


class Sampler:
    def __init__(self, sensor: Sensor, wake: Callable[[], None]) -> None:
        self._sensor = sensor
        self._wake = wake
        self._readings: queue.SimpleQueue[Reading] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._finished = False
        self._thread = threading.Thread(target=self._run, name="sensor", daemon=True)
        self._thread.start()

    def take(self) -> list[Reading]:
        if not (self._thread.is_alive() or self._finished or self._stopping.is_set()):
            raise RuntimeError("the sensor's thread died")
        return [self._readings.get() for _ in range(self._readings.qsize())]

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=1)

    def _put(self, *readings: Reading) -> None:
        for reading in readings:
            self._readings.put(reading)
        self._wake()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._sensor.open()
                self._put(Opened())
                self._read_until_silent()
            except SensorError as error:
                self._put(Failed(str(error)))
                self._sensor.close()
                self._stopping.wait(_RETRY_S)
            except ReplayEnded:
                self._finished = True
                self._put(Finished())
                return
            else:
                self._sensor.close()

    def _read_until_silent(self) -> None:
        heard_s = time.monotonic()
        while not self._stopping.is_set():
            if chunks := self._sensor.read():
                heard_s = time.monotonic()
                self._put(*chunks)
            elif self._sensor.can_hang and time.monotonic() - heard_s > _SILENCE_TO_REOPEN_S:
                return
