"""The emulator that stands in for each driver's device."""

from collections.abc import Callable, Mapping
from typing import Literal

import msgspec

from common.block import Floats
from hil.devices import ads131m04, ads1256, adxl355, epson_a352, shake, text_sensor
from hil.devices.device import DeviceFault, SerialDevice, Setup, SpiDevice

EmulatedDriver = Literal[
    "serial-text", "ads131m04", "ads1256", "adxl355", "epson-a352", "shake-udp"
]

VOLTS_PER_G = 0.3
_OF_ALL = frozenset(DeviceFault) - {DeviceFault.GARBLE, DeviceFault.MISALIGN}


class DeviceKind(msgspec.Struct, frozen=True):
    passed: Callable[[Setup], Floats]  # the motion as its range and band let it through
    settings: Mapping[str, object]  # that a station needs for it
    faults: frozenset[DeviceFault] = _OF_ALL | {DeviceFault.GARBLE}


KINDS: dict[EmulatedDriver, DeviceKind] = {
    "serial-text": DeviceKind(
        text_sensor.passed, {"sensor.gal_per_count": text_sensor.GAL_PER_COUNT}
    ),
    "ads131m04": DeviceKind(ads131m04.passed, {"sensor.volts_per_g": VOLTS_PER_G}),
    "ads1256": DeviceKind(ads1256.passed, {"sensor.volts_per_g": VOLTS_PER_G}, _OF_ALL),
    "adxl355": DeviceKind(adxl355.passed, {}, _OF_ALL | {DeviceFault.MISALIGN}),
    "epson-a352": DeviceKind(epson_a352.passed, {}),
    "shake-udp": DeviceKind(shake.passed, {"sensor.gal_per_count": shake.GAL_PER_COUNT}),
}
ON_SPI: dict[str, Callable[[Setup], SpiDevice]] = {
    "ads131m04": ads131m04.Ads131m04Emulator,
    "ads1256": ads1256.Ads1256Emulator,
    "adxl355": adxl355.Adxl355Emulator,
}
ON_SERIAL: dict[str, Callable[[Setup], SerialDevice]] = {
    "serial-text": text_sensor.TextSensor,
    "epson-a352": epson_a352.EpsonA352Emulator,
}
