"""Spares a large array the measuring of its quiet stations, which give an upper bound instead."""

from collections import deque

import numpy as np

from common.block import Block
from common.intensity import intensity_of_level
from common.live.meter import is_timed
from common.live.sliding import WINDOW_S
from common.utc import SECOND_NS
from common.wire import Summary

LARGE_ARRAY = 200
_QUIET_GAL = 0.4  # with the filter's largest gain, still class 0
_LARGEST_GAIN = 1.2
_RISE = 1.8  # over its last seconds; a P wave that can be picked is more
_KEPT = 3  # seconds, which the picker needs before a wave

Pairs = list[tuple[str, Block]]


class _Sleeper:
    def __init__(self) -> None:
        self.blocks: deque[Block] = deque(maxlen=_KEPT)
        self.sizes_gal: deque[float] = deque(maxlen=_KEPT)
        self.woken_ns = -WINDOW_S * SECOND_NS


class QuietFilter:
    def __init__(self) -> None:
        self._sleepers: dict[str, _Sleeper] = {}

    def sift(self, blocks: Pairs) -> tuple[Pairs, Pairs, list[tuple[str, Summary]]]:
        """The seconds before each waking, the blocks to measure, and the bounds of the rest."""
        before, awake, bounds = Pairs(), Pairs(), list[tuple[str, Summary]]()
        for (code, block), size_gal in zip(blocks, _sizes_gal(blocks), strict=True):
            own, head = self._sleepers.get(code), block.head
            own = own or self._sleepers.setdefault(code, _Sleeper())
            if not size_gal < min(_QUIET_GAL, _RISE * max(own.sizes_gal, default=_QUIET_GAL)):
                own.woken_ns = head.start_ns
            own.sizes_gal.append(size_gal)
            if abs(head.start_ns - own.woken_ns) < WINDOW_S * SECOND_NS:
                before += ((code, kept) for kept in own.blocks)
                own.blocks.clear()
                awake.append((code, block))
                continue
            own.blocks.append(block)
            can_pick = len(own.blocks) == _KEPT and is_timed(head)
            bound = round(intensity_of_level(_LARGEST_GAIN * size_gal), 2)
            summary = Summary(
                head.start_ns, head.origin.value, bound, None, size_gal, None, None, None, None,
                can_pick, False, False,
            )  # fmt: skip
            bounds.append((code, summary))
        return before, awake, bounds


def _sizes_gal(blocks: Pairs) -> list[float]:
    """Half the diagonal of the box that each moves in. Infinite with a gap or a still axis."""
    sizes_gal, rates_hz = np.empty(len(blocks)), np.array([b.head.rate_hz for _, b in blocks])
    for rate_hz in set(rates_hz.tolist()):
        own = [block for _, block in blocks if block.head.rate_hz == rate_hz]
        counts = np.array([block.counts for block in own])
        spans = counts.max(axis=2).astype(float) - counts.min(axis=2)
        is_sound = np.array([block.valid for block in own]).all(axis=(1, 2)) & spans.all(axis=1)
        found = np.linalg.norm(spans * [block.head.gal_per_count for block in own], axis=1) / 2
        sizes_gal[rates_hz == rate_hz] = np.where(is_sound, found.round(4).clip(1e-4), np.inf)
    sizes: list[float] = sizes_gal.tolist()
    return sizes
