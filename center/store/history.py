"""Each station's health, every few minutes and whenever its alarms change."""

from collections.abc import Mapping

import msgspec

from center.store.database import Database
from common.messages.message import Message


class HealthSample(msgspec.Struct, frozen=True, array_like=True):
    """Fields are only added at its end."""

    alarms: tuple[Message, ...]
    noise_gal: float | None = None
    tilt_deg: float | None = None
    clock_error_s: float | None = None
    satellites: int | None = None
    battery_percent: int | None = None
    cpu_temperature_c: float | None = None
    backlog_s: int | None = None


_decoder = msgspec.msgpack.Decoder(HealthSample)


class History:
    def __init__(self, database: Database) -> None:
        self._db = database

    def add(self, time_s: int, samples: Mapping[str, HealthSample]) -> None:
        with self._db.transaction():
            for station, sample in samples.items():
                packed = msgspec.msgpack.encode(sample)
                self._db.rows(
                    "INSERT OR REPLACE INTO health VALUES (?, ?, ?)", time_s, station, packed
                )

    def since(self, station: str, start_s: int) -> list[tuple[int, HealthSample]]:
        sql = "SELECT time_s, sample FROM health WHERE station = ? AND time_s >= ? ORDER BY time_s"
        return [(row[0], _decoder.decode(row[1])) for row in self._db.rows(sql, station, start_s)]

    def forget(self, stations: list[str], before_s: int) -> None:
        with self._db.transaction():
            for station in stations:
                self._db.rows(
                    "DELETE FROM health WHERE station = ? AND time_s < ?", station, before_s
                )
