import numpy as np
import pytest
from obspy.signal.konnoohmachismoothing import konno_ohmachi_smoothing_window
from obspy.signal.spectral_estimation import get_nhnm, get_nlnm

from center.compute.site.hv import HvCurves, find_peak, hv_curves
from center.compute.site.noise import noise_db, peterson_db, quiet_start
from center.compute.site.smoothing import konno_ohmachi

HZ = np.geomspace(0.2, 20, 400)


@pytest.mark.parametrize(
    ("station", "f0_hz", "amplitude"), [("11", 0.708, 4.34), ("12", 0.716, 4.38)]
)
def test_geopsys_peak_and_curve_are_found(yure, data, tmp_path, station, f0_hz, amplitude):
    folder = data / "microtremor"
    (row,) = yure(
        "hv", folder, "--station", f"STN{station}", "--json", "--out", tmp_path / "hv.png"
    )
    assert row["f0_hz"] == pytest.approx(f0_hz, rel=0.03)
    assert row["amplitude"] == pytest.approx(amplitude, rel=0.10)
    assert (row["windows"], row["reliable"], row["clear"]) == (30, True, True)
    ours = np.loadtxt(tmp_path / "hv.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    theirs = np.loadtxt(folder / f"UT_STN{station}_c050.hv")
    ours = ours[ours[:, 0] > 0.3]
    assert ours[:, 1] == pytest.approx(np.interp(ours[:, 0], *theirs.T[:2]), rel=0.1)


def test_smoothing_is_obspys():
    hz = np.arange(4096) * 0.01
    spectrum, centres_hz = np.random.default_rng(0).random(4096), np.array([0.5, 3, 20.0])
    expected = [
        konno_ohmachi_smoothing_window(hz, c, normalize=True) @ spectrum for c in centres_hz
    ]
    assert konno_ohmachi(spectrum[None], 0.01, centres_hz)[0] == pytest.approx(expected, rel=0.003)


def test_a_jolt_and_a_gap_cost_only_their_windows():
    series = np.random.default_rng(0).normal(size=(3, 60_000)) * [[3], [3], [1]]
    series[0, 100:200] *= 500
    series[2, 30_000] = np.nan
    curves = hv_curves(series, 100, 60, (0.2, 20))
    assert len(curves.ratios) == 8
    assert curves.mean_amplitude == pytest.approx(3.2, rel=0.05)  # an rms of two is above a mean


def test_a_dead_component_is_named_and_gives_no_peak():
    series = np.random.default_rng(0).normal(size=(3, 60_000)) * [[3], [3], [0.01]]
    with pytest.raises(ValueError, match="UD is dead"):
        hv_curves(series, 100, 60, (0.2, 20))


def peaked(f0s_hz, height=5.0, floor=1.0, scatter=0.0, window_s=60):
    bumps = [floor + (height - floor) * np.exp(-(np.log(HZ / f0) ** 2) / 0.2) for f0 in f0s_hz]
    factors = np.exp(scatter * (-1) ** np.arange(len(f0s_hz)))[:, None]
    return find_peak(HvCurves(HZ, np.array(bumps) * factors, window_s))


@pytest.mark.parametrize(
    ("peak", "unreliable", "unclear"),
    [
        (peaked([2.5] * 20), [], []),
        (peaked([0.8] * 40, window_s=10), [1], []),
        (peaked([0.8] * 4), [2], []),
        (peaked([2.5] * 20, scatter=0.75), [3], [6]),
        (peaked([2.5] * 20, scatter=0.5), [], [6]),
        (peaked([2.5] * 20, floor=3), [], [1, 2]),
        (peaked([2.5] * 20, height=1.9, floor=0.5), [], [3]),
        (peaked([2.1, 3.0] * 10), [], [4, 5]),
    ],
)
def test_each_of_sesames_criteria_fails_for_its_own_cause(peak, unreliable, unclear):
    assert [n for n, holds in enumerate(peak.reliability, 1) if not holds] == unreliable
    assert [n for n, holds in enumerate(peak.clarity, 1) if not holds] == unclear


def test_petersons_models_are_obspys():
    for index, (periods_s, levels_db) in enumerate((get_nlnm(), get_nhnm())):
        within = (periods_s > 0.1) & (periods_s < 150)
        assert peterson_db(periods_s[within])[index] == pytest.approx(levels_db[within], abs=0.3)


def test_white_noise_has_its_known_density_though_an_earthquake_follows():
    acc_gal = np.random.default_rng(0).normal(980, 0.01, (3, 60_000))
    acc_gal[:, 25_000:] += np.random.default_rng(1).normal(0, 5, (3, 35_000))
    periods_s, levels_db = noise_db(quiet_start(acc_gal, 100), 100)
    assert levels_db[:, periods_s < 0.3] == pytest.approx(10 * np.log10(1e-4**2 / 50), abs=1)
