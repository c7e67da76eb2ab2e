"""A window of one station's stored blocks as one array."""

from collections.abc import Callable

import msgspec
import numpy as np
from msgspec.structs import replace

from center.documents import MISTIMED
from center.measures.quality.channel import utc_clock
from center.measures.quality.turning import turn_north
from center.store.stations import Station
from center.store.store import Store
from common import seismometer
from common.block import Block, BlockHead, ClockSource, Floats, sound_blocks, to_gal
from common.origin import Origin
from common.repair import repair_block, split_run
from common.utc import SECOND_NS

_DOUBTS: dict[str, Callable[[BlockHead], bool]] = {
    MISTIMED: lambda head: head.mistimed,
    "its clock was not set, so these samples may be of another time": (
        lambda head: head.clock is ClockSource.UNSET
    ),
    "the sensor reached the end of its range": lambda head: head.clipped,
    "a horizontal axis of the sensor is dead": lambda head: head.dead_axis,
}


class Samples(msgspec.Struct, frozen=True, eq=False):
    start_ns: int  # of the first sample, which may be a missing one
    rate_hz: int
    acc_gal: Floats  # (3, whole seconds), NaN where missing
    gal_per_count: tuple[float, ...]  # the coarsest of each component
    held_s: int
    has_shaken: bool
    origin: Origin
    reasons: tuple[str, ...]  # for blocks that were left out or are in doubt
    notes: tuple[str, ...]

    def time_ns(self, index: int) -> int:
        return self.start_ns + index * SECOND_NS // self.rate_hz


def read_blocks(
    store: Store, station: str, start_s: int, end_s: int, ahead_s: int = 0
) -> list[Block]:
    """With their times repaired. Blocks of unknown time give way to any whose time is known.

    With `ahead_s`, the error of the station's clock, the window and the blocks are in array time.
    """
    if ahead_s:
        stated = read_blocks(store, station, start_s + ahead_s, end_s + ahead_s)
        by_ns = ahead_s * SECOND_NS
        return [replace(b, head=replace(b.head, start_ns=b.head.start_ns - by_ns)) for b in stated]
    # A repaired block reaches into the next second. A damaged one is a gap, and spoils no other.
    encoded = list(store.blocks.read(station, start_s - 1, end_s, tolerates_loss=True))
    stored = [block for block in sound_blocks(encoded) if block]
    repairs = {e: store.blocks.repairs(station, e) for e in {block.head.epoch for block in stored}}
    blocks = []
    for block in stored:
        own = repairs[block.head.epoch]
        repair = next(split_run(block.head.run, own))[1] if own else None
        parts = repair_block(block, repair) if repair else [block]
        blocks += [part for part in parts if start_s <= part.head.start_ns // SECOND_NS < end_s]
    timed = {b.head.start_ns for b in blocks if b.head.clock is not ClockSource.UNSET}
    return [
        b for b in blocks if b.head.clock is not ClockSource.UNSET or b.head.start_ns not in timed
    ]


def read_current_blocks(
    store: Store, station: str, start_s: int, end_s: int, ahead_s: int = 0
) -> list[Block]:
    """Where imported records overlap, only the best one's blocks."""
    blocks = read_blocks(store, station, start_s, end_s, ahead_s)
    imports = store.records.imported(start_s * SECOND_NS, end_s * SECOND_NS)
    worths = {epoch: found.worth for (code, epoch), found in imports.items() if code == station}
    best: dict[int, tuple[int, int]] = {}
    for head in (block.head for block in blocks if block.head.epoch in worths):
        best[head.start_ns] = max(best.get(head.start_ns, (0, 0)), worths[head.epoch])
    return [b for b in blocks if worths.get(b.head.epoch) in (None, best.get(b.head.start_ns))]


def join_blocks(blocks: list[Block], station: Station | None = None) -> Samples | None:
    """From the first second that is held to the last, corrected as `station` then stood."""
    if not blocks:
        return None
    blocks, reasons = _one_history(blocks)
    first = min(blocks, key=lambda block: block.head.start_ns).head
    rate_hz, seconds = first.rate_hz, {block.head.start_ns for block in blocks}
    acc_gal = np.full((3, ((max(seconds) - first.start_ns) // SECOND_NS + 1) * rate_hz), np.nan)
    reasons += [why for why, applies in _DOUBTS.items() if any(applies(b.head) for b in blocks)]
    filled, scale = set(), station.gal_per_count if station else None
    notes = ["its scale is that of its history, and not the station's own"] * bool(scale)
    notes += [seismometer.NOTE] * any(block.head.of_velocity for block in blocks)
    for block in blocks:
        at = (block.head.start_ns - first.start_ns) // SECOND_NS * rate_hz
        second_gal = to_gal(block.counts, block.valid, scale or block.head.gal_per_count)
        target = acc_gal[:, at : at + rate_hz]
        if at not in filled:
            target[:] = second_gal
        else:  # a second in two blocks: around a pause, or after the clock was set back
            if (block.valid & np.isfinite(target)).any():
                reasons.append("the station's clock repeated some time; the first samples count")
            np.copyto(target, second_gal, where=np.isnan(target))
        filled.add(at)
    start_ns = first.start_ns + first.offset_ns
    if station and station.azimuth_deg:
        azimuths_deg = station.azimuth_deg, station.azimuth_deg + 90
        acc_gal, faults, remarks = turn_north(acc_gal, azimuths_deg, rate_hz, utc_clock(start_ns))
        reasons, notes = reasons + faults, notes + remarks
    scales = [scale] if scale else list({block.head.gal_per_count for block in blocks})
    return Samples(
        start_ns,
        rate_hz,
        acc_gal,
        tuple(np.abs(scales).max(axis=0).tolist()),
        len(seconds),
        any(block.head.shaking for block in blocks),
        max(block.head.origin for block in blocks),
        tuple(dict.fromkeys(reasons)),
        tuple(notes),
    )


def _one_history(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """Epochs that overlap in time may be two sensors on one key, so they are never merged."""
    by_epoch: dict[tuple[int, int], list[Block]] = {}
    for block in blocks:
        by_epoch.setdefault((block.head.epoch, block.head.rate_hz), []).append(block)

    def worth(of_epoch: list[Block]) -> tuple[int, int]:
        shaking_s = sum(block.head.shaking for block in of_epoch)
        return shaking_s, sum(int(block.valid.sum()) for block in of_epoch)

    kept: list[Block] = []
    reasons = []
    for of_epoch in sorted(by_epoch.values(), key=worth, reverse=True):
        taken = {block.head.start_ns for block in kept}
        if kept and of_epoch[0].head.rate_hz != kept[0].head.rate_hz:
            reasons.append("the sampling rate changed; the other rate's samples are left out")
        elif len(taken & {block.head.start_ns for block in of_epoch}) > 1:
            reasons.append("two sources sent samples of the same time; one is left out")
        else:  # a quick restart may share one second
            kept += sorted(of_epoch, key=lambda block: block.head.sequence)
    return kept, reasons
