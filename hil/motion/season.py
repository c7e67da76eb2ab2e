"""A simulated season of earthquakes around Sendai, over soil whose effects are known."""

import numpy as np

from center import api
from center.choices import Quantity
from center.compute.maps.observations import Observation
from center.compute.simulated_earthquake import SimulatedEarthquake, shake
from hil.motion.sendai import GROUNDS, POSITIONS, RATE_HZ, position_at

_LENGTH_S = 60
# In intensity. Sites scatter about their kind of ground by 0.15 in log W (Kogakuin), and at
# JMA's stations around Tokyo about 0.2 is left that no site explains.
_SITE_SIGMA, _PATH_SIGMA = 0.3, 0.2


def season(events: int, seed: int) -> list[list[Observation]]:
    """M4.5 to M6.5, from 15 to 70 km away in any direction."""
    random, found = np.random.default_rng(seed), []
    sites = dict(zip(POSITIONS, random.normal(0, _SITE_SIGMA, len(POSITIONS)), strict=True))
    for _ in range(events):
        away = random.uniform(15, 70) * np.exp(2j * np.pi * random.random())
        where = position_at(away.real, away.imag)
        quake = SimulatedEarthquake(
            where, random.uniform(8, 50), random.uniform(4.5, 6.5), origin_s=2
        )
        found.append([_observed(quake, code, site, random) for code, site in sites.items()])
    return found


def _observed(
    quake: SimulatedEarthquake, code: str, site: float, random: np.random.Generator
) -> Observation:
    seed = int(random.integers(2**32))
    acc_gal = shake(quake, POSITIONS[code], GROUNDS[code], RATE_HZ, _LENGTH_S, seed)
    intensity = api.intensity(acc_gal, RATE_HZ) + random.normal(site, _PATH_SIGMA)
    values = {Quantity.INTENSITY: intensity}
    return Observation(station=code, position=POSITIONS[code], values=values)
