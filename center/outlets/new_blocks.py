"""How an outlet hears of new blocks. It only reads, so no slow one holds up ingest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from center.settings import CenterSettings
from center.store.arrivals import Arrived
from center.store.reader import Selection, read_blocks, read_pieces, select
from center.store.store import Store
from common.block import Block
from common.spans import Run, SpanSet
from common.utc import split_at_pauses

_TOLD_EVERY_S = 5.0
_AROUND_S = 10  # in which a second source shows; it also leaves a gap when one takes over


def enlist_followers(store: Store, settings: CenterSettings) -> None:
    with store.transaction():
        store.arrivals.set_followers(settings.outflows, with_past=["sds"])


class Follower:
    def __init__(self, store: Store, name: str, with_imported: bool, serial: int = 0) -> None:
        self.serial = serial  # of the last note that it has dealt with
        self._store, self._name, self._with_imported = store, name, with_imported
        self._told = serial, 0.0
        self._epochs: dict[str, int] = {}  # that each station's samples were last passed on from

    def news(self, most_blocks: int, now_s: float) -> list[tuple[int, Arrived]]:
        if self.serial != self._told[0] and now_s > self._told[1] + _TOLD_EVERY_S:
            self.tell(now_s)
        return self._store.arrivals.after(self._name, self.serial, most_blocks)

    def tell(self, now_s: float) -> None:
        with self._store.transaction():
            self._store.arrivals.passed(self._name, self.serial)
        self._told = self.serial, now_s

    def blocks_of(self, notes: Iterable[Arrived]) -> Iterator[tuple[str, list[Block]]]:
        """Those whose time is known. A stream keeps to the source that it began with."""
        errors, by_station = self._store.clocks.errors(), defaultdict[str, list[Run]](list)
        for code, run in (pair for arrived in notes for pair in arrived):
            by_station[code] += (
                replace(part, start_s=part.start_s - ahead_s)
                for part, ahead_s in errors.split_run(code, run)
            )
        for code, runs in by_station.items():
            for near in split_at_pauses(runs, lambda run: (run.start_s, run.end_s), _AROUND_S):
                window = near[0].start_s - _AROUND_S, max(run.end_s for run in near) + _AROUND_S
                ahead_s = None if code in errors.by_station else 0
                found = select(self._store, code, *window, ahead_s, favoured=self._epochs.get(code))
                found = replace(found.timed, with_imported=self._with_imported)
                for blocks in read_pieces(self._store, found.within(SpanSet(r.span for r in near))):
                    if blocks := self._from_one_source(found, blocks):
                        yield code, blocks

    def _from_one_source(self, found: Selection, blocks: list[Block]) -> list[Block]:
        """A restart may share a second with the epoch before, and so may a clone's first block."""
        epoch = self._epochs.setdefault(found.code, blocks[0].head.epoch)
        if all(block.head.epoch == epoch for block in blocks):
            return blocks
        own = [run for run in found.runs if run.epoch == epoch]
        first_s, last_s = (block.head.run.start_s for block in (blocks[0], blocks[-1]))
        if all(run.end_s < last_s for run in own):
            self._epochs[found.code] = blocks[-1].head.epoch
        before = read_blocks(
            self._store, found.within(SpanSet(r.span for r in own)), first_s, last_s + 1
        )
        whole_ns = {block.head.start_ns for block in before if block.valid.all()}
        return [b for b in blocks if b.head.epoch == epoch or b.head.start_ns not in whole_ns]
