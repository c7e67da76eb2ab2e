"""A simulated year in a catalogue: events with records, requests and runs, but no blocks."""

import zlib

import msgspec
from msgspec.structs import replace

from center.documents.events import Event
from center.store import schema
from center.store.database import Database
from center.store.events import Onset
from center.store.store import CATALOGUE_FILE, Store
from common import wire
from common.spans import Span
from common.utc import SECOND_NS, to_iso

EVENTS, TRIGGERED, STREAMED_DAYS = 2000, 100, 30
_YEAR_S, _OLD_EPOCH = 365 * 86400, 2


def fill_year(store: Store, model: Event, until_s: int) -> None:
    """Each event is a copy of `model`. Before `STREAMED_DAYS`, retention has left only those."""
    codes = [row.station for row in model.stations]
    database = Database(store.folder / CATALOGUE_FILE, schema.CATALOGUE)
    last_hour, document = until_s // 3600 - 2, zlib.compress(msgspec.json.encode(model), 1)
    first_hour = last_hour - 24 * STREAMED_DAYS
    with database.transaction():
        database.rows(
            "WITH RECURSIVE hours (hour) AS "
            "(SELECT ?1 UNION ALL SELECT hour + 1 FROM hours WHERE hour < ?2) "
            "INSERT INTO runs SELECT code, ?3, (hour - ?1) * 3600, (hour - ?1 + 1) * 3600, "
            "hour * 3600, hour, 0 FROM stations CROSS JOIN hours",
            first_hour, last_hour, _OLD_EPOCH,
        )  # fmt: skip
        for number in range(EVENTS):
            start_s = last_hour * 3600 - _YEAR_S * (EVENTS - number) // EVENTS
            start_ns = start_s * SECOND_NS
            own = [codes[(number * 37 + n) % len(codes)] for n in range(TRIGGERED)]
            trigger_ns = start_ns + 15 * SECOND_NS
            end_ns = start_ns + 60 * SECOND_NS
            epoch = 10 + number
            identity, spans = f"year-{number}", (Span(epoch, 0, 60),)
            summary = replace(
                model.summary,
                id=identity,
                first_trigger=to_iso(trigger_ns),
                start=to_iso(start_ns),
                end=to_iso(end_ns),
            )
            onsets = msgspec.msgpack.encode(
                [Onset(trigger_ns, code, start_ns, end_ns, False) for code in own]
            )
            values = identity, trigger_ns, onsets, msgspec.json.encode(summary).decode(), document
            database.rows("INSERT INTO events VALUES (?, ?, 1, 0, ?, NULL, ?, ?)", *values)
            span = identity, start_ns, end_ns
            database.rows("INSERT INTO event_spans VALUES (?, ?, ?, NULL, 0)", *span)
            triggers = (wire.Trigger(trigger_ns, 5.0),)
            record = wire.TriggerRecord(
                wire.RecordId(epoch, 1), 9, start_ns, end_ns, wire.Ending.CALM, triggers, 5.0, spans
            )
            for insert, values_of_row in (
                (
                    "records SELECT value, ?2, 1, ?3, ?4, 0, ?5, NULL",
                    (epoch, start_ns, end_ns, msgspec.msgpack.encode(record)),
                ),
                (
                    "requests SELECT NULL, ?2, value, ?3, ?4, 0, ?5, 1",
                    (identity, start_ns, end_ns, msgspec.msgpack.encode(spans)),
                ),
                ("runs SELECT value, ?2, 0, 60, ?3, ?3 / 3600, 0", (epoch, start_s)),
            ):
                database.rows(
                    f"INSERT INTO {insert} FROM json_each(?1)",
                    msgspec.json.encode(own).decode(),
                    *values_of_row,
                )
    database.rows("PRAGMA wal_checkpoint(TRUNCATE)")
    database.close()
