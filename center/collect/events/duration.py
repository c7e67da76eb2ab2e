"""When an event's shaking has died away. No single station can hold it open, or end it."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

import numpy as np

from center.collect.events.bursts import HUM_POWER, STEADY_RATIO, Shape
from center.collect.events.evidence import Evidence, StationShaking
from center.collect.events.levels import PER_SECOND, Levels, moving_windows
from center.collect.events.onsets import Observed, Recording
from center.store.events import LULL_NS, Onset
from common.block import Mask
from common.utc import SECOND_NS, ceil_second, floor_second

_RISEN = 1.5  # times its level before the event
_BEFORE_NS = 10 * SECOND_NS
_STEADY_S = 11
_STRONGEST_HUM_GAL = 10.0  # felt; about class 3. Stronger shaking counts, however steady it is
_NOISE = (Shape.KNOCK, Shape.HUM, Shape.VIBRATION)


def shaken_until_ns(onsets: Sequence[Onset], observed: Observed, evidence: Evidence) -> int:
    """The last time, before a lull, when two of the stations shook. One, if no other is left."""
    first_ns, firsts = onsets[0].time_ns, dict[str, Onset]()
    for onset in onsets:
        firsts.setdefault(onset.station, onset)
    seconds, living = [], 0
    for code, onset in firsts.items():
        own = [
            pair for pair in observed.recordings.get(code, []) if pair[0].end_ns >= onset.time_ns
        ]
        seconds.append(
            [s for pair in own for s in _cached_shaken_seconds(*pair, first_ns, onset.time_ns)]
        )
        is_lost = own and own[0][0].is_open and not evidence.is_answering(code)
        if not (is_lost or (own and own[0][0].was_cut_short)):
            living += 1
    needed = 2 if living >= 2 else 1
    until_s = ceil_second(max(onset.time_ns for onset in firsts.values())) // SECOND_NS
    while True:
        lasts = sorted(_lasts_within(seconds, until_s, until_s + LULL_NS // SECOND_NS))
        if len(lasts) < needed:
            return until_s * SECOND_NS
        until_s = lasts[-needed]


def _lasts_within(seconds: Iterable[list[int]], after_s: int, until_s: int) -> Iterable[int]:
    for own in seconds:
        if (at := bisect_right(own, until_s)) and own[at - 1] > after_s:
            yield own[at - 1]


def _cached_shaken_seconds(
    recording: Recording, shaking: StationShaking, event_ns: int, onset_ns: int
) -> list[int]:
    """In a large event, most stations' samples are as they were in the last turn."""
    key = recording.end_ns, event_ns, onset_ns
    if key not in shaking.shaken_seconds:
        shaking.shaken_seconds.clear()
        shaking.shaken_seconds[key] = _shaken_seconds(recording, shaking, event_ns, onset_ns)
    return shaking.shaken_seconds[key]


def _shaken_seconds(
    recording: Recording, shaking: StationShaking, event_ns: int, onset_ns: int
) -> list[int]:
    """The ends of the seconds in which it was over both its trigger level and its level before.

    A second of its record that is not here may be one of them.
    """
    levels = shaking.levels
    felt_gal, first = levels.felt_gal, max(0, levels.index(onset_ns))
    before = felt_gal[max(0, levels.index(event_ns - _BEFORE_NS)) : max(0, levels.index(event_ns))]
    before = np.sort(before[~np.isnan(before)])
    usual_gal = before[len(before) // 2] if len(before) else 0.0
    is_shaken = levels.is_over_trigger & (felt_gal > _RISEN * usual_gal)
    for at, burst in enumerate(shaking.bursts):
        if burst.shape in _NOISE and burst.time_ns >= onset_ns:
            later_ns = (b.time_ns for b in shaking.bursts[at + 1 :] if b.shape not in _NOISE)
            ends_ns = [time_ns for time_ns in (burst.until_ns, next(later_ns, None)) if time_ns]
            # By whole seconds, as a station tells of its trigger level.
            stop = levels.index(ceil_second(min(ends_ns))) if ends_ns else None
            is_shaken[max(0, levels.index(floor_second(burst.time_ns))) : stop] = False
    is_shaken[:first] = False
    by_second = (is_shaken.reshape(-1, PER_SECOND).sum(axis=1) > 1) & ~_is_humming(levels)
    told_s = recording.end_ns // SECOND_NS - levels.start_s
    is_unseen = np.isnan(levels.table[::PER_SECOND, 6])
    by_second[first // PER_SECOND : told_s] |= is_unseen[first // PER_SECOND : told_s]
    ends_s: list[int] = (np.flatnonzero(by_second) + levels.start_s + 1).tolist()
    if shaking.basis is None:  # its newest samples wait their turn
        ends_s += range(levels.start_s + len(by_second) + 1, levels.start_s + told_s + 1)
    return ends_s


def _is_humming(levels: Levels) -> Mask:
    """By the second. A machine that starts in the coda makes no rise of its own to be judged by."""
    power, slow, felt = (
        np.nan_to_num(np.square(gal).reshape(-1, PER_SECOND).mean(axis=1))
        for gal in (levels.total_gal, levels.slow_gal, levels.felt_gal)
    )
    around = _STEADY_S // 2, _STEADY_S // 2
    near = moving_windows(power, *around, "constant")
    is_middle = near.max(axis=0) < STEADY_RATIO**2 * near.min(axis=0)
    is_like_machine = (slow < HUM_POWER * power) & (felt < _STRONGEST_HUM_GAL**2)
    return np.asarray(moving_windows(is_middle, *around, "constant").any(axis=0) & is_like_machine)
