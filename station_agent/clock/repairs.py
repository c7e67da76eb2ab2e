"""Remembers the blocks whose time may still prove wrong, and writes their repairs. No I/O."""

from collections import deque

import msgspec
from msgspec.structs import replace

from common.recorder import moved_record
from common.ring.journal import Journal, Untimed
from common.spans import Span
from common.utc import SECOND_NS
from common.wire import Repair, TriggerRecord
from station_agent.clock.timebase import FREE_DRIFT, Timebase

_MOST_PARTS = 64
_LAST_SEQUENCE = 2**32
_LAG_NS = 60 * SECOND_NS  # a block may be cut this long after its first sample


class _Part(msgspec.Struct):
    """Blocks between two steps of the time."""

    epoch: int
    first: int
    stop: int
    began_ns: int  # by the steady clock
    offset_ns: int = 0  # from the times that they state to the present timebase


class Repairs:
    def __init__(
        self, journal: Journal, timebase: Timebase, epoch: int, boot: str, now_ns: int
    ) -> None:
        self._journal = journal
        self._timebase = timebase
        self._boot = boot
        self._current = _Part(epoch, 0, 0, now_ns)
        self._stamped_ns = timebase.offset_ns
        self._earlier: deque[_Part] = deque(maxlen=_MOST_PARTS)
        # The steady clock runs on through a restart of the agent, though not through a boot.
        for note in (note for note in journal.untimed.values() if note.boot == boot):
            epoch, first = note.first.epoch, note.first.first
            if self._earlier and self._earlier[-1].epoch == epoch:
                self._earlier[-1].stop = first
            offset_ns = timebase.offset_ns - note.offset_ns
            self._earlier.append(_Part(epoch, first, _LAST_SEQUENCE, note.began_ns, offset_ns))

    def add_block(self, sequence: int, is_unset: bool, now_ns: int) -> Untimed | None:
        """Returns a note for the journal when blocks of unknown time begin."""
        part = self._current
        part.stop = sequence + 1
        if self._timebase.is_settled(now_ns):
            self._earlier.clear()
            part.first, part.began_ns = part.stop, now_ns
        elif sequence == part.first and is_unset and self._boot:
            first = Span.of(part.epoch, sequence)
            return Untimed(first, self._boot, self._stamped_ns, part.began_ns)
        return None

    def step(self, by_ns: int, now_ns: int, sampling_error_ns: int) -> list[Repair | TriggerRecord]:
        """The repairs that a step calls for, and new versions of the records that they move."""
        part = self._current
        if part.stop > part.first:
            self._earlier.append(part)
        self._current = _Part(part.epoch, part.stop, part.stop, now_ns)
        self._stamped_ns = self._timebase.offset_ns
        quality, notes = self._timebase.quality(now_ns), list[Repair | TriggerRecord]()
        for part in self._earlier:
            part.offset_ns += by_ns
            span = Span(part.epoch, part.first, part.stop)
            known = self._journal.repairs.get(Span.of(part.epoch, part.first))
            error_ns = quality.error_ns
            if error_ns is not None:
                error_ns += sampling_error_ns + round(FREE_DRIFT * (now_ns - part.began_ns))
            start_ns = max(0, self._timebase.utc_ns(part.began_ns) - _LAG_NS)
            version, end_ns = known.version + 1 if known else 1, self._timebase.utc_ns(now_ns)
            notes.append(
                Repair(span, version, part.offset_ns, quality.source, error_ns, start_ns, end_ns)
            )
            if moved_ns := part.offset_ns - (known.offset_ns if known else 0):
                notes += [
                    replace(moved_record(record, moved_ns), version=record.version + 1)
                    for record in self._journal.records.values()
                    if self._ends_in(record, span)
                ]
        return notes

    def _ends_in(self, record: TriggerRecord, span: Span) -> bool:
        """This agent's open record is not counted: the recorder moves that."""
        if not record.spans or (record.ending is None and span.epoch == self._current.epoch):
            return False
        last = record.spans[-1]
        return last.epoch == span.epoch and span.first < last.stop <= span.stop
