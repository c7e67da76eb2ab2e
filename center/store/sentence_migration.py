"""Turns the sentences that the first release stored into codes with values. It runs once."""

import zlib
from collections.abc import Callable
from typing import Any

import msgspec

from center.documents.stations import alarm_key
from center.language.parsing import parse_phrase, parse_sentence
from center.store.database import Database, pack_message

_AT_ONCE = 200  # so that the memory does not grow with the store


def of_catalogue(database: Database) -> None:
    for table, column in (("alarms", "alarm"), ("commands", "text"), ("rollouts", "halted")):
        _rewrite(database, table, "name" if table == "alarms" else "rowid", column, _packed)
    _rewrite(database, "records", "rowid", "imported", _imported)
    _rewrite(database, "events", "rowid", "document", _event)


def of_audit(database: Database) -> None:
    _rewrite(database, "audit", "id", "result", lambda text: pack_message(parse_phrase(text)))


def of_history(database: Database) -> None:
    # The second byte of a sample with no alarms is MessagePack's empty list.
    has_alarms = "substr(sample, 2, 1) != x'90'"
    _rewrite(database, "health", "station, time_s", "sample", _health_sample, has_alarms)


def of_outbox(database: Database) -> None:
    _rewrite(database, "alerts", "id", "error", _packed)
    _rewrite(database, "told", "subject, recipient", "told", _faults, "subject = 'faults'")


def _rewrite(
    database: Database,
    table: str,
    key: str,
    column: str,
    change: Callable[[Any], object],
    condition: str = "TRUE",
) -> None:
    """`key` names the columns that tell its rows apart."""
    holes = ", ".join("?" for _ in key.split(","))
    select = f"SELECT {key}, {column} FROM {table} WHERE length({column}) AND {condition}"
    page = f"ORDER BY {key} LIMIT {_AT_ONCE}"
    rows = database.rows(f"{select} {page}")
    while rows:
        for *own, value in rows:
            try:
                changed = change(value)
            except (msgspec.DecodeError, zlib.error):
                continue  # `yure verify` reports a damaged row, which must not stop the upgrade
            database.rows(
                f"UPDATE {table} SET {column} = ? WHERE ({key}) = ({holes})", changed, *own
            )
        rows = database.rows(f"{select} AND ({key}) > ({holes}) {page}", *rows[-1][:-1])


def _packed(sentence: str) -> str:
    return pack_message(parse_sentence(sentence))


def _imported(packed: bytes) -> bytes:
    imported = msgspec.msgpack.decode(packed)
    for key in ("reasons", "notes"):
        imported[key] = list(map(parse_sentence, imported[key]))
    return msgspec.msgpack.encode(imported)


def _event(packed: bytes) -> bytes:
    event = msgspec.json.decode(zlib.decompress(packed))
    for row in event["stations"]:
        row["reason_codes"] = list(map(parse_sentence, row["reasons"]))
        row["note_codes"] = list(map(parse_sentence, row.get("notes", ())))
    return zlib.compress(msgspec.json.encode(event), 1)


def _health_sample(packed: bytes) -> bytes:
    alarms, *rest = msgspec.msgpack.decode(packed)
    return msgspec.msgpack.encode([list(map(parse_sentence, alarms)), *rest])


def _faults(packed: str) -> str:
    """So that a fault which has been told is not told again."""
    pairs = ((code, parse_sentence(text)) for code, text in msgspec.json.decode(packed).values())
    return msgspec.json.encode({f"{code} {alarm_key(a)}": (code, a) for code, a in pairs}).decode()
