"""One station of a running scenario: what every board has, be it emulated or real."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from common.block import Floats
from common.settings import load_settings
from common.spans import Span
from common.station_settings import SETTINGS_FILE, StationSettings
from common.utc import to_ns
from hil.devices.device import DeviceFault, FaultInterval, Setup
from hil.devices.ground import GroundMotion
from hil.devices.kinds import KINDS, VOLTS_PER_G, EmulatedDriver
from hil.links import LinkQuality, LinkRelays, Outage
from hil.rig import Rig, Settings
from hil.scenario.comparison import Truth
from hil.scenario.script import ScenarioFault, ScenarioFaultKind, StationScript, flattened
from hil.scenario.shaking import ScenarioShaking

# Shorter than a real station's, so that a scenario takes under a minute.
BRISK_SETTINGS = {
    "trigger.pre_s": 5,
    "trigger.min_s": 10,
    "trigger.quiet_s": 3,
    "uplink.heartbeat_s": 1,
}
_LINE = LinkQuality(bits_per_s=100_000_000, delay_s=0.005)
_NEVER_S = 10**7

Action = tuple[float, Callable[[], None]]  # and when, in the scenario's seconds


class ScenarioSetting(msgspec.Struct):
    """What a scenario's stations share."""

    rig: Rig
    links: LinkRelays
    shaking: ScenarioShaking
    shaking_at_s: float
    zero_ns: int = 0  # the scenario's start by the monotonic clock
    utc_zero_ns: int = 0

    def monotonic_ns(self, time_s: float) -> int:
        return self.zero_ns + to_ns(min(time_s, _NEVER_S))

    def spans_ns(self, faults: list[ScenarioFault]) -> list[tuple[int, int]]:
        return [(self.monotonic_ns(f.at_s), self.monotonic_ns(f.end_s)) for f in faults]


class ScenarioStation(ABC):
    """Make it, `enrol` it, wait until it `is_ready`, and `begin` at the scenario's start."""

    def __init__(
        self, stage: ScenarioSetting, script: StationScript, driver: EmulatedDriver
    ) -> None:
        self.script, self.driver = script, driver
        self.backlog: Span | None = None
        self.stack = ExitStack()
        self._stage = stage
        self._address = ""

    @abstractmethod
    def enrol(self) -> None: ...

    @abstractmethod
    def is_ready(self) -> bool: ...

    @abstractmethod
    def begin(self) -> list[Action]: ...

    def violations(self) -> list[str] | None:
        """Of the device's rules; None where it has none."""
        return None

    def display_lines(self) -> list[str] | None:
        """So far. Ask often, or the line's buffer fills."""
        return None

    @abstractmethod
    def check(self) -> None:
        """Raises if the rig's own part has failed."""

    def truth(self) -> Truth:
        passed_gal = KINDS[self.driver].passed(self._setup())
        return Truth(self._turn().T @ passed_gal, self._stage.shaking.rate_hz)

    @property
    def settings(self) -> StationSettings:
        return load_settings(self._folder / SETTINGS_FILE, StationSettings)

    @property
    def _folder(self) -> Path:
        return self._stage.rig.station_folder(self.script.code)

    def _add_station(self, wired: Settings, host: str = "127.0.0.1") -> None:
        rig, script = self._stage.rig, self.script
        self._address = self._stage.links.add(_LINE, host)
        settings = {
            **BRISK_SETTINGS,
            **KINDS[self.driver].settings,
            "sensor.driver": self.driver,
            "sensor.azimuth_deg": script.azimuth_deg,
            **wired,
            **dict(flattened(script.set)),
        }
        rig.add_station(script.code, (38.2, 140.9 + len(rig.codes) / 1000), settings, self._address)

    def _turn(self) -> Floats:
        """From NS, EW and UD to the device's X, Y and Z."""
        angle_rad = math.radians(self.script.azimuth_deg)
        cos, sin = math.cos(angle_rad), math.sin(angle_rad)
        return np.array([[-sin, cos, 0], [cos, sin, 0], [0, 0, 1]])

    def _setup(self, *more: FaultInterval) -> Setup:
        stage, sensor = self._stage, self.settings.sensor
        start_ns = stage.monotonic_ns(stage.shaking_at_s)
        intervals = [
            FaultInterval(fault, *span_ns)
            for fault in DeviceFault
            for span_ns in stage.spans_ns(self.script.faults_of(fault))
        ]
        return Setup(
            ground=GroundMotion(
                self._turn() @ stage.shaking.acc_gal, stage.shaking.rate_hz, start_ns
            ),
            power_on_ns=stage.zero_ns,
            ppm=self.script.ppm,
            intervals=(*intervals, *more),
            seed=stage.rig.codes.index(self.script.code),
            volts_per_g=sensor.volts_per_g or VOLTS_PER_G,
            rate_hz=sensor.rate_hz,
        )

    def _link_actions(self) -> Iterator[Action]:
        for fault in self.script.faults_of(
            ScenarioFaultKind.LINK_CUT, ScenarioFaultKind.LINK_SILENT
        ):
            for at_s in (fault.at_s, fault.end_s):
                yield at_s, partial(self._set_link, at_s)

    def _set_link(self, at_s: float) -> None:
        outage = Outage.SILENT if self.script.has(ScenarioFaultKind.LINK_SILENT, at_s) else None
        outage = Outage.CUT if self.script.has(ScenarioFaultKind.LINK_CUT, at_s) else outage
        self._stage.links.set_outage(self._address, outage)
