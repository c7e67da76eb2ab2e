"""The ring as the agent's loop sees it: nothing here waits for the card.

New blocks stay in memory until a worker has written them. Behind a stalled or dead card they
pile up to a limit, and can be sent from there.
"""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from itertools import islice

import msgspec

from common.errors import cause
from common.messages.message import Message, verbatim
from common.messages.station_alarms import StationAlarm
from common.repair import split_run
from common.ring.journal import Journal, Note
from common.spans import Run, Span, SpanSet, extend_runs
from common.utc import seconds_covering
from common.wire import Repair, TriggerRecord
from station_agent.ring.ring import BlockKey, Ring

log = logging.getLogger(__name__)

MEMORY_BLOCKS = 14_400  # four hours, and about 20 MiB
_CACHED_BLOCKS = 512
_BATCH_BLOCKS = 128
_SYNC_S = 5.0  # while nothing shakes; it spares the card
_RETRY_S = 5.0
_STALL_S = 10.0


class _Job(msgspec.Struct, frozen=True):
    started_s: float
    blocks: dict[BlockKey, tuple[Run, bytes]]
    notes: list[Note]
    sync: bool
    wanted: Span | None


class FlashResult(msgspec.Struct, frozen=True):
    write_error: OSError | None
    read: dict[BlockKey, bytes]
    gone: SpanSet
    used_bytes: int


Submit = Callable[[Callable[[], FlashResult]], Future[FlashResult]]


def _do(ring: Ring, job: _Job) -> FlashResult:
    """Runs on the worker. What cannot be read counts as gone until the next start."""
    write_error, read = None, {}
    try:
        if job.blocks or job.sync:
            ring.write(job.blocks.values(), job.notes, job.sync)
    except OSError as error:
        write_error = error
    gone = ring.take_gone()
    if job.wanted:
        try:
            read = ring.read(job.wanted)
        except OSError as error:
            log.warning("the ring cannot be read: %s", cause(error))
        gone.add(SpanSet(Span.of(*key) for key in read).lacking([job.wanted]))
    return FlashResult(write_error, read, gone, ring.used_bytes)


class Flash:
    def __init__(self, ring: Ring, centers: list[str], submit: Submit) -> None:
        self._ring = ring
        self._centers = centers
        self._submit = submit
        self._failure: Message | None = None
        try:
            ring.load()
        except OSError as error:
            self._failure = StationAlarm.RING_UNREADABLE(why=verbatim(cause(error)))
        self.journal = Journal()  # a copy: the ring's own belongs to the worker
        for note in ring.journal.notes():
            self.journal.apply(note)
        self._runs = ring.runs()
        self.held = SpanSet(run.span for run in self._runs)
        self.used_bytes = ring.used_bytes
        self._unwritten: dict[BlockKey, tuple[Run, bytes]] = {}
        self._cache: dict[BlockKey, bytes] = {}
        self._notes: list[Note] = []
        self._wanted: Span | None = None
        self._running: tuple[_Job, Future[FlashResult]] | None = None
        self._is_urgent = False
        self._sync_at_s: float | None = None
        self._retry_at_s = 0.0

    def add_block(self, run: Run, block: bytes, urgent: bool) -> None:
        extend_runs(self._runs, run)
        self.held.add([run.span])
        self._unwritten[run.epoch, run.first] = (run, block)
        self._is_urgent |= urgent
        if len(self._unwritten) > MEMORY_BLOCKS:
            self._shed()

    def add_note(self, note: Note) -> None:
        self.journal.apply(note)
        self._notes.append(note)
        self._is_urgent |= isinstance(note, TriggerRecord | Repair)
        if len(self._notes) > MEMORY_BLOCKS + len(self.journal.records):
            self._notes = list(self.journal.notes())

    def runs_between(self, start_ns: int, end_ns: int) -> list[Run]:
        """The blocks held of every second that the window touches."""
        start_s, end_s = seconds_covering(start_ns, end_ns)
        repairs = list(self.journal.repairs.values())
        repaired = (part for run in self._runs for part in split_run(run, repairs))
        # A repaired block reaches into the next second.
        cut = (run.between(start_s - bool(repair), end_s) for run, repair in repaired)
        parts = filter(None, cut)
        return [part.part(span) for part in parts for span in self.held.among([part.span])]

    def fetch(self, span: Span) -> bytes | None:
        """The first block of a held span if it is at hand. If not, it and its followers will be."""
        key = (span.epoch, span.first)
        block = self._unwritten[key][1] if key in self._unwritten else self._cache.get(key)
        if block is None and not (self._running and self._running[0].wanted):
            self._wanted = Span(*key, min(span.stop, span.first + _BATCH_BLOCKS))
        return block

    def alarm(self, now_s: float) -> Message | None:
        if self._running and now_s - self._running[0].started_s > _STALL_S:
            return StationAlarm.FLASH_STALLED()
        return self._failure

    @property
    def is_settled(self) -> bool:
        """All is written and synced."""
        return not (self._running or self._unwritten or self._notes) and self._sync_at_s is None

    def hurry(self) -> None:
        self._is_urgent, self._retry_at_s = True, 0.0

    def work(self, now_s: float) -> None:
        """Take in the job that has finished, and start the next."""
        if self._running:
            job, future = self._running
            if not future.done():
                return
            self._running = None
            self._finish(job, future.result(), now_s)
        if self._sync_at_s is None and (self._unwritten or self._notes):
            self._sync_at_s = now_s + _SYNC_S
        blocks, notes, sync = {}, [], False
        if self._sync_at_s is not None and now_s >= self._retry_at_s:
            blocks = dict(islice(self._unwritten.items(), _BATCH_BLOCKS))
            sync = self._is_urgent or now_s >= self._sync_at_s
        if blocks or sync:
            notes, self._notes = self._notes, []
        if sync:
            self._is_urgent, self._sync_at_s = False, None
        if blocks or sync or self._wanted:
            job, self._wanted = _Job(now_s, blocks, notes, sync, self._wanted), None
            self._running = job, self._submit(partial(_do, self._ring, job))

    def _finish(self, job: _Job, outcome: FlashResult, now_s: float) -> None:
        if outcome.write_error:
            self._failure = StationAlarm.FLASH_UNWRITABLE(why=verbatim(cause(outcome.write_error)))
            self._retry_at_s = now_s + _RETRY_S
            self._notes[:0] = job.notes
        elif job.blocks or job.sync:
            self._failure = None
            for key, (_, block) in job.blocks.items():
                self._unwritten.pop(key, None)
                self._cache[key] = block
        for key, block in outcome.read.items():
            self._cache.pop(key, None)
            self._cache[key] = block
        for key in list(islice(self._cache, max(0, len(self._cache) - _CACHED_BLOCKS))):
            del self._cache[key]
        self.used_bytes = outcome.used_bytes
        if outcome.gone:
            outcome.gone.remove(Span.of(*key) for key in (*self._unwritten, *job.blocks))
            self._lose(outcome.gone)

    def _shed(self) -> None:
        """Memory is full: give up the oldest blocks, those of unsent records last."""
        recorded = self.journal.recorded()
        unsent = SpanSet(s for c in self._centers for s in self.journal.acked(c).lacking(recorded))
        older = list(self._unwritten)[:-_CACHED_BLOCKS]
        older.sort(key=lambda key: unsent.overlaps([Span.of(*key)]))
        shed = older[: MEMORY_BLOCKS // 16]
        for key in shed:
            del self._unwritten[key]
        self._lose(SpanSet(Span.of(*key) for key in shed))

    def _lose(self, blocks: SpanSet) -> None:
        self.held.remove(blocks)
        self._runs = [run for run in self._runs if self.held.overlaps([run.span])]
        self.journal.forget(self.held, self._centers)
