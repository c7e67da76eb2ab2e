"""PGA, PGV, displacement and SI, by causal filters."""

import numpy as np

from common import filters
from common.block import Floats
from common.filters import Section, bilinear, resonance
from common.live.banks import Array, Fields, FilterBank, State
from common.live.cleaning import CleanedSecond

DRIFT_HZ = 0.05
SEISMOGRAPH_S, SEISMOGRAPH_DAMPING = 6.0, 0.55
_SETTLING_S = 10
_SI_PERIODS_S, _SI_DAMPING = np.linspace(0.1, 2.5, 25), 0.2
_SI_LOOKS_HZ = 50
_SI_BINS, _SI_BIN_S = 6, 10
_AZIMUTHS = np.arange(8) * np.pi / 8


def seismograph(rate_hz: int) -> Section:
    """JMA's, from gal to cm."""
    return bilinear(filters.ONE, resonance(1 / SEISMOGRAPH_S, SEISMOGRAPH_DAMPING), rate_hz)


class Peaks:
    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        steady = filters.high_pass(DRIFT_HZ, rate_hz)
        velocity = bilinear(filters.S, resonance(DRIFT_HZ, filters.BUTTERWORTH_DAMPING), rate_hz)
        self._motion = FilterBank([[velocity], [steady, seismograph(rate_hz)]], rate_hz)
        oscillators = [
            [bilinear(filters.S, resonance(natural_hz, _SI_DAMPING, rate_hz), rate_hz)]
            for natural_hz in np.minimum(1 / _SI_PERIODS_S, 0.4 * rate_hz)
        ]
        self._oscillators = FilterBank(
            oscillators, rate_hz, max(1, rate_hz // _SI_LOOKS_HZ), np.float32
        )
        self._turns = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)]).astype(np.float32)
        self._trapezoid = np.r_[0.5, np.ones(len(_SI_PERIODS_S) - 2), 0.5] / (len(oscillators) - 1)
        self.fields: Fields = [
            ("motion", float, (3, self._motion.states)),
            ("level", float, (3,)),  # that the integrators take as rest
            ("oscillators", np.float32, (2, self._oscillators.states)),
            ("responses", np.float32, (_SI_BINS, len(_AZIMUTHS), len(_SI_PERIODS_S))),
            ("bins", int, (_SI_BINS,)),
            ("settled_s", int, ()),
        ]

    def run(self, state: State, mended: CleanedSecond, seconds: Array) -> Floats:
        """Rows of PGA, PGV and displacement in this second, and SI over the last minute.

        PGV and displacement are NaN while the integrators settle.
        """
        gal = mended.gal[..., : self._rate_hz]
        swing = gal - mended.baseline_gal[..., None]
        is_reset = mended.is_shifted | mended.is_jolted
        state["motion"][is_reset] = 0
        state["level"][is_reset] = mended.baseline_gal[is_reset]
        state["oscillators"][mended.is_shifted[:, :2]] = 0
        np.copyto(state["settled_s"], seconds + _SETTLING_S, where=mended.is_jolted.any(axis=1))
        motion = self._motion.run(gal - state["level"][..., None], state["motion"])
        integrals = np.sqrt(np.einsum("ijkl,ijkl->ikl", motion, motion).max(axis=2))
        integrals[seconds < state["settled_s"]] = np.nan
        pga_gal = np.sqrt(np.einsum("ijk,ijk->ik", swing, swing).max(axis=1))
        return np.vstack([pga_gal, integrals.T, self._si_cms(state, swing[:, :2], seconds)])

    def _si_cms(self, state: State, swing: Floats, seconds: Array) -> Floats:
        count, responses = len(state), state["responses"]
        velocity = self._oscillators.run(swing, state["oscillators"])
        # Time goes before the stations and periods, as NumPy reduces long rows fastest.
        turned = self._turns @ velocity.transpose(1, 3, 0, 2).reshape(2, -1)
        sizes = np.abs(turned, out=turned).reshape(len(_AZIMUTHS), -1, count, len(_SI_PERIODS_S))
        bins = seconds // _SI_BIN_S
        newest = np.arange(count), bins % _SI_BINS
        responses[state["bins"] <= bins[:, None] - _SI_BINS] = 0
        responses[newest] = np.maximum(responses[newest], sizes.max(axis=1).swapaxes(0, 1))
        state["bins"][newest] = bins
        return np.asarray((responses.max(axis=1) @ self._trapezoid).max(axis=1))
