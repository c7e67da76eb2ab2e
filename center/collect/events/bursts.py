"""Finds each rise in one station's shaking, and tells from its samples alone what it can be.

Waves ring on for seconds, in every direction and mostly under 9 Hz. A knock, a spike or a tilt is
over within 2.5 s. Traffic is weak and fast, and a machine is steady.
"""

import math
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import zip_longest

import msgspec
import numpy as np
from msgspec.structs import replace

from center.collect.events.levels import PER_SECOND, QUARTER_NS, Levels, moving_windows
from common.block import Floats

# Lengths are in quarters of a second.
_BRIEF, _LASTING, _LEAST_SEEN = 10, 14, 3
_BEFORE, _LONG_BEFORE, _PAUSE = 24, 60, 20
_HUM_FROM, _HUM_UNTIL = 12, 32
_JUMP, _RISE = 3.0, 4.0  # over the last half second, and over the calmer part of the last 6 s
_FADED_SHARE, _LARGEST_FADED_SHARE = 0.04, 0.25  # of its first peak
_KNOCK_FADED_SHARE = 0.1  # of its first peak; a knock on shaking ground soon falls to this
_HOLDING_SHARE, _PRECURSOR_SHARE = 0.5, 0.03
_TRIGGER_SHARE = 0.4  # motion that just reaches the trigger level has about this RMS
_LINEAR = 0.97
# Shares of the power in the top, the low and the slow band.
_WHITE_POWER, _VIBRATION_POWER, HUM_POWER, _TILT_POWER = 0.35, 0.25, 0.2, 0.8
STEADY_RATIO, _UNSTEADY_SHARE = 1.15, 0.7
_EARLY_HALVES, _EXACT_RATIO = slice(3, 9), 1.06  # of seconds; no wave is so steady for so long
WEAK_GAL = 3.0  # felt; about intensity 2


class Shape(Enum):
    UNSEEN = auto()  # none of its samples are here
    UNDECIDED = auto()
    KNOCK = auto()  # brief, and along one line, as slow as a tilt or as white as a glitch
    HUM = auto()  # weak, fast and steady
    BRIEF = auto()  # a knock, or a small earthquake close by
    VIBRATION = auto()  # weak and fast: traffic, or a small earthquake close by
    LIKELY = auto()  # it looks like waves, and has not yet lasted
    LASTING = auto()


WAVES = (Shape.LIKELY, Shape.LASTING)


class Burst(msgspec.Struct, frozen=True):
    time_ns: int
    shape: Shape = Shape.UNSEEN
    until_ns: int | None = None  # when it had faded; None while it has not been seen to
    low_gal: float = 0.0  # under 9 Hz, the most that it held for a second in its first three
    felt_gal: float = 0.0  # the most of any quarter in that time
    later_felt_gal: float = 0.0  # and the most that it held for a second until it faded
    is_deferred: bool = False  # its samples may be here, but there was no time to look at them
    knock_until_ns: int | None = None  # it began like a knock, and other motion may have lasted

    @property
    def is_decided(self) -> bool:
        return self.shape not in (Shape.UNSEEN, Shape.UNDECIDED)

    @property
    def peak_gal(self) -> float:
        """Felt. One that goes on may have grown since its first seconds."""
        return max(self.felt_gal, self.later_felt_gal)


def find_bursts(levels: Levels, triggers_ns: Sequence[int], trigger_gal: float) -> list[Burst]:
    """One for each trigger, and one for each rise that came while the station could not trigger."""
    least_gal, table = _TRIGGER_SHARE * trigger_gal, levels.table.copy()
    starts = {levels.index(time_ns): time_ns for time_ns in triggers_ns}
    for at in jumps(levels, least_gal):
        if not any(at - 2 <= known <= at + 1 for known in starts):
            starts[at] = levels.time_ns(at)
    # The latest first, and each knock is taken out, so that no knock makes an earlier one last.
    rest, bursts = replace(levels, table=table), []
    for at in sorted(starts, reverse=True):
        follows_s_wave = sum(at - _BEFORE <= other < at for other in starts) > 1
        bursts.append(burst := _judge(rest, at, starts[at], follows_s_wave))
        is_suspect = burst.shape in (Shape.UNDECIDED, Shape.BRIEF) and burst.felt_gal > WEAK_GAL
        if burst.shape is Shape.KNOCK or is_suspect:
            stop = None if burst.until_ns is None else levels.index(burst.until_ns)
            table[at:stop, :6] = np.nan
    taken = [levels.index(b.time_ns) for b in bursts if b.shape is not Shape.KNOCK]
    for at in _slow_rises(rest, least_gal):
        if not any(abs(known - at) <= PER_SECOND for known in taken):
            bursts.append(_judge(rest, at, levels.time_ns(at)))
            taken.append(at)
    bursts += [_judge(rest, at, levels.time_ns(at)) for at in _rises_out_of_noise(rest, bursts)]
    judged = {burst.time_ns for burst in bursts}
    bursts += [Burst(time_ns) for time_ns in triggers_ns if time_ns not in judged]
    return sorted(bursts, key=lambda burst: burst.time_ns)


def held_gal(series: Floats) -> Floats:
    """The level that most of the second around each quarter reaches, which no spike changes."""
    held = np.sort(moving_windows(np.nan_to_num(series), 2, 2, "constant"), axis=0)[2]
    return np.where(np.isnan(series), np.nan, held)


def jumps(levels: Levels, least_gal: float) -> list[int]:
    """The quarters in which the felt level jumps far above what came before."""
    felt, found = levels.felt_gal, list[int]()
    is_jump = felt[3:] >= _JUMP * np.fmax(felt[:-3], felt[1:-2])
    is_jump &= (levels.total_gal[3:] >= least_gal) & levels.is_over_trigger[3:]
    for at in (np.flatnonzero(is_jump) + 3).tolist():
        if (not found or at > found[-1] + 2) and felt[at] >= _RISE * _level_before(felt, at):
            found.append(at)
    return found


def _slow_rises(levels: Levels, least_gal: float) -> list[int]:
    """Where motion passes the trigger level slowly, after a pause in it."""
    found: list[int] = []
    for series in (levels.total_gal, levels.low_gal):
        known = np.where(np.isnan(series), np.inf, series)
        pairs = np.maximum(known, np.roll(known, 1))
        calmest = moving_windows(pairs, _LONG_BEFORE - 1, 0, "symmetric").min(axis=0)
        is_risen = (series >= least_gal) & (series >= _JUMP * calmest) & levels.is_over_trigger
        risen = np.flatnonzero(is_risen)
        found += risen[np.diff(risen, prepend=-_PAUSE - 1) > _PAUSE].tolist()
    return sorted(found)


def _rises_out_of_noise(levels: Levels, bursts: Sequence[Burst]) -> Iterator[int]:
    """Where waves swell out of a lorry's or a pump's motion with no jump."""
    own = sorted((b for b in bursts if b.shape is not Shape.KNOCK), key=lambda b: b.time_ns)
    for burst, following in zip_longest(own, own[1:]):
        least_gal = max(WEAK_GAL, _RISE * burst.felt_gal)
        if burst.shape in (Shape.VIBRATION, Shape.HUM) and burst.later_felt_gal >= least_gal:
            first = levels.index(burst.time_ns)
            stop = max(first, levels.index(following.time_ns) - PER_SECOND) if following else None
            grown = np.flatnonzero(held_gal(levels.felt_gal[first:stop]) >= least_gal)
            yield from (grown[:1] + first).tolist()


def _level_before(series: Floats, at: int) -> float:
    before = sorted(v for v in series[max(0, at - _BEFORE) : max(0, at - 1)].tolist() if v == v)
    return before[len(before) // 4] if before else 0.0


def _judge(levels: Levels, at: int, time_ns: int, follows_s_wave: bool = False) -> Burst:
    """A rise that `follows_s_wave` has two others just before it, so it is no S wave itself."""
    table = levels.table[max(at, 0) :]
    is_known = ~np.isnan(table[:, 0])
    if at < 0 or not is_known[:_LEAST_SEEN].any():
        return Burst(time_ns)
    # Where the total level or the felt one stands clear of what came before.
    is_loud = np.zeros(len(table), bool)
    for series in (levels.total_gal, levels.felt_gal):
        peak_gal = float(np.fmax.reduce(series[at : at + _LEAST_SEEN]))
        usual_gal = min(2 * _level_before(series, at), _LARGEST_FADED_SHARE * peak_gal)
        is_loud |= series[at:] > max(_FADED_SHARE * peak_gal, usual_gal)
    if (knocked := _end_of_knock(table)) is not None:
        is_loud[knocked:] = False
    first = int(is_loud.argmax())
    is_faded = is_known & ~is_loud
    faded = np.flatnonzero(is_faded[first:-1] & is_faded[first + 1 :]) + first
    seen = int(faded[0]) if len(faded) else len(table)
    loud = np.flatnonzero(is_loud[:seen])
    if not len(loud):  # not a count has moved
        return Burst(time_ns, Shape.KNOCK, time_ns + QUARTER_NS)
    head = table[loud[loud < max(_HUM_FROM, loud[0] + 1)]]
    shape = _shape(levels, at, table[:seen], loud, has_faded=bool(len(faded)))
    if follows_s_wave and shape is Shape.LASTING and loud[-1] < _BRIEF:
        shape = Shape.BRIEF
    until_ns = levels.time_ns(at + seen) if len(faded) else None
    if shape in (Shape.KNOCK, Shape.BRIEF):
        until_ns = _tail_end_ns(levels, at, at + seen)
    low_gal = float(np.fmax.reduce(held_gal(table[:_HUM_FROM, 3]), initial=0.0))
    later_gal = float(np.fmax.reduce(held_gal(table[:seen, 1]), initial=0.0))
    burst = Burst(time_ns, shape, until_ns, low_gal, float(head[:, 1].max()), later_gal)
    dropped = _dropped(table, _KNOCK_FADED_SHARE) if shape in WAVES else None
    if dropped and burst.felt_gal >= WEAK_GAL and not _follows_wave(levels, at, head[:PER_SECOND]):
        return replace(burst, knock_until_ns=_tail_end_ns(levels, at, at + dropped))
    return burst


def _is_linear(table: Floats) -> bool:
    power = np.square(table[:, 0])
    return bool(power @ table[:, 5] >= _LINEAR * power.sum())


def _end_of_knock(table: Floats) -> int | None:
    """Motion along one line that soon drops is over, though a pump or a lorry may go on."""
    return _dropped(table, _LARGEST_FADED_SHARE) if _is_linear(table[:PER_SECOND]) else None


def _dropped(table: Floats, share: float) -> int | None:
    """The quarter from which a brief motion is under that share of its peak."""
    felt = table[: _BRIEF + 2, 1]
    is_low = felt < share * np.maximum.accumulate(felt)
    dropped = np.flatnonzero(is_low[:-1] & is_low[1:])
    return int(dropped[0]) if len(dropped) else None


def _follows_wave(levels: Levels, at: int, first_second: Floats) -> bool:
    """An S wave close to its source is as brief as a knock, but it follows a P wave."""
    precursor_gal = min(levels.low_gal[max(0, at - 4) : max(0, at - 1)].tolist(), default=0.0)
    least_gal = _PRECURSOR_SHARE * float(first_second[:, 3].max())
    return bool(precursor_gal >= max(least_gal, _JUMP * _level_before(levels.low_gal, at)))


def _shape(levels: Levels, at: int, table: Floats, loud: np.ndarray, has_faded: bool) -> Shape:
    """`table` has its rows until it faded, and `loud` those of them that stand out."""
    length, first_second = int(loud[-1]) + 1, table[loud[:PER_SECOND]]
    power = np.square(first_second[:, 0])
    is_artificial = (
        _is_linear(first_second)
        or np.square(first_second[:, 4]).sum() >= _WHITE_POWER * power.sum()
    )
    follows_wave = not is_artificial and _follows_wave(levels, at, first_second)
    head = table[loud[:_HUM_FROM]]
    total, _, slow, low = np.square(head[:, :4]).sum(axis=0).tolist()
    is_weak = head[:, 1].max() < WEAK_GAL
    is_vibration = is_weak and low < _VIBRATION_POWER * total
    if has_faded and length <= _BRIEF:
        if follows_wave:
            return Shape.VIBRATION if is_vibration else Shape.LASTING
        is_tilt = slow >= _TILT_POWER * total
        return Shape.KNOCK if is_artificial or is_tilt else Shape.BRIEF
    if length <= _BRIEF:
        is_holding = table[loud[-1], 1] >= _HOLDING_SHARE * head[:, 1].max()
        is_like_waves = len(loud) >= _LEAST_SEEN and not is_artificial and not is_weak
        return Shape.LIKELY if is_like_waves and (is_holding or follows_wave) else Shape.UNDECIDED
    is_hum = slow < HUM_POWER * total and _is_hum(table, has_faded)
    if is_hum:
        return Shape.HUM
    if is_hum is None and is_weak:
        return Shape.UNDECIDED
    if is_vibration:
        return Shape.VIBRATION
    return Shape.LASTING if length >= _LASTING else Shape.LIKELY


def _is_hum(table: Floats, has_faded: bool) -> bool | None:
    """None while it may still settle into one. White noise is steady too, and is no machine."""
    rows = table[: min(len(table), _HUM_UNTIL) // 2 * 2]
    halves = np.sqrt(np.square(rows[:, 0]).reshape(-1, 2).mean(axis=1))
    halves = halves[~np.isnan(halves)]
    is_white = np.nansum(np.square(rows[:, 4])) >= _WHITE_POWER * np.nansum(np.square(rows[:, 0]))
    is_spread = is_white and np.nanmedian(rows[:, 5]) < 0.45
    early = halves[_EARLY_HALVES]
    is_exact = len(halves) >= _EARLY_HALVES.stop and early.max() <= _EXACT_RATIO * early.min()
    if is_exact and not is_spread:  # whatever may join it later
        return True
    if is_spread or (halves < _UNSTEADY_SHARE * np.maximum.accumulate(halves)).any():
        return False
    if len(table) < _HUM_UNTIL or np.isnan(table[_HUM_UNTIL - 1 :, 0]).all():
        return False if has_faded else None
    steady = halves[_HUM_FROM // 2 :]
    return len(steady) > 0 and bool(steady.max() <= STEADY_RATIO * steady.min())


def _tail_end_ns(levels: Levels, at: int, faded: int) -> int | None:
    """A hard knock still outweighs the ground when it has faded to a few percent of its peak."""
    felt = levels.felt_gal
    usual_gal = 2 * _level_before(felt, at)
    for end in range(faded, len(felt)):
        if math.isnan(felt[end]):
            return None if np.isnan(felt[end:]).all() else levels.time_ns(end)
        if felt[end] <= usual_gal or felt[end] > 0.8 * felt[end - 2]:
            return levels.time_ns(end)
    return None
