"""The table of drivers, by the name that `sensor.driver` gives."""

from common.station_settings import DriverName, SensorSection
from station_agent.sensors.ads131m04 import Ads131m04
from station_agent.sensors.ads1256 import Ads1256
from station_agent.sensors.adxl355 import Adxl355
from station_agent.sensors.epson_a352 import EpsonA352
from station_agent.sensors.replay import ReplaySensor
from station_agent.sensors.sensor import Scales, Sensor, counts_per_count
from station_agent.sensors.serial_text import SerialText
from station_agent.sensors.shake_udp import ShakeUdp

DRIVERS: dict[DriverName, type[Sensor]] = {
    "serial-text": SerialText,
    "ads131m04": Ads131m04,
    "ads1256": Ads1256,
    "adxl355": Adxl355,
    "epson-a352": EpsonA352,
    "shake-udp": ShakeUdp,
    "replay": ReplaySensor,
}


def scales_of(settings: SensorSection) -> Scales | None:
    """In gal, also for a velocity sensor's corrected counts. The setting overrules the device."""
    if settings.velocity_scales:
        north, east, up = (s * counts_per_count(settings) for s in settings.velocity_scales)
        return north, east, up
    own = DRIVERS[settings.driver].describe(settings).gal_per_count
    return settings.scales or ((own, own, own) if own else None)


def port_of(settings: SensorSection) -> str:
    return settings.port or DRIVERS[settings.driver].usual_port
