"""Earthquakes as agencies and operators report them."""

import msgspec

from center.documents.quakes import Quake
from center.geo import Position
from center.store.database import Database
from center.store.events import Onset
from common.utc import SECOND_NS

EARLIEST_NS, LATEST_AFTER_NS = 1500 * SECOND_NS, 700 * SECOND_NS  # from a first trigger


class AgencyRequest(msgspec.Struct, frozen=True):
    """The window to ask every station for, about the one nearest to the source."""

    onset: Onset
    position: Position


class Quakes:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def put(self, quake: Quake) -> None:
        self._db.rows(
            "INSERT INTO quakes VALUES (?1, ?2, ?3, NULL) "
            "ON CONFLICT DO UPDATE SET time_ns = ?2, quake = ?3",
            quake.key, quake.time_ns, msgspec.json.encode(quake).decode(),
        )  # fmt: skip

    def find(self, key: str) -> Quake | None:
        row = self._db.row("SELECT quake FROM quakes WHERE key = ?", key)
        return msgspec.json.decode(row[0], type=Quake) if row else None

    def between(self, start_ns: int, end_ns: int) -> list[Quake]:
        sql = "SELECT quake FROM quakes WHERE time_ns BETWEEN ? AND ? ORDER BY time_ns, key"
        return [msgspec.json.decode(r[0], type=Quake) for r in self._db.rows(sql, start_ns, end_ns)]

    def around(self, trigger_ns: int) -> list[Quake]:
        return self.between(trigger_ns - EARLIEST_NS, trigger_ns + LATEST_AFTER_NS)

    def request_of(self, key: str) -> AgencyRequest | None:
        row = self._db.row("SELECT request FROM quakes WHERE key = ?", key)
        return msgspec.msgpack.decode(row[0], type=AgencyRequest) if row and row[0] else None

    def add_request(self, key: str, request: AgencyRequest) -> None:
        packed = msgspec.msgpack.encode(request)
        self._db.rows("UPDATE quakes SET request = ? WHERE key = ?", packed, key)

    def requests_between(self, start_ns: int, end_ns: int) -> list[AgencyRequest]:
        sql = "SELECT request FROM quakes WHERE time_ns BETWEEN ? AND ? AND request IS NOT NULL"
        rows = self._db.rows(sql, start_ns - EARLIEST_NS, end_ns + LATEST_AFTER_NS)
        found = (msgspec.msgpack.decode(row[0], type=AgencyRequest) for row in rows)
        return [request for request in found if start_ns <= request.onset.time_ns <= end_ns]
