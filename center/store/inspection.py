"""Reads every byte of a store to find damage, and takes out what is damaged."""

import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path

import msgspec

from center.documents.events import Event
from center.errors import NewerStoreError, StoreError
from center.store import schema
from center.store.blocks import BLOCKS_FOLDER, HOUR_S, BlockStore, NewBlock, insert
from center.store.database import Database
from common.block import BlockError, unpack_block
from common.spans import Run, SpanSet
from common.wire import TriggerRecord

_ROWS = 2000
_MOST_UNREADABLE = 200_000  # rows in a row, after which a file is taken to have ended


class HourState(msgspec.Struct):
    fault: str | None = None  # of the file as a whole
    sound: dict[str, SpanSet] = {}
    bad_rows: list[int] = []


def file_fault(path: Path) -> str | None:
    try:
        with closing(Database(path, None)) as database:
            verdict = " ".join(str(database.row("PRAGMA integrity_check(1)")[0]).split())
    except StoreError as error:
        return str(error) if path.exists() else f"{path}: it is missing"
    return None if verdict == "ok" else f"{path}: it is damaged: {verdict}"


class Inspection:
    def __init__(self, folder: Path, catalogue: Database, blocks: BlockStore) -> None:
        self._folder, self._db, self._blocks = folder, catalogue, blocks

    def hours(self) -> list[int]:
        """That the catalogue names, or that have a file."""
        hours = {row[0] for row in self._db.rows("SELECT DISTINCT hour FROM all_runs")}
        for path in (self._folder / BLOCKS_FOLDER).glob("*.sqlite"):
            with suppress(ValueError):
                moment = datetime.strptime(path.stem, "%Y-%m-%dT%H").replace(tzinfo=UTC)
                hours.add(int(moment.timestamp()) // HOUR_S)
        return sorted(hours)

    def of_hour(self, hour: int) -> HourState:
        state = HourState(file_fault(self._blocks.path_of(hour)))
        for rowid, arrival in self.rows(hour):
            if arrival:
                state.sound.setdefault(arrival.station, SpanSet()).add([arrival.run.span])
            else:
                state.bad_rows.append(rowid)
        return state

    def rows(self, hour: int) -> Iterator[tuple[int, NewBlock | None]]:
        """All that can be read, also around damaged pages. None is a row that is not sound."""
        try:
            file = Database(self._blocks.path_of(hour), schema.PARTITION)
        except NewerStoreError:
            raise
        except StoreError:
            return
        sql = "SELECT rowid, second, CAST(station AS BLOB), epoch, sequence, CAST(block AS BLOB)"
        sql += " FROM blocks NOT INDEXED WHERE rowid > ? ORDER BY rowid LIMIT ?"
        last, at_once, unreadable = 0, _ROWS, 0
        with closing(file):
            while unreadable < _MOST_UNREADABLE:
                try:
                    rows = file.rows(sql, last, at_once)
                except StoreError:
                    last, unreadable = last + (at_once == 1), unreadable + 1
                    at_once = 1
                    continue
                if not rows:
                    return
                yield from ((row[0], _arrival(hour, *row[1:])) for row in rows)
                last, at_once, unreadable = max(last + 1, rows[-1][0]), min(2 * at_once, _ROWS), 0

    def delete_rows(self, hour: int, rowids: list[int]) -> None:
        with closing(Database(self._blocks.path_of(hour), schema.PARTITION)) as file:
            sql = "DELETE FROM blocks WHERE rowid IN (SELECT value FROM json_each(?))"
            file.rows(sql, str(rowids))

    def rebuild(self, hour: int) -> None:
        """A new file of the sound rows; the old stays beside it. Nobody else may have it open."""
        path = self._blocks.path_of(hour)
        draft = path.with_name(f"{path.name}.new")
        path.parent.mkdir(exist_ok=True)
        draft.unlink(missing_ok=True)
        self._blocks.close()
        with closing(Database(draft, schema.PARTITION, create=True)) as file, file.transaction():
            insert(file, (arrival for _, arrival in self.rows(hour) if arrival))
        for end in ("-wal", "-shm", ""):
            with suppress(FileNotFoundError):
                Path(f"{path}{end}").replace(f"{path}.damaged{end}")
        draft.replace(path)

    def note_damaged(self, station: str, run: Run) -> None:
        values = station, run.epoch, run.first, run.stop, run.start_s
        self._db.rows("INSERT OR REPLACE INTO damaged VALUES (?, ?, ?, ?, ?)", *values)

    def damaged(self) -> list[tuple[str, Run]]:
        """All that has ever been taken out, whether or not it has come back."""
        return [(row[0], Run(*row[1:])) for row in self._db.rows("SELECT * FROM damaged")]

    def bad_records(self) -> list[tuple[int, str]]:
        rows = self._each("records", "station, CAST(record AS BLOB)")
        return [(row[0], row[1]) for row in rows if not _decodes(row[2], TriggerRecord)]

    def bad_events(self) -> list[str]:
        rows = self._each("events", "id, CAST(document AS BLOB)")
        return [row[1] for row in rows if row[2] and not _decodes(row[2], Event)]

    def drop(self, records: list[int], events: list[str]) -> None:
        """Stations list their records again, and analysis writes the events anew."""
        for rowid in records:
            self._db.rows("DELETE FROM records WHERE rowid = ?", rowid)
        for identity in events:
            self._db.rows("UPDATE events SET document = NULL, is_active = 1 WHERE id = ?", identity)

    def _each(self, table: str, columns: str) -> Iterator[tuple[int, str, bytes]]:
        sql, last = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? ORDER BY 1 LIMIT 200", 0
        while rows := self._db.rows(sql, last):
            yield from rows
            last = rows[-1][0]


def _arrival(
    hour: int, second: int, station: bytes | None, epoch: int, sequence: int, block: bytes | None
) -> NewBlock | None:
    with suppress(BlockError, UnicodeDecodeError):
        run = unpack_block(block or b"")[0].run
        if station and block and (run.start_s, run.epoch, run.first) == (second, epoch, sequence):
            return NewBlock(station.decode(), run, hour, block)
    return None


def _decodes(data: bytes, kind: type[TriggerRecord] | type[Event]) -> bool:
    try:
        if kind is Event:
            msgspec.json.decode(zlib.decompress(data), type=kind)
        else:
            msgspec.msgpack.decode(data, type=kind)
    except (zlib.error, msgspec.DecodeError, UnicodeDecodeError):
        return False
    return True
