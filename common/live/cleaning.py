"""Takes offsets, gaps, spikes and steps out of a stream, so that none reads as shaking.

It runs a tenth of a second behind: only what follows a jump tells a spike from a wave's onset.
"""

import math

import msgspec
import numpy as np

from common.block import Floats, Mask
from common.live.banks import Fields, State

AHEAD_S = 0.1
_BRIDGED_S = 0.05
_BASELINE_S = 30
_CALM_GAL, _SHORTEST_CALM_S = 0.5, 0.2
_GLITCH_JUMPS = 6  # a fault has no more in a second; a wave has
_GLITCH_RATIO, _PART_OF_GLITCH_RATIO = 12, 3  # to the largest of the other jumps
_STILL_RATIO = 10  # of a displaced sensor's offset to its motion


class CleanedSecond(msgspec.Struct, frozen=True, eq=False):
    """Of shape (stations, 3, ...)."""

    gal: Floats  # a second and what lies ahead; it keeps a slow baseline, and gaps lie on that
    baseline_gal: Floats
    known: Mask
    has_gap: Mask  # in this second
    is_jolted: Mask  # it was cut off or taken up in motion, so its integrals are wrong
    is_shifted: Mask  # it has come to rest at another offset


class StreamCleaner:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self.ahead = max(_GLITCH_JUMPS + 1, round(AHEAD_S * rate_hz))
        self._bridged = math.floor(_BRIDGED_S * rate_hz)
        self.fields: Fields = [
            ("tail", float, (3, self.ahead + 1)),
            ("offset", float, (3,)),
            ("baseline", float, (3,)),
            ("swing", float, (3,)),
            ("has_offset", bool, (3,)),
        ]

    def run(self, state: State, acc_gal: Floats, follows: Mask) -> CleanedSecond:
        """`acc_gal` is NaN where missing. The first sample below is the last of the turn before."""
        rate_hz, baseline = self._rate_hz, state["baseline"]
        state["tail"][~follows] = np.nan
        gal = np.concatenate([state["tail"], acc_gal - state["offset"][..., None]], axis=2)
        has_holes = np.isnan(gal.sum(axis=2))
        is_jolted = np.zeros(has_holes.shape, bool)
        for lane, axis in np.argwhere(has_holes & ~self._begin_in_calm(gal, state, has_holes)):
            is_jolted[lane, axis] = self._close_gaps(gal[lane, axis], state[lane], axis)
        is_undecided = self._drop_glitches(gal, state)
        is_shifted = self._follow_shifts(gal, state)
        state["tail"] = gal[..., rate_hz:]
        gal = gal[..., 1:]
        gal[is_undecided, rate_hz:] = gal[is_undecided, rate_hz - 1 : rate_hz]
        known = np.isfinite(gal)
        known[has_holes, rate_hz:] = False  # its offset is not yet known
        gal = np.where(known, gal, baseline[..., None])
        before = baseline.copy()
        swing = gal[..., :rate_hz] - before[..., None]
        baseline += swing.mean(axis=2) / _BASELINE_S
        has_gap = ~known[..., :rate_hz].all(axis=2)
        state["swing"] = np.maximum(np.abs(swing).max(axis=2), state["swing"] * has_gap)
        return CleanedSecond(gal, before, known, has_gap, is_jolted, is_shifted)

    def _begin_in_calm(self, gal: Floats, state: State, has_holes: Mask) -> Mask:
        """The usual case of `_close_gaps`, for a whole array that begins at once."""
        if not has_holes.any():
            return has_holes
        new = gal[..., self.ahead + 1 :]
        is_calm: Mask = (np.ptp(new, axis=2) < 2 * _CALM_GAL) & (state["swing"] < _CALM_GAL)
        is_calm &= np.isnan(gal[..., : self.ahead + 1]).all(axis=2)
        away_gal = np.where(is_calm, new.mean(axis=2) - state["baseline"], 0)
        new -= away_gal[..., None]
        state["offset"] += away_gal
        state["has_offset"] |= is_calm
        return is_calm

    def _close_gaps(self, gal: Floats, state: np.void, axis: int) -> bool:
        """Bridges the short ones. After a long one the sensor may have another offset."""
        known = np.flatnonzero(np.isfinite(gal))
        if not len(known):
            return False
        is_jolted = False
        for run in np.split(known, np.flatnonzero(np.diff(known) > self._bridged + 1) + 1):
            first, stop = run[0], run[-1] + 1
            part = gal[first:stop]
            part[:] = np.interp(np.arange(first, stop), run, gal[run])
            half_gal = float(np.ptp(part)) / 2
            swing_gal = max(half_gal, state["swing"][axis])
            is_jolted |= swing_gal > _CALM_GAL and bool(first or stop <= self._rate_hz)
            if 0 < first <= self._rate_hz:
                away_gal = part.mean() - state["baseline"][axis]
                is_calm = half_gal < _CALM_GAL and len(part) >= _SHORTEST_CALM_S * self._rate_hz
                if is_calm or not state["has_offset"][axis] or abs(away_gal) > 2 * swing_gal:
                    gal[first:] -= away_gal
                    state["offset"][axis] += away_gal
                    state["has_offset"][axis] = True
        return is_jolted

    def _drop_glitches(self, gal: Floats, state: State) -> Mask:
        """A spike is two jumps and a step one, where nothing else comes near their size.

        Returns where such a jump lies ahead, to be judged in the next turn.
        """
        jumps = np.diff(gal)
        sizes = np.abs(jumps, dtype=np.float32)
        usual = np.sort(sizes)[..., -1 - _GLITCH_JUMPS]
        least = np.maximum(_GLITCH_RATIO * usual, _CALM_GAL)
        is_faulty = sizes[..., : self._rate_hz].max(axis=2) > least
        is_faulty &= np.isfinite(sizes.sum(axis=2))
        if is_faulty.any():
            is_jump = sizes[is_faulty] > _PART_OF_GLITCH_RATIO * usual[is_faulty, None]
            moved_gal = np.cumsum(jumps[is_faulty] * is_jump, axis=1)
            gal[is_faulty, 1:] -= moved_gal
            state["offset"][is_faulty] += moved_gal[:, -1]
        return np.asarray(sizes[..., self._rate_hz :].max(axis=2) > least)

    def _follow_shifts(self, gal: Floats, state: State) -> Mask:
        """No wave stands still for a second far from the baseline, but a tilted sensor does."""
        away_gal = gal.mean(axis=2) - state["baseline"]
        is_shifted: Mask = np.abs(away_gal) > np.maximum(_STILL_RATIO * gal.std(axis=2), _CALM_GAL)
        if is_shifted.any():
            gal[is_shifted] -= away_gal[is_shifted, None]
            state["offset"][is_shifted] += away_gal[is_shifted]
        return is_shifted
