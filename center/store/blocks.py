"""Blocks in one file for each hour, and the runs in the catalogue that say where each one is.

A block is committed to its hour first and to the runs after, so a run never points at nothing.
"""

import json
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import msgspec

from center.errors import StoreError
from center.store import schema
from center.store.arrivals import Arrivals, Arrived
from center.store.changes import Change
from center.store.database import Database
from common.block import place_of
from common.errors import cause
from common.files import sync_folder
from common.repair import split_run
from common.spans import Run, Span, SpanSet, extend_runs
from common.utc import SECOND_NS, to_datetime
from common.wire import Repair

BLOCKS_FOLDER = "blocks"
HOUR_S = 3600
_FURTHEST_AHEAD_S = 24 * HOUR_S
_OPEN_FILES, _IDLE_S = 8, 60.0
_repair_decoder = msgspec.msgpack.Decoder(Repair)


class NewBlock(msgspec.Struct, frozen=True):
    station: str
    run: Run  # of one block
    hour: int  # since 1970; names the file
    block: bytes

    @classmethod
    def of(cls, station: str, block: bytes, now_ns: int) -> "NewBlock":
        (run, is_set), now_s = place_of(block), now_ns // SECOND_NS
        is_trusted = is_set and run.start_s < now_s + _FURTHEST_AHEAD_S
        return cls(station, run, (run.start_s if is_trusted else now_s) // HOUR_S, block)


def insert(file: Database, arrivals: Iterable[NewBlock]) -> None:
    rows = ((a.run.start_s, a.station, a.run.epoch, a.run.first, a.block) for a in arrivals)
    file.run_for_each("INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?)", rows)


class BlockStore:
    def __init__(self, folder: Path, catalogue: Database, arrivals: Arrivals) -> None:
        self._folder = folder / BLOCKS_FOLDER
        self._db, self._arrivals = catalogue, arrivals
        self._files: dict[int, Database] = {}  # the last used at the end
        self._used_s: dict[int, float] = {}

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1].close()

    def write(self, arrivals: Iterable[NewBlock]) -> None:
        """Commit the blocks to their files. Follow it with `index_all` in the catalogue."""
        by_hour: dict[int, list[NewBlock]] = {}
        for arrival in arrivals:
            by_hour.setdefault(arrival.hour, []).append(arrival)
        for hour, of_hour in by_hour.items():
            file = self._file(hour, create=True)
            with file.transaction():
                insert(file, of_hour)

    def index_all(self, arrivals: Iterable[NewBlock]) -> list[Change]:
        """Add the blocks to the runs. Returns where in time they lie."""
        runs: dict[tuple[str, int, int], list[Run]] = {}
        for arrival in arrivals:
            place = arrival.station, arrival.hour, arrival.run.start_s // HOUR_S
            extend_runs(runs.setdefault(place, []), arrival.run)
        listed = [(station, hour, run) for (station, hour, _), own in runs.items() for run in own]
        grown, placed = self._grow_tails(listed), set[tuple[int, int]]()
        arrived: Arrived = []
        for station, hour, run in listed:
            parts, length = [(run, True)], run.blocks
            if (station, run.epoch, run.stop, run.start_s + length) not in grown:
                if length > 1 and (
                    self.repairs(station, run.epoch)
                    or self.lacking(station, [run.span]).blocks < length
                ):
                    singles = (run.part(Span.of(run.epoch, n)) for n in range(run.first, run.stop))
                    parts = [self._index(station, hour, single) for single in singles]
                else:
                    parts = [self._index(station, hour, run)]
            for part, is_new in parts:
                placed.add((part.start_s, part.end_s))
                if is_new:
                    arrived.append((station, part))
        self._arrivals.note(arrived)
        return [Change(start_s * SECOND_NS, end_s * SECOND_NS, False) for start_s, end_s in placed]

    def _grow_tails(self, runs: list[tuple[str, int, Run]]) -> set[tuple[str, int, int, int]]:
        """The usual case, for all stations in one statement. Returns how those tails now end."""
        values = [
            (s, hour, r.epoch, r.first, r.stop, r.start_s)
            for s, hour, r in runs
            if r.start_s % HOUR_S
        ]
        if not values:
            return set()
        station, hour, epoch, first, stop, start_s = (
            f"json_extract(value, '$[{n}]')" for n in range(6)
        )
        return set(
            self._db.rows(
                f"UPDATE tails SET stop = {stop} FROM json_each(?) WHERE station = {station} "
                f"AND epoch = {epoch} AND stop = {first} AND start_s + stop - first = {start_s} "
                f"AND hour = {hour} RETURNING station, epoch, stop, start_s + stop - first",
                msgspec.json.encode(values).decode(),
            )
        )

    def _index(self, station: str, hour: int, run: Run) -> tuple[Run, bool]:
        """One block, or several that are new and have no repair. It joins its neighbours.

        Returns it at its repaired time, and whether it is new.
        """
        tail = self._db.row("SELECT epoch, first, start_s FROM tails WHERE station = ?", station)
        if tail and (run.stop >= tail[1] if run.epoch == tail[0] else run.start_s >= tail[2]):
            self._settle("station = ?", station)
            tail = None
        repairs = self.repairs(station, run.epoch)
        ((run, repair),) = split_run(run, repairs)
        shift_s = repair.shift_s if repair else 0
        key = "station = ? AND epoch = ? AND first"
        select = "SELECT first, stop, start_s, hour, shift_s FROM runs WHERE " + key
        first, stop, start_s = run.first, run.stop, run.start_s
        before = self._db.row(
            f"{select} <= ? ORDER BY first DESC LIMIT 1", station, run.epoch, first
        )
        if before and before[1] > first:
            return run, False
        after = self._db.row(f"{select} >= ? ORDER BY first LIMIT 1", station, run.epoch, stop)
        if (
            after
            and (after[0], *after[2:]) == (stop, run.end_s, hour, shift_s)
            and run.end_s % HOUR_S
        ):
            self._db.rows(f"DELETE FROM runs WHERE {key} = ?", station, run.epoch, stop)
            stop = after[1]
        joins = before and before[1:] == (first, start_s - first + before[0], hour, shift_s)
        if joins and start_s % HOUR_S:
            first, start_s = before[0], before[2]
        is_tail = not (tail or after or repairs)
        if is_tail:
            self._db.rows(f"DELETE FROM runs WHERE {key} = ?", station, run.epoch, first)
        joined = Run(run.epoch, first, stop, start_s)
        self._put_run(station, joined, hour, shift_s, "tails" if is_tail else "runs")
        return run, True

    def _settle(self, condition: str, value: object) -> None:
        """A tail is the last run of its epoch, and has no repair. Before that changes, it moves."""
        self._db.rows(f"INSERT OR REPLACE INTO runs SELECT * FROM tails WHERE {condition}", value)
        self._db.rows(f"DELETE FROM tails WHERE {condition}", value)

    def _take_runs(self, station: str, span: Span) -> list[tuple[int, int, int, int, int]]:
        self._settle("station = ?", station)
        return self._db.rows(
            "DELETE FROM runs WHERE station = ? AND epoch = ? AND stop > ? AND first < ? "
            "RETURNING first, stop, start_s, hour, shift_s",
            station, span.epoch, span.first, span.stop,
        )  # fmt: skip

    def unindex(self, station: str, span: Span) -> None:
        for first, stop, start_s, hour, shift_s in self._take_runs(station, span):
            run = Run(span.epoch, first, stop, start_s)
            for rest in SpanSet([span]).lacking([run.span]):
                self._put_run(station, run.part(rest), hour, shift_s)

    def repairs(self, station: str, epoch: int) -> list[Repair]:
        sql = "SELECT repair FROM repairs WHERE station = ? AND epoch = ?"
        return [_repair_decoder.decode(row[0]) for row in self._db.rows(sql, station, epoch)]

    def add_repair(self, station: str, repair: Repair) -> list[Change]:
        """Returns where its blocks now lie, and lay before; nothing if the repair is no news."""
        epoch = repair.span.epoch
        known = {known.id: known for known in self.repairs(station, epoch)}
        if repair.id in known and known[repair.id].version >= repair.version:
            return []
        values = (station, epoch, repair.span.first, msgspec.msgpack.encode(repair))
        self._db.rows("INSERT OR REPLACE INTO repairs VALUES (?, ?, ?, ?)", *values)
        rows = self._take_runs(station, repair.span)
        repairs = (known | {repair.id: repair}).values()
        was_repaired, arrived = SpanSet(old.span for old in known.values()), Arrived()
        for first, stop, start_s, hour, shift_s in rows:
            for run, applied in split_run(Run(epoch, first, stop, start_s - shift_s), repairs):
                if applied:  # its time has just become known
                    arrived += [(station, run.part(s)) for s in was_repaired.lacking([run.span])]
                # Readers count on a run not crossing the hour.
                edge_s = run.start_s - run.start_s % HOUR_S + HOUR_S
                for part in (run.between(0, edge_s), run.between(edge_s, run.end_s)):
                    if part:
                        self._put_run(station, part, hour, applied.shift_s if applied else 0)
        self._arrivals.note(arrived)
        before = (Change.of_run(Run(epoch, *row[:3])) for row in rows)
        return [Change(repair.start_ns, repair.end_ns, False), *before]

    def _put_run(
        self, station: str, run: Run, hour: int, shift_s: int, table: str = "runs"
    ) -> None:
        values = (station, run.epoch, run.first, run.stop, run.start_s, hour, shift_s)
        self._db.rows(f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?, ?, ?, ?)", *values)

    def add_lost(self, station: str, spans: Iterable[Span]) -> None:
        for span in spans:
            values = (station, span.epoch, span.first, span.stop)
            self._db.rows("INSERT OR IGNORE INTO lost VALUES (?, ?, ?, ?)", *values)

    def lacking(self, station: str, spans: Iterable[Span]) -> SpanSet:
        rest = SpanSet(spans)
        for span in list(rest):
            near = "FROM all_runs WHERE station = ?1 AND epoch = ?2 AND first < ?4"
            near += f" AND first > ?3 - {HOUR_S}"
            values = station, span.epoch, span.first, span.stop
            if span.stop - span.first > HOUR_S:  # weeks of a stream, of which as a rule none lack
                sql = f"SELECT sum(max(0, min(stop, ?4) - max(first, ?3))) {near}"
                if self._db.row(sql, *values)[0] == span.stop - span.first:
                    rest.remove([span])
                    continue
            rest.remove(
                Span(*row) for row in self._db.rows(f"SELECT epoch, first, stop {near}", *values)
            )
        return rest

    def awaited(self, station: str, spans: Iterable[Span]) -> SpanSet:
        """Those that are lacking, and that the station has not given up."""
        rest = self.lacking(station, spans)
        for epoch in {span.epoch for span in rest}:
            sql = "SELECT epoch, first, stop FROM lost WHERE station = ? AND epoch = ?"
            rest.remove(Span(*row) for row in self._db.rows(sql, station, epoch))
        return rest

    def runs(self, station: str, start_s: int, end_s: int) -> list[Run]:
        """What is held of the window, in the order of time."""
        return [run for run, _, _ in self._located(station, start_s, end_s)]

    def count(self, station: str, start_s: int, end_s: int) -> int:
        return sum(run.blocks for run in self.runs(station, start_s, end_s))

    def extent_s(self, station: str) -> tuple[int, int] | None:
        """From the first second that is held to the end of the last run."""
        select = "SELECT start_s, start_s + stop - first FROM"
        by_time = f"{select} runs INDEXED BY runs_by_time WHERE station = ? ORDER BY start_s"
        queries = (
            f"{by_time} LIMIT 1",
            f"{by_time} DESC LIMIT 1",
            f"{select} tails WHERE station = ?",
        )
        rows = [row for sql in queries for row in self._db.rows(sql, station)]
        return (min(row[0] for row in rows), max(row[1] for row in rows)) if rows else None

    def first_runs(self, station: str) -> list[Run]:
        """Of each epoch, in the order of time."""
        sql = "SELECT epoch, first, stop, min(start_s) FROM all_runs WHERE station = ?"
        return [Run(*row) for row in self._db.rows(f"{sql} GROUP BY epoch ORDER BY 4", station)]

    def read(
        self, station: str, start_s: int, end_s: int, tolerates_loss: bool = False
    ) -> Iterator[bytes]:
        """Unchanged, so a repaired block states another second than the one it is found under."""
        for run, hour, shift_s in self._located(station, start_s, end_s):
            file = self._file(hour, create=False)
            rows = file.rows(
                "SELECT block FROM blocks WHERE second IN (SELECT value FROM json_each(?)) "
                "AND station = ? AND epoch = ? AND sequence - second = ? ORDER BY second",
                json.dumps(list(range(run.start_s - shift_s, run.end_s - shift_s))),
                station, run.epoch, run.first - run.start_s + shift_s,
            )  # fmt: skip
            if len(rows) != run.blocks and not tolerates_loss:
                raise StoreError(f"{file.path}: blocks of {station} are missing; run `yure verify`")
            yield from (row[0] for row in rows)

    def is_open(self, hour: int) -> bool:
        return hour in self._files

    def thinned_until_s(self) -> int:
        return int(self._db.row("SELECT coalesce(max(hour) + 1, 0) FROM thinned")[0]) * HOUR_S

    def unthinned_hours(self, before_hour: int) -> list[int]:
        sql = "SELECT DISTINCT hour FROM all_runs WHERE hour < ? AND hour NOT IN thinned"
        return sorted(row[0] for row in self._db.rows(sql, before_hour))

    def runs_of_hour(self, hour: int) -> list[tuple[str, Run, int]]:
        """Those in its file, each with its station and the shift of its repair."""
        sql = "SELECT station, epoch, first, stop, start_s, shift_s FROM all_runs WHERE hour = ?"
        return [(row[0], Run(*row[1:5]), row[5]) for row in self._db.rows(sql, hour)]

    def thin(self, hour: int, kept: Callable[[str, Run], Iterable[Run]]) -> None:
        """Deletes all else of the hour: from the runs first, so that none points at nothing."""
        with self._db.transaction():
            self._settle("hour = ?", hour)
            runs = self.runs_of_hour(hour)
            self._db.rows("DELETE FROM runs WHERE hour = ?", hour)
            parts = [
                (station, p, shift) for station, run, shift in runs for p in kept(station, run)
            ]
            for station, part, shift_s in parts:
                self._put_run(station, part, hour, shift_s)
            # It stays, even if empty: a writer that has it open would write into nothing.
            file = self._file(hour, create=False)
            last = file.row("SELECT max(rowid) FROM blocks")[0]
        file.rows("CREATE TEMP TABLE IF NOT EXISTS kept (station, epoch, first, stop)")
        file.rows("CREATE INDEX IF NOT EXISTS temp.kept_by_station ON kept (station, epoch)")
        with file.transaction():
            file.rows("DELETE FROM kept")
            for station, part, _ in parts:
                values = (station, part.epoch, part.first, part.stop)
                file.rows("INSERT INTO kept VALUES (?, ?, ?, ?)", *values)
            file.rows(
                "DELETE FROM blocks WHERE rowid <= ? AND NOT EXISTS (SELECT 1 FROM kept "
                "WHERE kept.station = blocks.station AND kept.epoch = blocks.epoch "
                "AND sequence >= first AND sequence < stop)",
                last,
            )
        file.rows("VACUUM")
        self._files.pop(hour).close()
        self._db.rows("INSERT OR IGNORE INTO thinned VALUES (?)", hour)

    def lacking_in_files(self) -> int:
        """How many blocks the runs name and the files do not hold."""
        lacking = 0
        for (hour,) in self._db.rows("SELECT DISTINCT hour FROM all_runs"):
            held: dict[str, SpanSet] = {}
            for station, epoch, first, last in self._file(hour, create=False).rows(
                "SELECT station, epoch, min(sequence), max(sequence) FROM (SELECT station, epoch, "
                "sequence, sequence - row_number() OVER (PARTITION BY station, epoch "
                "ORDER BY sequence) AS run FROM blocks) GROUP BY station, epoch, run"
            ):
                held.setdefault(station, SpanSet()).add([Span(epoch, first, last + 1)])
            for station, run, _ in self.runs_of_hour(hour):
                lacking += held.get(station, SpanSet()).lacking([run.span]).blocks
        return lacking

    def path_of(self, hour: int) -> Path:
        return self._folder / f"{to_datetime(hour * HOUR_S * SECOND_NS):%Y-%m-%dT%H}.sqlite"

    def _located(self, station: str, start_s: int, end_s: int) -> list[tuple[Run, int, int]]:
        select = "SELECT epoch, first, stop, start_s, hour, shift_s FROM"
        within = "WHERE station = ?1 AND start_s >= ?2 AND start_s < ?3"
        rows = self._db.rows(
            f"{select} runs INDEXED BY runs_by_time {within} UNION ALL {select} tails {within} "
            "ORDER BY start_s, epoch, first",
            station, start_s - start_s % HOUR_S, end_s,
        )  # fmt: skip
        parts = ((Run(*row[:4]).between(start_s, end_s), row[4], row[5]) for row in rows)
        return [(run, hour, shift_s) for run, hour, shift_s in parts if run]

    def _file(self, hour: int, create: bool) -> Database:
        file = self._files.pop(hour, None)
        if file is None:
            if create and not self._folder.is_dir():
                try:
                    self._folder.mkdir()
                    sync_folder(self._folder.parent)
                except OSError as error:
                    raise StoreError(f"{self._folder}: {cause(error)}") from None
            file = Database(self.path_of(hour), schema.PARTITION, create)
        self._files[hour] = file
        self._used_s[hour] = now_s = time.monotonic()
        while (oldest := next(iter(self._files))) != hour and (
            len(self._files) > _OPEN_FILES or now_s > self._used_s[oldest] + _IDLE_S
        ):
            self._files.pop(oldest).close()
            del self._used_s[oldest]
        return file
