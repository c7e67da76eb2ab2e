"""Picks P waves: a jump of the vertical's energy, timed by Akaike's criterion (Maeda, 1985)."""

import numpy as np

from common.block import Floats, Mask
from common.filters import high_pass, low_pass
from common.live.banks import Array, Fields, FilterBank, State
from common.live.cleaning import CleanedSecond

_BAND_HZ = (1.0, 15.0)
_SHORT_S = 0.2
_REFERENCE_S = 4  # they end a second earlier, as the last one may hold the rise itself
_RATIO = 12.0
_FLOOR_GAL = 0.003
_DEAF_S = 5.0  # a rupture grows for so long, and is one earthquake
_CODA_S = 30.0
_STEEP_SHARE = 0.5  # of a horizontal's energy; an S wave has less on the vertical
_READY_GAL = 0.3  # over more than this, a missing pick says nothing


class Picker:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz, self._short = rate_hz, round(_SHORT_S * rate_hz)
        band = high_pass(_BAND_HZ[0], rate_hz), low_pass(min(_BAND_HZ[1], 0.4 * rate_hz), rate_hz)
        self._band = FilterBank([band], rate_hz)
        self.fields: Fields = [
            ("band", float, (3, self._band.states)),
            ("vertical", float, (rate_hz,)),
            ("energies", float, (_REFERENCE_S + 1,)),
            ("unbroken_s", int, ()),
            ("onset_s", float, ()),
        ]

    def run(self, state: State, mended: CleanedSecond, seconds: Array) -> Mask:
        """Sets `onset_s`, on the scale of `seconds`. Returns which are ready for a weak P wave."""
        rate_hz, short = self._rate_hz, self._short
        swing = mended.gal[..., :rate_hz] - mended.baseline_gal[..., None]
        state["band"][mended.is_shifted] = 0
        squares = np.square(self._band.run(swing, state["band"])[:, :, 0])
        vertical = np.hstack([state["vertical"], squares[:, 2]])
        sums = vertical[:, rate_hz - short :].cumsum(axis=1)
        levels = (sums[:, short:] - sums[:, :-short]) / short
        reference = state["energies"][:, :-1].max(axis=1).clip(_FLOOR_GAL**2)
        state["unbroken_s"] = (state["unbroken_s"] + 1) * ~mended.has_gap[:, 2]
        is_armed, since_s = state["unbroken_s"] > 2, seconds - state["onset_s"]
        is_over = levels > _RATIO * reference[:, None]
        for lane in np.flatnonzero(is_armed & (since_s >= _DEAF_S - 1) & is_over.any(axis=1)):
            at = int(is_over[lane].argmax())
            energy = squares[lane, :, max(0, at - short) : at + short].sum(axis=1)
            if since_s[lane] > _CODA_S or energy[2] >= _STEEP_SHARE * energy[:2].mean():
                onset = _onset(vertical[lane, : rate_hz + at + short])
                state["onset_s"][lane] = seconds[lane] + onset / rate_hz - 1
        state["vertical"] = squares[:, 2]
        state["energies"] = np.column_stack([state["energies"][:, 1:], squares[:, 2].mean(axis=1)])
        return np.asarray(is_armed & (reference < _READY_GAL**2) & (state["energies"][:, -1] > 0))


def _onset(squares: Floats) -> int:
    """Where the series is best cut into two parts of their own variance."""
    sums = (squares + _FLOOR_GAL**2 / 100).cumsum()
    before = np.arange(1, len(sums))
    after = before[::-1]
    criterion = before * np.log(sums[:-1] / before) + after * np.log((sums[-1] - sums[:-1]) / after)
    return int(criterion.argmin()) + 1
