"""Epochs that overlap in time may be two sensors on a cloned card, so only one of them is read."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

from common.spans import Run, Span, SpanSet
from common.utc import split_at_pauses

_SHARED_S = 1  # a quick restart may share so much
_PAUSE_S = 5  # a longer one ends a stretch of an epoch
_MARGIN_S = 600  # around an overlap, in which the other's stretch is left out too

# Of an epoch, between two seconds. The highest is read, and None takes no part.
Rank = Callable[[int, int, int], tuple[float, ...] | None]


def overruled(runs: Sequence[Run], rank: Rank) -> SpanSet:
    """The blocks that must be left out. `runs` are in the order of time."""
    lost = SpanSet()
    for together in split_at_pauses(runs, _seconds, 0):
        if len({run.epoch for run in together}) > 1:
            break
    else:
        return lost
    stretches = sorted(_stretches(runs), key=lambda own: own[0].start_s)
    for near in split_at_pauses(stretches, lambda own: (own[0].start_s, own[-1].end_s), 0):
        for one, other in combinations(near, 2):
            shared = SpanSet(_times(one).among(_times(other)))
            if one[0].epoch == other[0].epoch or shared.blocks <= _SHARED_S:
                continue
            start_s, end_s = min(s.first for s in shared), max(s.stop for s in shared)
            ranks = [rank(own[0].epoch, start_s, end_s) for own in (one, other)]
            if ranks[0] is not None and ranks[1] is not None:
                sizes = [(sum(run.blocks for run in own), own[0].epoch) for own in (one, other)]
                loser = other if (ranks[0], sizes[0]) > (ranks[1], sizes[1]) else one
                parts = (run.between(start_s - _MARGIN_S, end_s + _MARGIN_S) for run in loser)
                lost.add(part.span for part in parts if part)
    return lost


def _stretches(runs: Sequence[Run]) -> Iterator[list[Run]]:
    by_epoch: dict[int, list[Run]] = {}
    for run in runs:
        by_epoch.setdefault(run.epoch, []).append(run)
    for own in by_epoch.values():
        yield from split_at_pauses(own, _seconds, _PAUSE_S)


def _seconds(run: Run) -> tuple[int, int]:
    return run.start_s, run.end_s


def _times(runs: Sequence[Run]) -> SpanSet:
    return SpanSet(Span(0, run.start_s, run.end_s) for run in runs)
