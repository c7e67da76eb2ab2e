"""The summaries that stations send of each second in which the ground moves."""

from collections.abc import Iterable

import msgspec

from center.store.database import Database
from common.utc import SECOND_NS
from common.wire import Summary

_decoder = msgspec.msgpack.Decoder(Summary)


class Summaries:
    """Their times are array time."""

    def __init__(self, catalogue: Database) -> None:
        self._db = catalogue

    def add(self, summaries: Iterable[tuple[str, Summary]]) -> None:
        rows = (
            (summary.start_ns // SECOND_NS, station, msgspec.msgpack.encode(summary))
            for station, summary in summaries
        )
        self._db.run_for_each("INSERT OR IGNORE INTO summaries VALUES (?, ?, ?)", rows)

    def of_station(self, station: str, start_s: int, end_s: int) -> list[Summary]:
        rows = self._db.rows(
            "SELECT summary FROM summaries WHERE second IN (SELECT value FROM json_each(?)) "
            "AND station = ? ORDER BY second",
            str(list(range(start_s, end_s))), station,
        )  # fmt: skip
        return [_decoder.decode(row[0]) for row in rows]

    def between(self, start_s: int, end_s: int) -> list[tuple[str, Summary]]:
        sql = "SELECT station, summary FROM summaries WHERE second >= ? AND second < ?"
        return [(row[0], _decoder.decode(row[1])) for row in self._db.rows(sql, start_s, end_s)]

    def forget(self, before_s: int) -> None:
        self._db.rows("DELETE FROM summaries WHERE second < ?", before_s)
