"""Imports the card of a station that never got through. The card is only read."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from center.operate.recovery.card import CardReader
from center.operate.recovery.storing import file_blocks, file_record, file_repairs
from center.store.store import Store
from common import station_settings as files
from common.block import BlockHead, decode_block, to_gal
from common.errors import UsageError, YureError
from common.keys import load_key
from common.repair import split_run
from common.ring.journal import Journal
from common.settings import load_settings
from common.spans import Run, SpanSet, extend_runs
from common.station_settings import TriggerSection
from common.utc import LATEST_S, SECOND_NS, split_at_pauses
from common.wire import LONGEST_RECORD_S, MAX_SPANS, Ending, RecordId, Trigger, TriggerRecord

_USUAL = TriggerSection()
_REBUILT = 2**31  # added to its first block's sequence, it numbers a rebuilt record

_FOLDER_ON_CARD = "var/lib/yure-station"


class Recovery(msgspec.Struct):
    station: str
    blocks: int = 0
    new_blocks: int = 0
    records: int = 0
    new_records: int = 0
    rebuilt_records: int = 0  # from the blocks, as the journal lacks them
    missing_s: int = 0  # of its records, at the center and on the card alike
    damage: list[str] = []
    events: list[str] = []


def recover(store: Store, card: Path, code: str | None, now_ns: int) -> Recovery:
    if not card.exists():
        raise YureError(f"{card}: no such folder or file")
    report, reader = Recovery(station := _whose(store, card, code)), CardReader()
    runs: list[Run] = []
    shaken: list[BlockHead] = []
    for path in sorted(p for p in card.rglob("*") if p.is_file()) if card.is_dir() else [card]:
        for blocks in reader.blocks(path):
            report.new_blocks += file_blocks(store, station, blocks, now_ns)
            shaken += (head for head, _ in blocks if head.shaking)
            for head, _ in blocks:
                extend_runs(runs, head.run)
    journal, report.damage = reader.journal, reader.damage
    report.blocks = SpanSet(run.span for run in runs).blocks
    if not (report.blocks or journal.records):
        raise YureError("\n".join([*report.damage, f"{card}: nothing of a ring is found in it"]))
    file_repairs(store, station, journal.repairs.values())
    told = {record.id: record for record in store.records.newest(station, -1)}
    on_card, shaken_at = SpanSet(run.span for run in runs), _times_of(shaken, journal)
    records = {key: r for key, r in told.items() if on_card.overlaps(r.spans)}
    records |= {
        k: r for k, r in journal.records.items() if k not in told or r.version > told[k].version
    }
    whole = [_closed(store, station, record, shaken_at) for record in records.values()]
    covered = SpanSet(span for record in whole for span in record.spans)
    rest = [
        s for head, s in zip(shaken, shaken_at, strict=True) if not covered.overlaps([head.span])
    ]
    rebuilt = list(_rebuilt(store, station, rest))
    for record in (*whole, *rebuilt):
        report.new_records += file_record(store, station, record)
        report.missing_s += store.blocks.lacking(station, record.spans).blocks
        with store.transaction():  # or its event would wait for them
            store.blocks.add_lost(station, store.blocks.awaited(station, record.spans))
    report.records, report.rebuilt_records = len(whole) + len(rebuilt), len(rebuilt)
    return report


def _whose(store: Store, card: Path, code: str | None) -> str:
    """Its key tells. Its settings may be another array's, so they only suggest."""
    by_key = named = None
    for name in (files.OLD_KEY_FILE, files.KEY_FILE):
        with suppress(YureError):
            by_key = (
                store.stations.code_of(load_key(card / name).public, even_revoked=True) or by_key
            )
    with suppress(YureError):
        named = load_settings(card / files.SETTINGS_FILE, files.StationSettings).station.code
    if code is None and by_key:
        return by_key
    if code is None and (below := card / _FOLDER_ON_CARD).is_dir():
        raise UsageError(f"{card}: the station's folder on it is {below}; give that")
    if code is None:
        hint = f"its settings say {named}; if that is right, give --station {named}"
        raise UsageError(
            f"{card}: it has no key of a station here; {hint if named else 'give --station CODE'}"
        )
    station = store.station(code)
    if by_key not in (None, station.code):
        raise UsageError(f"{card}: its key is that of {by_key}, and not of {station.code}")
    return station.code


def _times_of(heads: list[BlockHead], journal: Journal) -> list[int]:
    return [next(split_run(head.run, journal.repairs.values()))[0].start_s for head in heads]


def _closed(
    store: Store, station: str, record: TriggerRecord, shaken_s: list[int]
) -> TriggerRecord:
    """One that was open takes in the blocks that follow it, until the calm or the card's end."""
    if record.ending is not None:
        return record
    start_s, end_s = record.start_ns // SECOND_NS, record.end_ns // SECOND_NS
    for second in sorted(shaken_s):
        if start_s <= second <= end_s + _USUAL.quiet_s:
            end_s = max(end_s, second + 1)
    return _over(store, station, replace(record, version=record.version + 1), start_s, end_s)


def _over(
    store: Store, station: str, record: TriggerRecord, start_s: int, shaken_s: int
) -> TriggerRecord:
    calm_s = min(shaken_s + int(_USUAL.quiet_s), start_s + LONGEST_RECORD_S, LATEST_S)
    runs = store.blocks.runs(station, start_s, calm_s)
    end_s = max([record.end_ns // SECOND_NS, *(run.end_s for run in runs)])
    spans = tuple(SpanSet([*record.spans, *(run.span for run in runs)]))[-MAX_SPANS:]
    ending = Ending.CALM if end_s >= shaken_s + _USUAL.quiet_s else Ending.INTERRUPTED
    return replace(record, end_ns=end_s * SECOND_NS, ending=ending, spans=spans)


def _rebuilt(store: Store, station: str, shaken_s: list[int]) -> Iterator[TriggerRecord]:
    """Each block says whether it reached the trigger level."""
    for seconds in split_at_pauses(shaken_s, lambda s: (s, s + 1), int(_USUAL.quiet_s)):
        first_s = seconds[0]
        runs = store.blocks.runs(station, first_s - int(_USUAL.pre_s), first_s + 1)
        if not (runs and 0 <= first_s < LATEST_S):
            continue
        block = decode_block(next(store.blocks.read(station, first_s, first_s + 1)))
        acc_gal = np.ma.masked_invalid(to_gal(block.counts, block.valid, block.head.gal_per_count))
        level_gal = max(float(np.ma.ptp(acc_gal, axis=1).filled(0).max()) / 2, 0.01)
        identity = RecordId(block.head.epoch, _REBUILT + block.head.sequence % _REBUILT)
        start_s, trigger = runs[0].start_s, Trigger(first_s * SECOND_NS, level_gal)
        start_ns = max(0, start_s) * SECOND_NS
        record = TriggerRecord(
            identity, 1, start_ns, trigger.time_ns, None, (trigger,), level_gal, ()
        )
        yield _over(store, station, record, start_ns // SECOND_NS, seconds[-1] + 1)
