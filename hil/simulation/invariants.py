"""What must hold of one station at one center, against what the station really made."""

from center.documents.events import EventState
from common import wire
from common.block import decode_head
from common.spans import SpanSet
from common.utc import LATEST_NS, LATEST_S, from_iso
from common.wire import RecordId, TriggerRecord
from hil.simulation.board import BrokenError, SimulatedBoard
from hil.simulation.center import SimulatedCenter

_STALL_S = 30  # of the interface; the center's own constant is under test


class InvariantChecker:
    def __init__(self, board: SimulatedBoard, site: SimulatedCenter) -> None:
        self._board, self._site = board, site
        self._acked = SpanSet()
        self._versions: dict[RecordId, int] = {}
        self._progress: dict[RecordId, tuple[object, float]] = {}
        self._was_restored = False

    def hear(self, message: wire.FromCenter) -> None:
        if isinstance(message, wire.Ack):
            self._acked.add(message.spans)
            for identity, version in message.records:
                self._versions[identity] = max(version, self._versions.get(identity, 0))

    def forget(self) -> None:
        """The center was restored, and is held only to what it acks from now on."""
        self._acked, self._versions, self._was_restored = SpanSet(), {}, True
        self._progress = {key: (self._state(r), -_STALL_S) for key, r in self._records().items()}

    def check_acked(self) -> None:
        """What was acked is stored, exactly once and unchanged."""
        code, blocks, stored = self._board.code, self._site.store.blocks, SpanSet()
        for data in blocks.read(code, 0, LATEST_S, tolerates_loss=True):
            span = decode_head(data).span
            if stored.overlaps([span]):
                raise BrokenError(f"{span} of {code} is stored twice")
            if data != self._board.made.get(span):
                raise BrokenError(f"{span} of {code} is not stored as it was made")
            stored.add([span])
        named = (run.span for run in blocks.runs(code, 0, LATEST_S))
        if lacking := stored.lacking(named) or blocks.awaited(code, stored.lacking(self._acked)):
            raise BrokenError(f"{lacking} of {code} was acked, and is not stored")
        records = self._records()
        for identity, version in self._versions.items():
            if identity not in records or records[identity].version < version:
                raise BrokenError(f"version {version} of {identity} was acked, and is not stored")

    def check_final(self) -> None:
        """No event is final while a record of it is still coming, with progress within 30 s."""
        store, now_s, records = self._site.store, self._site.now_s, self._records()
        for identity, record in records.items():
            if (state := self._state(record)) != self._progress.get(identity, (None, 0))[0]:
                self._progress[identity] = state, now_s
        summaries = store.events.summaries(unconfirmed=True)
        for event in (event for event in summaries if event.state is EventState.FINAL):
            grouping = store.events.grouping(event.id)
            assert grouping
            own = {onset.time_ns for onset in grouping.onsets if onset.station == self._board.code}
            for identity, record in records.items():
                times_ns = {trigger.time_ns for trigger in record.triggers}
                is_its = times_ns and times_ns <= own and record.end_ns <= from_iso(event.end)
                state, since_s = self._progress[identity]
                if is_its and state is not True and now_s - since_s < _STALL_S:
                    raise BrokenError(f"event {event.id} is final while {identity} is coming")

    def unsettled(self) -> str | None:
        """Once the faults have ended, a pinned record arrives or its loss is reported."""
        board, store, records = self._board, self._site.store, self._records()
        kept = board.flash.journal.records
        wanted = SpanSet()
        for identity in (*({} if self._was_restored else board.pinned), *kept, *records):
            record = records.get(identity)
            if record is None or record.ending is None:
                return f"record {identity} of {board.code} has not arrived whole"
            if identity in kept and record.version < kept[identity].version:
                return f"the last version of {identity} of {board.code} has not arrived"
            wanted.add(record.spans)
        if awaited := store.blocks.awaited(board.code, wanted):
            return f"{awaited} of {board.code} is neither stored nor reported as lost"
        wanted.add(board.made if board.plan.is_continuous else ())
        if lacking := board.excused.lacking(store.blocks.lacking(board.code, wanted)):
            return f"{lacking} of {board.code} is lost, though its card held it"
        if lacking := board.excused.lacking(board.blocks_on_card().lacking(board.made)):
            return f"{lacking} never reached the card of {board.code}"
        if any(event.state is EventState.OPEN for event in store.events.summaries(True)):
            return "an event is still open"
        return None

    def _records(self) -> dict[RecordId, TriggerRecord]:
        records = self._site.store.records.between(0, LATEST_NS).get(self._board.code, [])
        return {record.id: record for record in records}

    def _state(self, record: TriggerRecord) -> object:
        """True once it is whole."""
        blocks, code = self._site.store.blocks, self._board.code
        if record.ending and not blocks.awaited(code, record.spans):
            return True
        return record.version, blocks.lacking(code, record.spans).blocks
