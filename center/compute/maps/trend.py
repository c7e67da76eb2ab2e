"""How shaking falls with distance and rises with soft ground, as a linear model with priors.

The priors hold a small array's fit to what is physically likely; a large array overrules them.
"""

import math
from collections.abc import Iterator
from enum import IntFlag

import msgspec
import numpy as np
from scipy.spatial.distance import cdist

from center.compute.geo_arrays import Plane, as_arrays, to_space_km
from center.compute.maps.observations import PointSource, Sample
from center.compute.site.layers import Places
from common.block import Floats, Mask

# Of a level, on 1, log R, R / 100 km, 2 log W and log H. The fall is Si and Midorikawa's (1999)
# for PGV. H starts from nothing, as W may have counted it already.
_PRIOR_MEANS = np.array([0.0, -2.0, -0.4, 1.0, 0.0])
PRIOR_SPREADS = np.array([2.0, 1.0, 0.4, 0.5, 0.25])
USUAL_SIGMA = 0.4
_CANDIDATES, _ROUNDS = 13, 4
_DEPTHS_KM = (5.0, 15.0, 45.0)
_MOST_SEARCHED = 400  # stations
_FEWEST_TO_SEARCH = 8
_NEAREST_SHARE = 0.8  # of the nearest station's distance


class Uses(IntFlag):
    """What a trend takes from the ground."""

    NOTHING = 0
    AMPLIFICATION = 1
    HEIGHT = 2
    ALL = 3

    @classmethod
    def known_at(cls, places: Places) -> np.ndarray:
        return np.asarray(
            np.isfinite(places.log_w) * cls.AMPLIFICATION + np.isfinite(places.log_h) * cls.HEIGHT
        )

    @classmethod
    def known_among(cls, stations: Places) -> "Uses":
        return cls(int(np.bitwise_or.reduce(cls.known_at(stations))))

    @classmethod
    def groups(cls, places: Places, stations: Places) -> Iterator[tuple["Uses", Mask]]:
        """The places by what is known both there and at some station."""
        known = cls.known_at(places) & int(cls.known_among(stations))
        for uses in np.flatnonzero(np.bincount(known)):
            yield cls(int(uses)), known == uses


class Trend(msgspec.Struct, frozen=True, eq=False):
    source: PointSource | None
    uses: Uses
    centres: Floats  # of the terms, over the stations
    nearest_km: float = 0  # it rises no further from there on

    @classmethod
    def over(cls, places: Places, source: PointSource | None, uses: Uses = Uses.ALL) -> "Trend":
        uses &= Uses.known_among(places)
        centres = np.nanmean(cls(source, uses, np.zeros(5))._raw_terms(places), axis=0)
        # A fitted centre is a guess, and must paint no peak where no station saw one.
        nearest_km = (
            _NEAREST_SHARE * distances_km(source, places).min()
            if source and source.is_fitted
            else 0
        )
        return cls(source, uses, centres * [0, 1, 1, 1, 1], float(nearest_km))

    def terms(self, places: Places) -> Floats:
        """Of shape (n, 5). Unknown ground counts as the stations' usual."""
        terms = self._raw_terms(places) - self.centres
        terms[np.isnan(terms)] = 0
        return terms

    def _raw_terms(self, places: Places) -> Floats:
        terms = np.zeros((len(places), 5))
        terms[:, 0] = 1
        if self.source:
            away_km = distances_km(self.source, places).clip(self.nearest_km)
            terms[:, 1], terms[:, 2] = np.log10(away_km), away_km / 100
        if Uses.AMPLIFICATION in self.uses:
            terms[:, 3] = 2 * places.log_w
        if Uses.HEIGHT in self.uses:
            terms[:, 4] = places.log_h
        return terms


def distances_km(source: PointSource, places: Places) -> Floats:
    origin_km = to_space_km(*as_arrays([source.position]))
    return np.asarray(np.hypot(cdist(origin_km, places.space_km)[0], source.assumed_depth_km))


def prior_means(levels: Floats) -> Floats:
    return np.asarray(_PRIOR_MEANS + np.array([levels.mean(), 0, 0, 0, 0]))


def regress(terms: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The residuals, and their squares with the priors' share. `terms` may be a stack."""
    weights = np.square(USUAL_SIGMA / PRIOR_SPREADS)
    left = levels - terms @ prior_means(levels)
    turned = np.swapaxes(terms, -1, -2)
    moved = np.linalg.solve(turned @ terms + np.diag(weights), turned @ left[..., None])
    residuals = left - (terms @ moved)[..., 0]
    return residuals, np.square(residuals).sum(axis=-1) + np.square(moved[..., 0]) @ weights


def choose_source(sample: Sample, stated: PointSource | None) -> PointSource | None:
    """The stated one or none, unless a fitted centre is worth its three unknowns."""
    if len(sample) < _FEWEST_TO_SEARCH:
        return stated
    sample = sample[np.arange(len(sample)) % math.ceil(len(sample) / _MOST_SEARCHED) == 0]
    terms = Trend.over(sample.places, stated).terms(sample.places)
    fitted, misfit = _search(sample, terms)
    gain = len(sample) * math.log(max(float(regress(terms, sample.levels)[1]), 1e-9) / misfit)
    return fitted if gain > 3 * math.log(len(sample)) + 6 else stated


def _search(sample: Sample, terms: Floats) -> tuple[PointSource, float]:
    places = sample.places
    plane = Plane.about(places.lat, places.lon)
    points_km = plane.to_km(places.lat, places.lon)
    best_km = points_km[np.argsort(-sample.levels)[:5]].mean(axis=0)
    half_km = max(float(points_km.std(axis=0).max()) * 2, 10.0)
    steps = np.stack(np.meshgrid(*[np.linspace(-1, 1, _CANDIDATES)] * 2), -1).reshape(-1, 2)
    depths_km = np.array(_DEPTHS_KM[1:2])
    for turn in range(_ROUNDS):
        if turn == _ROUNDS - 1:
            depths_km = np.array(_DEPTHS_KM)
        tried_km = best_km + half_km * steps
        across_km = cdist(to_space_km(*plane.to_degrees(tried_km)), places.space_km)
        away_km = np.sqrt(across_km[:, None] ** 2 + depths_km[:, None] ** 2)
        away_km = away_km.reshape(-1, len(places))
        stack = np.repeat(terms.T[None], len(away_km), axis=0)  # each term in a row, for speed
        stack[:, 1], stack[:, 2] = np.log10(away_km), away_km / 100
        stack[:, 1:3] -= stack[:, 1:3].mean(axis=2, keepdims=True)
        misfits = regress(stack.swapaxes(1, 2), sample.levels)[1]
        place, depth = divmod(int(misfits.argmin()), len(depths_km))
        best_km, half_km = tried_km[place], half_km / 3
    lat, lon = plane.to_degrees(best_km)
    source = PointSource((float(lat), float(lon)), float(depths_km[depth]), is_fitted=True)
    return source, max(float(misfits.min()), 1e-9)
