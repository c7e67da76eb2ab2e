"""A serial port, read in bursts whose arrival is timed closely."""

import errno
import os
import select
import termios

import serial

from common.messages.message import verbatim
from common.messages.station_alarms import SensorFault
from common.utc import Clock
from station_agent.sensors.sensor import SensorError

_READ_BYTES = 64 * 1024
BURST_S = 0.07  # each burst costs the processor as much as many samples do
_WAIT_S = 0.012  # more than a period at 100 Hz
_WAITS = 4


def open_port(path: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(path, baud, timeout=0, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        number = getattr(error, "errno", None)
        why = verbatim(os.strerror(number)) if number else SensorFault.NOT_A_SERIAL_PORT()
        if number == errno.EWOULDBLOCK:
            why = SensorFault.PORT_IN_USE()
        raise SensorError(SensorFault.CANNOT_OPEN(port=path, why=why)) from None


class SerialPort:
    def __init__(self, path: str, baud: int, clock: Clock) -> None:
        self._path = path
        self._clock = clock
        self._port = open_port(path, baud)

    def close(self) -> None:
        self._port.close()

    def write(self, data: bytes) -> None:
        try:
            os.write(self._port.fileno(), data)
        except OSError:
            raise SensorError(SensorFault.DISCONNECTED(port=self._path)) from None

    def read_burst(self, endings: bytes = b"") -> tuple[bytes, int]:
        """Sleep, then wait for one more message to end: its arrival is then known closely."""
        self._clock.sleep(BURST_S - _WAIT_S / 2)
        data = self.drain(0)
        for _ in range(_WAITS):
            more = self.drain(_WAIT_S)
            data += more
            if not more or not endings or more[-1] in endings:
                break
        return data, self._clock.steady_ns()

    def drain(self, wait_s: float) -> bytes:
        data, descriptor = b"", self._port.fileno()
        # A terminal hands over 4 KiB at a time.
        while len(data) < _READ_BYTES and select.select([descriptor], [], [], wait_s)[0]:
            try:
                more = os.read(descriptor, _READ_BYTES)
            except OSError:
                more = b""
            if not (more or data):
                raise SensorError(SensorFault.DISCONNECTED(port=self._path))
            if not more:
                break
            data, wait_s = data + more, 0
        return data
