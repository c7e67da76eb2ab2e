"""The windows that analysis wants from stations. Ingest passes them on and files the answers."""

from typing import Any

import msgspec

from center.store.database import Database
from common.spans import Span
from common.wire import Request, RequestAnswer

_COLUMNS = "station, id, start_ns, end_ns, answer"
_UNDONE_AT_ONCE = 32


class Asked(msgspec.Struct, frozen=True):
    station: str
    request: Request
    answer: tuple[Span, ...] | None


class Requests:
    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def ask(self, event: str, station: str, start_ns: int, end_ns: int, serial: int) -> None:
        self._db.rows(
            "INSERT INTO requests (event, station, start_ns, end_ns, serial) "
            "VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT DO UPDATE "
            "SET start_ns = ?3, end_ns = ?4, serial = ?5, answer = NULL, is_done = 0",
            event, station, start_ns, end_ns, serial,
        )  # fmt: skip

    def withdraw(self, event: str) -> None:
        self._db.rows("DELETE FROM requests WHERE event = ?", event)

    def of_event(self, event: str) -> dict[str, Asked]:
        rows = self._db.rows(f"SELECT {_COLUMNS} FROM requests WHERE event = ?", event)
        return {row[0]: _asked(row) for row in rows}

    def newest_serial(self) -> int:
        return int(self._db.row("SELECT coalesce(max(serial), 0) FROM requests")[0])

    def after(self, serial: int) -> tuple[list[Asked], int]:
        """What was asked or changed since, and the serial to go on from."""
        rows = self._db.rows(f"SELECT {_COLUMNS}, serial FROM requests WHERE serial > ?", serial)
        return [_asked(row) for row in rows], max([serial, *(row[-1] for row in rows)])

    def undone(self, station: str) -> list[Asked]:
        """The newest first: the ring forgets the oldest anyway."""
        rows = self._db.rows(
            f"SELECT {_COLUMNS} FROM requests WHERE station = ? AND NOT is_done "
            "ORDER BY start_ns DESC LIMIT ?",
            station, _UNDONE_AT_ONCE,
        )  # fmt: skip
        return [_asked(row) for row in rows]

    def file_answer(self, station: str, answer: RequestAnswer) -> bool:
        """Returns whether it answers the request as that now stands."""
        request = answer.request
        rows = self._db.rows(
            "UPDATE requests SET answer = ? "
            "WHERE id = ? AND station = ? AND start_ns = ? AND end_ns = ? RETURNING id",
            msgspec.msgpack.encode(answer.spans),
            request.id, station, request.start_ns, request.end_ns,
        )  # fmt: skip
        return bool(rows)

    def ask_again(self, station: str, start_ns: int, end_ns: int) -> None:
        """The station has more of this time than it knew when it answered."""
        self._db.rows(
            "UPDATE requests SET answer = NULL, is_done = 0 "
            "WHERE station = ? AND end_ns > ? AND start_ns < ?",
            station, start_ns, end_ns,
        )  # fmt: skip

    def finish(self, request: Request) -> str:
        """Returns the event, or the command, that it was made for."""
        sql = "UPDATE requests SET is_done = 1 WHERE id = ? RETURNING event"
        return str((self._db.row(sql, request.id) or [""])[0])

    def answers(self, station: str, start_ns: int, end_ns: int) -> list[tuple[Span, ...]]:
        """Those to requests that cover the whole window."""
        sql = f"SELECT {_COLUMNS} FROM requests WHERE station = ? AND start_ns <= ? AND end_ns >= ?"
        rows = self._db.rows(f"{sql} AND answer IS NOT NULL", station, start_ns, end_ns)
        return [_asked(row).answer or () for row in rows]

    def windows(self, start_ns: int, end_ns: int) -> list[Asked]:
        sql = f"SELECT {_COLUMNS} FROM requests WHERE end_ns >= ? AND start_ns <= ?"
        return [_asked(row) for row in self._db.rows(sql, start_ns, end_ns)]


def _asked(row: Any) -> Asked:
    answer = None if row[4] is None else msgspec.msgpack.decode(row[4], type=tuple[Span, ...])
    return Asked(row[0], Request(*row[1:4]), answer)
