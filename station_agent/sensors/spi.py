"""An SPI device and its GPIO lines, through spidev and gpiod."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from common.errors import cause
from common.messages.message import verbatim
from common.messages.station_alarms import SensorFault
from station_agent.sensors.sensor import SensorError

_EDGES_KEPT = 1024
# A Pi 5 has several chips, and their numbers have changed between kernels.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_MOST_CHIPS = 16


class Spi:
    """Edges carry the kernel's own timestamp, on the steady clock."""

    def __init__(self, path: str, mode: int, speed_hz: int) -> None:
        try:
            import spidev
        except ImportError:
            raise SensorError(SensorFault.SPI_NOT_INSTALLED()) from None
        self._path = path
        self._lines: Any = None
        bus, _, chip = Path(path).resolve().name.removeprefix("spidev").partition(".")
        if not (bus.isdigit() and chip.isdigit()):
            raise SensorError(SensorFault.NOT_AN_SPI_PORT(port=path))
        self._device = spidev.SpiDev()
        try:
            self._device.open(int(bus), int(chip))
            self._device.mode, self._device.max_speed_hz = mode, speed_hz
        except OSError as error:
            self._device.close()
            fault = (
                SensorFault.SPI_NOT_ENABLED
                if isinstance(error, FileNotFoundError)
                else SensorFault.CANNOT_OPEN
            )
            raise SensorError(fault(port=path, why=verbatim(cause(error)))) from None

    def claim(self, ready_gpio: int, outputs: Mapping[int, bool]) -> None:
        """Watch `ready_gpio` for falling edges, and drive the outputs."""
        try:
            import gpiod
            from gpiod.line import Bias, Direction, Edge, Value
        except ImportError:
            raise SensorError(SensorFault.SPI_NOT_INSTALLED()) from None
        if ready_gpio in outputs:
            raise SensorError(SensorFault.GPIO_IS_OUTPUT(gpio=ready_gpio))
        self._levels = (Value.INACTIVE, Value.ACTIVE)
        config: dict[Any, gpiod.LineSettings | None] = {
            gpio: gpiod.LineSettings(direction=Direction.OUTPUT, output_value=self._levels[high])
            for gpio, high in outputs.items()
        }
        config[ready_gpio] = gpiod.LineSettings(
            direction=Direction.INPUT, edge_detection=Edge.FALLING, bias=Bias.PULL_UP
        )
        try:
            for path in filter(
                gpiod.is_gpiochip_device, map("/dev/gpiochip{}".format, range(_MOST_CHIPS))
            ):
                with gpiod.Chip(path) as chip:
                    if chip.get_info().label in _HEADER_LABELS:
                        self._lines = chip.request_lines(config, "yure", _EDGES_KEPT)
                        return
        except (OSError, ValueError) as error:
            gpios = ", ".join(map(str, sorted(config)))
            raise SensorError(
                SensorFault.GPIO_IN_USE(gpios=str(gpios), why=verbatim(cause(error)))
            ) from None
        raise SensorError(SensorFault.NO_GPIO_CHIP())

    def transfer(self, data: bytes, then_wait_us: int = 0) -> bytes:
        try:
            return bytes(self._device.xfer2(list(data), 0, then_wait_us))
        except OSError as error:
            raise SensorError(
                SensorFault.PORT_FAILED(port=self._path, why=verbatim(cause(error)))
            ) from None

    def set_line(self, gpio: int, high: bool) -> None:
        self._lines.set_value(gpio, self._levels[high])

    def wait_edges(self, patience_s: float) -> list[int]:
        """The times of all edges since the last call, or of the next."""
        if not self._lines.wait_edge_events(patience_s):
            return []
        return [event.timestamp_ns for event in self._lines.read_edge_events(_EDGES_KEPT)]

    def close(self) -> None:
        if self._lines:
            self._lines.release()
            self._lines = None
        self._device.close()


def signed_24(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 3], signed=True)
