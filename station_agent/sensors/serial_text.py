"""A sensor that prints one sample a line on a serial port. Nothing is sent to it."""

import errno
import os
import termios
import time
from itertools import groupby

import numpy as np
import serial

from common.station_settings import SensorSection
from common.utc import SECOND_NS, Clock
from station_agent.sensors.sensor import POLL_S, Chunk, SensorError
from station_agent.sensors.text_lines import TextLines, Values

_READ_BYTES = 64 * 1024
_POLLS_TO_FLUSH = 4
_BYTES_TO_GIVE_UP = 16 * 1024


class SerialText:
    can_hang = True

    def __init__(self, settings: SensorSection, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._port = serial.Serial(baudrate=settings.baud, timeout=0, exclusive=True)
        self._port.port = settings.port
        self._lines: TextLines | None = None
        self._arrival_ns = 0
        self._idle_polls = 0
        self._useless_bytes = 0

    def open(self) -> None:
        try:
            self._port.open()
        except (OSError, ValueError, termios.error) as error:
            number = getattr(error, "errno", None)
            why = os.strerror(number) if number else "it is not a serial port"
            if number == errno.EWOULDBLOCK:
                why = "another program is using it"
            raise SensorError(f"cannot open {self._settings.port}: {why}") from None
        self._lines = None
        self._useless_bytes = 0

    def read(self) -> list[Chunk]:
        time.sleep(POLL_S)
        data = self._drain()
        if self._lines is None:
            # A device that was already talking was opened in the middle of a line.
            self._lines = TextLines(self._settings.rate_hz, skip_first=bool(data))
        if data:
            self._arrival_ns, self._idle_polls = self._clock.now_ns(), 0
            samples = self._lines.feed(data)
        else:
            self._idle_polls += 1
            samples = self._lines.flush() if self._idle_polls == _POLLS_TO_FLUSH else []
        self._useless_bytes = 0 if samples else self._useless_bytes + len(data)
        if self._useless_bytes > _BYTES_TO_GIVE_UP:
            raise SensorError(
                f"{self._settings.port} sends no line of three counts; "
                f"is sensor.baud = {self._settings.baud} right?"
            )
        # The newest line is held back, so the last sample here came one period earlier.
        held_ns = SECOND_NS // self._settings.rate_hz if data else 0
        return _chunks(samples, self._arrival_ns - held_ns)

    def close(self) -> None:
        self._port.close()

    def _drain(self) -> bytes:
        data = b""
        try:
            # A terminal hands over 4 KiB at a time.
            while len(data) < _READ_BYTES and (more := self._port.read(_READ_BYTES)):
                data += more
        except OSError:
            if not data:
                raise SensorError(f"{self._settings.port} was disconnected") from None
        return data


def _chunks(samples: list[tuple[int, Values]], arrival_ns: int) -> list[Chunk]:
    chunks = []
    for _, group in groupby(enumerate(samples), lambda item: item[1][0] - item[0]):
        indices, values = zip(*(sample for _, sample in group), strict=True)
        counts = np.array(values, np.int32).T
        chunks.append(Chunk(indices[0], counts, np.ones(counts.shape, bool), arrival_ns))
    return chunks
