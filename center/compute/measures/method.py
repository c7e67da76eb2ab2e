"""How the measures are made, in the words that go out with them. docs/measures.md says more."""

from functools import lru_cache

from center.compute.measures.peaks import HIGH_PASS_ORDER
from center.compute.measures.spectra import SI_DAMPING
from common.version import __version__

OF_SPECTRA = (
    f"yure {__version__}: exact oscillator steps on the band-limited record, mean removed; "
    "RotD is pseudo-acceleration over 180 azimuths"
)


@lru_cache(maxsize=4)
def of_measures(high_pass_hz: float) -> str:
    return (
        f"yure {__version__}: intensity equivalent (計測震度相当値) by JMA Notice 4 of 1996; "
        f"PGV and PGD after a two-way Butterworth high-pass of order {HIGH_PASS_ORDER} at "
        f"{high_pass_hz:g} Hz; SI at {SI_DAMPING:.0%} damping in the strongest of 8 azimuths; "
        "duration from 5% to 95%; MMI by Worden et al. (2012)"
    )
