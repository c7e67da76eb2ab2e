"""Runs a station's own trigger and recorder over a feed.

They take blocks in the order of time, and a feed has none: a regional center sends the seconds
before a trigger after it. So around a late block they are run again, over what is stored.
"""

import numpy as np
from msgspec.structs import replace

from center.store.epochs import epoch_of
from center.store.feeds import Feed
from center.store.reader import repaired_blocks
from center.store.store import Store
from common.block import Block, decode_head
from common.recorder import Recorder
from common.spans import Run, Span, SpanSet
from common.station_settings import TriggerSection
from common.stretch import Stretch
from common.trigger import TriggerLevel
from common.utc import SECOND_NS, seconds_covering
from common.wire import LONGEST_RECORD_S, Ending, RecordId, TriggerRecord

SILENCE_S = 20.0  # after which an open record is closed
PAUSE_S = 10  # of a triggered feed; a longer gap lies between two records
_MARGIN_S = 60  # around a block, within which it may be part of a record
_LEAD_S = 10  # for the filter to settle
_CALM_END_S = 5  # a feed that ends after so much calm has sent its whole record
_RERUN_S = 2.0  # apart, at the least
_EPOCH = epoch_of(("feed",))  # of its records


class _Pass:
    """One run of the recorder."""

    def __init__(
        self, store: Store, code: str, settings: TriggerSection, is_triggered: bool
    ) -> None:
        self.next_s = self.shaken_s = 0
        self._is_triggered = is_triggered
        self.told: dict[RecordId, TriggerRecord] = {}  # by its own ids
        self.stored_ids: dict[RecordId, RecordId] = {}
        self.recorder = Recorder(settings, 0, self._runs_between, self._tell)
        self._store, self._code = store, code
        self._level: tuple[int, TriggerLevel] | None = None

    def levels_gal(self, block: Block) -> list[float]:
        head = block.head
        if not self._level or self._level[0] != head.epoch:
            self._level = head.epoch, TriggerLevel(head.rate_hz, head.gal_per_count)
        self.next_s = head.start_ns // SECOND_NS + 1
        return self._level[1].feed(_stretch(block))

    def take(self, block: Block, levels_gal: list[float]) -> None:
        record = self.recorder.open
        is_after_pause = record and block.head.start_ns > record.end_ns + PAUSE_S * SECOND_NS
        if self._is_triggered and is_after_pause and self._ends_calm():
            self.close()  # its own station may keep shorter records
        self.recorder.watch(_stretch(block), levels_gal)
        if self.recorder.has_shaken(block.head.start_ns):
            self.shaken_s = block.head.start_ns // SECOND_NS + 1
        self.recorder.add_block(block.head)

    def close(self) -> None:
        self.recorder.close(Ending.CALM if self._ends_calm() else Ending.SENSOR_SILENT)

    def _ends_calm(self) -> bool:
        record = self.recorder.open
        return bool(record and record.end_ns // SECOND_NS >= self.shaken_s + _CALM_END_S)

    def _tell(self, record: TriggerRecord) -> None:
        self.told[record.id] = record

    def _runs_between(self, start_ns: int, end_ns: int) -> list[Run]:
        return self._store.blocks.runs(self._code, *seconds_covering(start_ns, end_ns))


class Triggering:
    """Call `mark` on each new block, store it, and then call `records`."""

    def __init__(
        self, store: Store, code: str, feed: Feed, held_until_s: int, now_s: float
    ) -> None:
        self._store, self._code = store, code
        self._settings = TriggerSection(feed.level_gal, max_s=LONGEST_RECORD_S)
        self._is_triggered = feed.is_triggered
        self._live = self._new_pass()
        self._live.next_s = held_until_s
        self._marked: list[tuple[Block, list[float]]] = []
        self.heard_s, self._rerun_s = now_s, float("-inf")
        # The process may have ended between storing a block and recording it.
        self._late = SpanSet(
            [Span(0, max(0, held_until_s - _MARGIN_S), held_until_s)] if held_until_s else []
        )
        self._is_cut = False  # the live pass has closed a record that may go on

    @property
    def open_id(self) -> RecordId | None:
        record = self._live.recorder.open
        return self._live.stored_ids.get(record.id) if record else None

    @property
    def next_s(self) -> int:
        return self._live.next_s

    @property
    def is_settled(self) -> bool:
        return not self._late

    def mark(self, block: Block, is_ahead: bool, now_s: float) -> Block:
        """With its flag for shaking. One that is far ahead of the clock must not lead the rest."""
        second_s = block.head.start_ns // SECOND_NS
        is_late = is_ahead or second_s < self._live.next_s
        levels_gal = (self._new_pass() if is_late else self._live).levels_gal(block)
        block = replace(
            block, head=replace(block.head, shaking=max(levels_gal) >= self._settings.level_gal)
        )
        if is_late or self._is_cut:
            self._late.add([Span.of(0, second_s)])
        if not is_late:
            self._marked.append((block, levels_gal))
            self.heard_s, self._is_cut = now_s, False
        return block

    def records(self, now_s: float) -> list[TriggerRecord]:
        """The versions that are news."""
        for block, levels_gal in self._marked:
            self._live.take(block, levels_gal)
        self._marked, news = [], []
        if self._late and now_s >= self._rerun_s + _RERUN_S:
            self._rerun_s, done_s = now_s, 0
            for late in list(self._late):
                if late.stop > done_s:
                    done_s, found = self._rerun(max(late.first, done_s), late.stop)
                    news += found
            self._late = SpanSet()
        if self._live.recorder.open and now_s >= self.heard_s + SILENCE_S:
            self._live.close()
            self._is_cut = True
        return news + self._news(self._live, news)

    def _new_pass(self) -> _Pass:
        return _Pass(self._store, self._code, self._settings, self._is_triggered)

    def _known(self, start_s: int, end_s: int) -> list[TriggerRecord]:
        span_ns = start_s * SECOND_NS, end_s * SECOND_NS
        return [
            r for r in self._store.records.of_station(self._code, *span_ns) if r.id.epoch == _EPOCH
        ]

    def _rerun(self, start_s: int, end_s: int) -> tuple[int, list[TriggerRecord]]:
        """Returns the second up to which it has run too."""
        store, known = self._store, self._known(start_s - _MARGIN_S, end_s + _MARGIN_S)
        heads = map(decode_head, store.blocks.read(self._code, start_s, end_s, True))
        if not (known or any(head.shaking for head in heads)):
            return end_s, []
        own = self._new_pass()
        at_s = min([start_s - _MARGIN_S, *(r.start_ns // SECOND_NS for r in known)]) - _LEAD_S
        stop_s = max([end_s, *(r.end_ns // SECOND_NS for r in known)]) + _MARGIN_S
        is_live = end_s <= self.next_s
        while at_s < stop_s or (own.recorder.open and at_s < own.next_s + _MARGIN_S):
            for block in _by_second(repaired_blocks(store, self._code, at_s, at_s + _MARGIN_S)):
                own.take(block, own.levels_gal(block))
            at_s += _MARGIN_S
        if is_live and own.next_s == self._live.next_s:
            self._live = own
        else:
            own.close()
        news, known = self._news(own, []), self._known(start_s - _MARGIN_S, at_s)
        # Two records may have become one.
        merged = (
            r
            for r in known
            if r.id not in own.stored_ids.values() and r.end_ns <= own.next_s * SECOND_NS
        )
        unended = (r for r in merged if r.ending is not Ending.CALM and r.id != self.open_id)
        return at_s, news + [replace(r, ending=Ending.CALM, version=r.version + 1) for r in unended]

    def _news(self, own: _Pass, unstored: list[TriggerRecord]) -> list[TriggerRecord]:
        """Each takes the id of the stored record that it overlaps."""
        news = []
        for record in own.told.values():
            known = self._known(record.start_ns // SECOND_NS, record.end_ns // SECOND_NS)
            by_id = {r.id: r for r in (*known, *unstored)}
            if record.id not in own.stored_ids:
                first_ns = record.triggers[0].time_ns if record.triggers else record.start_ns
                free = (
                    r.id
                    for r in known
                    if r.end_ns > first_ns and r.id not in own.stored_ids.values()
                )
                own.stored_ids[record.id] = next(free, RecordId(_EPOCH, first_ns // SECOND_NS))
            before = by_id.get(identity := own.stored_ids[record.id])
            same = replace(record, id=identity, version=before.version if before else 0)
            if same != before:
                news.append(replace(same, version=same.version + 1))
        own.told = {}
        if not own.recorder.open and own is self._live and not self._late:
            own.stored_ids = dict(list(own.stored_ids.items())[-8:])
        return news


def _stretch(block: Block) -> Stretch:
    head = block.head
    return Stretch(
        head.start_ns + head.offset_ns, SECOND_NS / head.rate_hz, block.counts, block.valid
    )


def _by_second(blocks: list[Block]) -> list[Block]:
    """The layers of a second as one."""
    seconds: dict[tuple[int, int], Block] = {}
    for block in sorted(blocks, key=lambda block: (block.head.start_ns, block.head.sequence)):
        first = seconds.setdefault(key := (block.head.start_ns, block.head.epoch), block)
        counts = np.where(first.valid, first.counts, block.counts)
        seconds[key] = Block(first.head, counts, first.valid | block.valid)
    return list(seconds.values())
