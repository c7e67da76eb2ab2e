"""A sensor that prints one sample a line on a serial port. Nothing is sent to it."""

from common.messages.station_alarms import SensorFault
from common.station_settings import SensorSection
from common.utc import SECOND_NS
from station_agent.sensors.sensor import Chunk, Device, Sensor, SensorError, chunks_of
from station_agent.sensors.serial_port import SerialPort
from station_agent.sensors.text_lines import TextLines

_POLLS_TO_FLUSH = 4
_GIVE_UP_NS = 3 * SECOND_NS  # longer than a banner


class SerialText(Sensor):
    usual_port = "/dev/ttyUSB0"
    can_freeze = False
    _serial: SerialPort | None = None

    @staticmethod
    def describe(settings: SensorSection) -> Device:
        # A line takes up to a period on the wire, and the device's own delay is unknown.
        period_ns = SECOND_NS // settings.rate_hz
        return Device(name="a text sensor", rate_hz=settings.rate_hz, delay_error_ns=period_ns)

    def open(self) -> None:
        self._serial = SerialPort(self.port, self.settings.baud, self.clock)
        self._lines: TextLines | None = None
        self._arrival_ns = self._idle_polls = 0
        self._useless_since_ns: int | None = None

    def read(self) -> list[Chunk]:
        assert self._serial
        data, now_ns = self._serial.read_burst(b"\r\n")
        if self._lines is None:
            # A device that was already talking was opened in the middle of a line.
            self._lines = TextLines(self.settings.rate_hz, skip_first=bool(data))
        if data:
            self._arrival_ns, self._idle_polls = now_ns, 0
            samples = self._lines.feed(data)
        else:
            self._idle_polls += 1
            samples = self._lines.flush() if self._idle_polls == _POLLS_TO_FLUSH else []
        if samples:
            self._useless_since_ns = None
        elif data and self._useless_since_ns is None:
            self._useless_since_ns = now_ns
        elif data and self._useless_since_ns and now_ns - self._useless_since_ns > _GIVE_UP_NS:
            raise SensorError(SensorFault.NO_TEXT_LINES(port=self.port, baud=self.settings.baud))
        # The newest line is held back, so the last sample here came one period earlier.
        held_ns = SECOND_NS // self.settings.rate_hz if data else 0
        return chunks_of(samples, self._arrival_ns - held_ns)

    def close(self) -> None:
        if self._serial:
            self._serial.close()
