"""How alike the residuals of two places are, estimated from the event's own stations."""

from collections.abc import Iterator

import msgspec
import numpy as np
from scipy.spatial.distance import cdist

from common.block import Floats

LOCAL_KM = 0.25  # beyond it, what is peculiar to a site says nothing of another
_RANGES_KM = 2.0 ** np.arange(1, 9)
_USUAL_RANGE_KM, _RANGE_SPREAD = 30.0, 1.2  # of its natural log
_LOCAL_SHARES = np.linspace(0.05, 0.95, 10)
PRIOR_STATIONS = 4  # that the usual sigma is worth
_LARGEST_BLOCK = 80


class Covariance(msgspec.Struct, frozen=True):
    """A share that is local, and the rest as 1 / (1 + d / range)².

    That is a mixture of exponentials, so it serves streets and regions at once.
    """

    variance: float
    local_share: float
    range_km: float

    @property
    def numerator(self) -> float:
        """Beyond the local share, the covariance is this over (range + d)²."""
        return self.variance * (1 - self.local_share) * self.range_km**2

    def at(self, apart_km: Floats) -> Floats:
        shares = _correlation(apart_km, self.range_km)
        shares *= 1 - self.local_share
        if (is_local := apart_km < LOCAL_KM).any():
            shares[is_local] += self.local_share * np.square(1 - apart_km[is_local] / LOCAL_KM)
        shares *= self.variance
        return shares


def _correlation(apart_km: Floats, range_km: float) -> Floats:
    shares: Floats = range_km / (range_km + apart_km)
    shares *= shares
    return shares


def estimate_covariance(space_km: Floats, residuals: Floats, usual_sigma: float) -> Covariance:
    """The posterior's mean, by restricted likelihood within blocks of neighbours.

    A mean is steadier than the best fit, which for twenty stations runs to the grid's edge.
    """
    squares = np.full((len(_RANGES_KM), len(_LOCAL_SHARES)), PRIOR_STATIONS * usual_sigma**2)
    log_sizes, freedom = np.zeros(squares.shape), PRIOR_STATIONS
    shares = _LOCAL_SHARES[:, None]
    for block in _blocks(space_km, np.arange(len(residuals))):
        apart_km = cdist(space_km[block], space_km[block])
        values, vectors = np.linalg.eigh([_correlation(apart_km, km) for km in _RANGES_KM])
        weights = 1 / ((1 - shares) * values[:, None].clip(0) + shares)
        data, ones = (residuals[block] @ vectors)[:, None], vectors.sum(axis=1)[:, None]
        norm = (weights * ones * ones).sum(axis=2)
        squares += (weights * data * data).sum(2) - np.square((weights * data * ones).sum(2)) / norm
        log_sizes += np.log(norm) - np.log(weights).sum(axis=2)
        freedom += len(block) - 1
    log_odds = -(log_sizes + freedom * np.log(squares)) / 2
    log_odds -= np.square(np.log(_RANGES_KM / _USUAL_RANGE_KM) / _RANGE_SPREAD)[:, None] / 2
    log_odds += np.log(_LOCAL_SHARES * np.square(1 - _LOCAL_SHARES))
    odds = np.exp(log_odds - log_odds.max())
    odds /= odds.sum()
    return Covariance(
        float((odds * squares).sum() / freedom),
        float(odds.sum(axis=0) @ _LOCAL_SHARES),
        float(np.exp(odds.sum(axis=1) @ np.log(_RANGES_KM))),
    )


def _blocks(space_km: Floats, members: np.ndarray) -> Iterator[np.ndarray]:
    if len(members) <= _LARGEST_BLOCK:
        yield members
        return
    longest = np.ptp(space_km[members], axis=0).argmax()
    for half in np.array_split(members[space_km[members, longest].argsort()], 2):
        yield from _blocks(space_km, half)
