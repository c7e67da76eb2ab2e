"""The table of drivers, by the name that `sensor.driver` gives."""

from collections.abc import Callable

from common.station_settings import SensorSection
from common.utc import Clock
from station_agent.sensors.replay import Replay
from station_agent.sensors.sensor import Sensor
from station_agent.sensors.serial_text import SerialText

DRIVERS: dict[str, Callable[[SensorSection, Clock], Sensor]] = {
    "serial-text": SerialText,
    "replay": Replay,
}
