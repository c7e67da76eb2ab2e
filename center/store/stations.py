"""Who is enrolled, and what was last heard from each."""

import time

import msgspec

from center.geo import Position
from center.store.database import Database
from common.wire import Heartbeat


class Station(msgspec.Struct, frozen=True):
    code: str
    key: str | None
    lat: float | None
    lon: float | None
    enrolled_ns: int

    @property
    def position(self) -> Position | None:
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)


class Contact(msgspec.Struct, frozen=True):
    seen_ns: int
    online_until_s: float = 0.0  # by the real clock, so that it runs out if ingest hangs
    heartbeat: Heartbeat | None = None
    clock_offset_ns: int | None = None
    cloned_ns: int | None = None  # when two stations last spoke with this key at once
    refused: int = 0
    last_refusal: tuple[int, str] | None = None

    @property
    def is_online(self) -> bool:
        return time.time() < self.online_until_s


_contact_decoder = msgspec.msgpack.Decoder(Contact)
_COLUMNS = "code, key, lat, lon, enrolled_ns"


class Stations:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def add(self, station: Station) -> None:
        values = msgspec.structs.astuple(station)
        self._db.rows(f"INSERT INTO stations ({_COLUMNS}) VALUES (?, ?, ?, ?, ?)", *values)

    def all(self) -> list[Station]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM stations ORDER BY code")
        return [Station(*row) for row in rows]

    def find(self, code: str) -> Station | None:
        """In any letter case."""
        row = self._db.row(f"SELECT {_COLUMNS} FROM stations WHERE code = ?", code)
        return Station(*row) if row else None

    def code_of(self, key: str) -> str | None:
        row = self._db.row("SELECT code FROM stations WHERE key = ?", key)
        return str(row[0]) if row else None

    def contacts(self) -> dict[str, Contact]:
        rows = self._db.rows("SELECT station, contact FROM contacts")
        return {station: _contact_decoder.decode(contact) for station, contact in rows}

    def put_contact(self, station: str, contact: Contact) -> None:
        packed = msgspec.msgpack.encode(contact)
        self._db.rows("INSERT OR REPLACE INTO contacts VALUES (?, ?)", station, packed)
