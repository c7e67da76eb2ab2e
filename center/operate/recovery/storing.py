"""Puts blocks, repairs and records into the store that did not come from their station's link."""

from collections.abc import Iterable

from center.store.blocks import NewBlock
from center.store.changes import Change, coalesce
from center.store.store import Store
from common.block import BlockHead
from common.spans import SpanSet
from common.utc import SECOND_NS
from common.wire import Repair, TriggerRecord

_AT_ONCE = 2000  # a running center's acks wait for no more


def file_blocks(
    store: Store, station: str, blocks: Iterable[tuple[BlockHead, bytes]], now_ns: int
) -> int:
    """Returns how many were new."""
    found = {head.span: data for head, data in blocks}
    lacking = store.blocks.lacking(station, SpanSet(found))
    new = [NewBlock.of(station, found[span], now_ns) for span in found if lacking.overlaps([span])]
    for at in range(0, len(new), _AT_ONCE):
        store.blocks.write(part := new[at : at + _AT_ONCE])
        index_blocks(store, part)
    return len(new)


def index_blocks(store: Store, arrivals: list[NewBlock]) -> None:
    for at in range(0, len(arrivals), _AT_ONCE):
        with store.transaction():
            changes = store.blocks.index_all(arrivals[at : at + _AT_ONCE])
            for change in coalesce(changes, 60 * SECOND_NS):
                store.changes.add(change)


def file_repairs(store: Store, station: str, repairs: Iterable[Repair]) -> None:
    with store.transaction():
        for repair in repairs:
            for change in store.add_repair(station, repair):
                store.changes.add(change)


def file_record(store: Store, station: str, record: TriggerRecord) -> bool:
    """Returns whether it was news."""
    with store.transaction():
        for changed in (news := store.records.put(station, record)):
            store.changes.add(Change(changed.start_ns, changed.end_ns, True), can_wait=True)
    return bool(news)
