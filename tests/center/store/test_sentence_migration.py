"""The rows here are as the first release wrote them, in its own versions of the databases."""

import json
from contextlib import closing

import msgspec

from center.documents.stations import alarm_key
from center.language.translator import Translator
from center.settings import ArraySection
from center.store import schema
from center.store.database import Database
from center.store.store import Store
from common.messages.message import Message
from common.messages.station_alarms import StationAlarm

JAPANESE = Translator(ArraySection(language="ja"))
LOW = "the battery is below 30%"


def released(path, migrations, table, *rows):
    first = min(migrations)
    with closing(Database(path, {first: migrations[first]}, create=True)) as database:
        for row in rows:
            database.rows(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", *row)


def test_stored_sentences_become_codes_and_read_as_before(tmp_path):
    catalogue, outbox = tmp_path / "catalogue.sqlite", tmp_path / "outbox.sqlite"
    damage = "`yure verify` has found damage in the store that is not repaired"
    answers = "the agent ended with code 3", "", "2026 INFO a line: of its log\nand another"
    commands = [
        (n, n, "A", "update", "[]", 0, "duty", 1, "reverted", text, 0, 1)
        for n, text in enumerate(answers)
    ]
    released(catalogue, schema.CATALOGUE, "troubles", ("damage", damage))
    released(catalogue, schema.CATALOGUE, "commands", *commands)
    released(catalogue, schema.CATALOGUE, "rollouts", (1, "r", 0, 1, 0, f"A: {answers[0]}", b""))
    samples = [(s, "A", msgspec.msgpack.encode([[LOW] if s % 2 else [], 0.1])) for s in range(900)]
    released(tmp_path / "history.sqlite", schema.HISTORY, "health", *samples)
    results = "refused: there is no station X", "commands queued: 3", "words of no phrase"
    audit = [(None, 0, "duty", None, "command", "", result) for result in results]
    released(tmp_path / "access.sqlite", schema.ACCESS, "audit", *audit)
    told = json.dumps({"A the battery is below #%": ["A", LOW]})
    released(outbox, schema.OUTBOX, "told", ("r", "faults", told), ("r", "unconfirmed 1", "4"))
    alert = (1, "r", "label", "faults", 0, '{"title": "T"}', "waiting", 2, "it answered 503")
    released(outbox, schema.OUTBOX, "letters", alert)

    with Store(tmp_path) as store:
        assert store.alarms() == {"damage": Message("store_damaged")}
        rollout, stored = store.commands.last_rollout()
        assert tuple(command.entry.text for command in stored) == answers
        assert (rollout.halted.code, rollout.halted.values["why"].code) == (
            "at_station",
            "agent_ended",
        )
        low = StationAlarm.BATTERY_LOW(percent=30)
        history = [(sample.alarms, sample.noise_gal) for _, sample in store.history.since("A", 0)]
        assert history == [((), 0.1), ((low,), 0.1)] * 450
        entries = store.access.audit(9)[::-1]
        assert tuple(entry.result for entry in entries) == results
        assert [JAPANESE.message(entry.result_code).isascii() for entry in entries] == [
            False,
            False,
            True,
        ]
        faults = store.outbox.told("r", "faults", dict[str, tuple[str, Message]])
        assert faults == {f"A {alarm_key(low)}": ("A", low)}  # so it is not told again
        assert store.outbox.told("r", "unconfirmed 1", int) == 4
        assert store.outbox.failing() == {"r": Message("http_status", {"status": 503})}
