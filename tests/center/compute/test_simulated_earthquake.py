import math

import numpy as np
import pytest

from center import api
from center.compute.simulated_earthquake import SimulatedEarthquake, SoilResponse, shake
from tests.tabletop import near

QUAKE = SimulatedEarthquake(near(0), depth_km=10, magnitude=6.5, origin_s=5)
ROCK = SoilResponse(10, 1)


@pytest.mark.parametrize("east_km", [20, 60])
def test_p_comes_first_and_s_is_stronger(east_km):
    acc_gal = shake(QUAKE, near(east_km), ROCK, 100, 80, seed=1)
    p, s = (round(100 * (5 + math.hypot(east_km, 10) / kms)) for kms in (6, 3.5))
    assert np.flatnonzero(acc_gal[2])[0] == pytest.approx(p, abs=1)
    assert np.abs(acc_gal[:2, s:]).max() > 3 * np.abs(acc_gal[:2, :s]).max()


@pytest.mark.parametrize("east_km", [20, 60])
def test_peak_is_within_a_factor_of_two_of_si_and_midorikawa(east_km):
    away_km = math.hypot(east_km, 10)
    log_gal = (
        0.5 * 6.5 + 0.0043 * 10 + 0.61 - math.log10(away_km + 0.0055 * 10**3.25) - 0.003 * away_km
    )
    peak_gal = np.abs(shake(QUAKE, near(east_km), SoilResponse(3, 0.42), 100, 80, seed=1)[:2]).max()
    assert 0.5 < peak_gal / 10**log_gal < 2


def test_soft_ground_shakes_harder():
    rock, soft = (
        shake(QUAKE, near(20), g, 100, 80, seed=1) for g in (ROCK, SoilResponse(1.1, 0.2))
    )
    assert api.intensity(soft, 100) > api.intensity(rock, 100) + 0.4
