"""What a demo plays: one replay for each station."""

import msgspec

from center.geo import Position
from common.utc import SECOND_NS
from station_agent.sensors.replay import ReplayFile

GAL_PER_COUNT = 2000 / 2**23  # ±2,000 gal in 24 bits


class DemoStation(msgspec.Struct, frozen=True):
    code: str
    position: Position | None
    rate_hz: int
    gal_per_count: float
    replay: ReplayFile

    @property
    def start_ns(self) -> int:
        assert self.replay.start_ns is not None
        return self.replay.start_ns

    @property
    def end_ns(self) -> int:
        return self.start_ns + int(self.replay.counts.shape[1]) * SECOND_NS // self.rate_hz


class DemoMotion(msgspec.Struct, frozen=True):
    title: str
    parts: list[DemoStation]
    notes: list[str]
    min_stations: int = 3
