import numpy as np
import pytest
from obspy.core.event.source import farfield
from scipy.spatial.distance import cdist

from center.compute.waves.filters import band_passed
from center.compute.waves.interpolation import interpolate, onto_axis
from center.compute.waves.radiation import (
    Mechanism,
    horizontal_s_waves,
    s_radiation,
    scaled_to_orbit,
)
from center.compute.waves.spectra import (
    FREQUENCIES_HZ,
    fourier_amplitudes,
    main_motion,
    running_amplitudes,
)

TIMES_S = np.arange(6000) / 100
CORNERS_KM = np.array([[0.0, 0], [4, 0], [1, 4]])


def wavelet(times_s):
    """Broad in band, and known at any time."""
    random = np.random.default_rng(0)
    hz, phases = np.geomspace(0.3, 12, 60), random.uniform(0, 7, (3, 60, 1))
    waves = np.sin(2 * np.pi * hz[:, None] * times_s + phases).sum(axis=1)
    return waves * np.exp(-np.square((times_s - 25) / 4))


def test_a_plane_wave_is_reproduced():
    slowness, weights = np.array([0.31, -0.173]), np.array([0.25, 0.4, 0.35])
    records = np.array([wavelet(TIMES_S - corner @ slowness) for corner in CORNERS_KM])
    found = interpolate(records, 100, weights, cdist(CORNERS_KM, CORNERS_KM))
    expected = wavelet(TIMES_S - weights @ CORNERS_KM @ slowness)
    assert np.abs(found.acc_gal - expected).max() < 0.002 * np.abs(expected).max()
    assert found.delays_s == pytest.approx((CORNERS_KM - CORNERS_KM[1]) @ slowness, abs=0.002)


@pytest.mark.parametrize("vertex", range(3))
def test_a_vertex_returns_its_own_record(vertex):
    records = np.random.default_rng(1).normal(size=(3, 3, 2001))
    found = interpolate(records, 100, np.eye(3)[vertex], cdist(CORNERS_KM, CORNERS_KM))
    assert found.acc_gal == pytest.approx(records[vertex], abs=1e-9)


def test_amplitudes_take_the_weighted_geometric_mean():
    records = np.array([1, 4, 9])[:, None, None] * wavelet(TIMES_S)
    found = interpolate(records, 100, np.array([0.25, 0.25, 0.5]), cdist(CORNERS_KM, CORNERS_KM))
    assert found.acc_gal == pytest.approx(2**0.5 * 3 * wavelet(TIMES_S), abs=1e-6)


def test_unlike_records_of_one_strength_give_that_strength_and_keep_the_calm_before():
    envelope = np.exp(-np.square((TIMES_S - 30) / 5))
    records = 100 * envelope * np.random.default_rng(2).normal(size=(3, 3, len(TIMES_S)))
    found = interpolate(records, 100, np.full(3, 1 / 3), cdist(CORNERS_KM, CORNERS_KM) / 10).acc_gal
    assert found[:, 2500:3500].std() == pytest.approx(records[..., 2500:3500].std(), rel=0.08)
    assert np.abs(found[:, :1000]).max() < 0.01 * np.abs(found).max()


def test_a_record_of_another_rate_and_start_comes_onto_the_axis():
    record = wavelet(1.2345 + np.arange(10_000) / 200)
    assert onto_axis(record, 200, 1.2345, 100, 6000) == pytest.approx(wavelet(TIMES_S), abs=1e-4)


@pytest.mark.parametrize("angles", [(0, 90, 0), (322, 81, -173), (40, 30, 90), (200, 55, -60)])
def test_s_radiation_is_obspys_for_the_same_moment_tensor(angles):
    strike, dip, rake = np.radians(angles)
    sin, cos = np.sin, np.cos
    tensor = [  # Aki and Richards' box 4.4: NN, EE, DD, NE, ND, ED
        -sin(dip) * cos(rake) * sin(2 * strike) - sin(2 * dip) * sin(rake) * sin(strike) ** 2,
        sin(dip) * cos(rake) * sin(2 * strike) - sin(2 * dip) * sin(rake) * cos(strike) ** 2,
        sin(2 * dip) * sin(rake),
        sin(dip) * cos(rake) * cos(2 * strike) + sin(2 * dip) * sin(rake) * sin(2 * strike) / 2,
        -cos(dip) * cos(rake) * cos(strike) - cos(2 * dip) * sin(rake) * sin(strike),
        -cos(dip) * cos(rake) * sin(strike) + cos(2 * dip) * sin(rake) * cos(strike),
    ]
    offsets_km = np.random.default_rng(0).uniform(-30, 30, (20, 2))
    rays = np.column_stack([offsets_km[:, ::-1], np.full(20, -10)])
    away_km = np.linalg.norm(rays, axis=1)
    north, east, _ = farfield(tensor, (rays / away_km[:, None]).T, "S") / away_km
    ours = horizontal_s_waves(Mechanism(*angles), offsets_km, 10)
    assert ours == pytest.approx(-np.column_stack([east, north]), abs=1e-9)  # its sign is opposite


def test_a_left_lateral_fault_sends_full_sh_along_its_strike():
    sv, sh = s_radiation(Mechanism(0, 90, 0), np.radians([0, 45, 90]), np.radians([90] * 3))
    assert (*sv, *sh) == pytest.approx([0, 0, 0, 1, 0, -1], abs=1e-12)


def test_a_prediction_is_scaled_to_the_observed_ew_peak():
    orbit = np.array([[0, 3, -2], [9, 0, 1]])
    assert scaled_to_orbit(np.array([-0.1, 0.2]), orbit) == pytest.approx([-3, 6])
    assert scaled_to_orbit(np.array([0, 0.2]), orbit) == pytest.approx([0, 9])


def test_a_pulses_fourier_amplitude_is_its_area_and_a_dead_channel_has_none():
    acc_gal = np.zeros((3, 6000))
    acc_gal[:2, 3000], acc_gal[2] = [500, 50], np.nan
    amplitudes = fourier_amplitudes(acc_gal, 100)[:, FREQUENCIES_HZ > 0.5]
    assert amplitudes[0] == pytest.approx(5, rel=0.01)
    assert amplitudes[1] == pytest.approx(0.5, rel=0.01)
    assert np.isnan(amplitudes[2]).all()


def test_two_sub_ruptures_show_at_their_own_times_and_periods():
    def burst(at_s, period_s, gal):
        return (
            gal * np.exp(-np.square((TIMES_S - at_s) / 6)) * np.sin(2 * np.pi * TIMES_S / period_s)
        )

    periods_s = np.array([0.1, 0.2, 0.4, 0.8, 1.6])
    found = running_amplitudes(
        np.tile(burst(18, 0.2, 80) + burst(40, 0.8, 30), (3, 1)), 100, periods_s, 100
    )
    assert found[0, :, 18] == pytest.approx([0, 80, 0, 0, 0], abs=1)
    assert found[0, :, 40] == pytest.approx([0, 0, 0, 30, 0], abs=1)


def test_the_main_motion_leaves_out_an_aftershock():
    acc_gal = np.hstack([wavelet(TIMES_S), 0.6 * wavelet(TIMES_S)])
    main = main_motion(acc_gal, 100)
    assert 1500 < main.start < 2200 and 2800 < main.stop < 3500


def test_a_sine_is_integrated_within_the_band():
    acc_gal = np.tile(100 * np.sin(4 * np.pi * TIMES_S), (3, 1))
    displacement_cm = band_passed(acc_gal, 100, (0.2, 10), integrals=2)[0, 2000:4000]
    assert displacement_cm == pytest.approx(-acc_gal[0, 2000:4000] / (4 * np.pi) ** 2, abs=0.002)
