"""A real board in a scenario. Its motion goes out on a serial port, as a text sensor's."""

from common.errors import YureError, cause
from hil.board.wires import PortWire
from hil.devices.text_sensor import TextSensor
from hil.scenario.script import StationScript
from hil.scenario.station import Action, ScenarioSetting, ScenarioStation
from hil.scenario.wiring import WiredBoard
from station_agent.sensors.sensor import SensorError
from station_agent.sensors.serial_port import open_port


class WiredStation(ScenarioStation):
    def __init__(
        self, stage: ScenarioSetting, script: StationScript, board: WiredBoard, host: str
    ) -> None:
        super().__init__(stage, script, "serial-text")
        self._board, self._host = board, host
        self._wire: PortWire | None = None

    def enrol(self) -> None:
        board, source = self._board, "gpsd" if self.script.gps else "system"
        try:
            self._add_station(
                {"sensor.port": board.sensor_port, "clock.source": source}, self._host
            )
        except OSError as error:
            raise YureError(f"cannot listen on {self._host}: {cause(error)}") from None
        try:
            self._port = open_port(board.motion_port, self.settings.sensor.baud)
        except SensorError as error:
            raise YureError(f"the motion_port of {board.code}: {error}") from None
        self.stack.callback(self._port.close)
        self._stage.rig.agents[board.code] = list(board.start)

    def is_ready(self) -> bool:
        stations = self._stage.rig.status().stations
        return any(s.station == self.script.code and s.online and s.version for s in stations)

    def begin(self) -> list[Action]:
        self._wire = PortWire(TextSensor(self._setup()), self._port)
        self.stack.callback(self._wire.close)
        return list(self._link_actions())

    def check(self) -> None:
        if self._wire and self._wire.failure:
            raise YureError(f"{self._board.motion_port}: {cause(self._wire.failure)}")
