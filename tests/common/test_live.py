"""The meter that station and center share, against whole-record measures and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from center import api
from center.compute.live.recursive import recursive_gauge, sections
from common.live.meter import Meters
from common.live.peaks import seismograph
from common.live.sliding import SlidingGauge
from tests.blocks import START_S
from tests.quakes import blocks_of, measure, peak
from tests.sample_files import earthquake

GRAVITY = np.array([[3], [-12], [980]])
QUAKE = earthquake(seconds=30) + GRAVITY
both_gauges = pytest.mark.parametrize("gauge", [SlidingGauge, recursive_gauge])


def calm(seconds=30):
    return np.random.default_rng(1).normal(0, 0.02, (3, seconds * 100)) + GRAVITY


@pytest.mark.parametrize("rate_hz", [50, 100, 200])
def test_peaks_are_those_of_the_whole_record(rate_hz):
    acc_gal = earthquake(rate_hz, 40)
    live = measure(blocks_of(acc_gal + GRAVITY, rate_hz=rate_hz))
    final = api.measure(acc_gal, rate_hz)
    assert peak(live, "intensity") == pytest.approx(final.intensity_raw, abs=0.02)
    assert peak(live, "pga_gal") == pytest.approx(np.linalg.norm(acc_gal, axis=0).max(), rel=0.01)
    assert peak(live, "si_cms") == pytest.approx(final.si_cms, rel=0.05)
    assert not any(summary.is_bound for summary in live)


def test_a_steady_circle_has_its_closed_forms():
    times_s = np.arange(6000) / 100
    size, angle = 100 * ((times_s - 2) / 20).clip(0, 1), 2 * np.pi * times_s
    last = measure(blocks_of(np.array([np.cos(angle), np.sin(angle), 0 * angle]) * size))[-1]
    assert last.recent_intensity == pytest.approx(2 * np.log10(99.64) + 0.94, abs=0.01)
    assert last.pgv_cms == pytest.approx(100 / (2 * np.pi), rel=0.01)
    ratio = 1 / 6
    gain = 1 / np.hypot(1 - ratio**2, 2 * 0.55 * ratio)
    assert last.displacement_cm == pytest.approx(gain * 100 / (2 * np.pi) ** 2, rel=0.01)


def test_a_long_wave_is_not_raised_by_the_end_of_the_window():
    times_s = np.arange(4000) / 100
    size, angle = 100 * signal.windows.tukey(4000), 2 * np.pi * times_s / 5
    acc_gal = np.array([np.cos(angle), np.sin(angle), 0 * angle]) * size
    live = peak(measure(blocks_of(acc_gal)), "intensity")
    assert live == pytest.approx(api.intensity(acc_gal, 100), abs=0.15)


def test_the_seismograph_has_jmas_taps():
    gain = 2.4856157365e-5
    expected = (gain, 2 * gain, gain, -1.988438073558, 0.988547104865)
    assert seismograph(100) == pytest.approx(expected, rel=1e-8)


def test_the_recursive_filter_has_its_published_gains():
    _, gains = signal.sosfreqz(np.insert(sections(100), 3, 1, axis=1), [0.5, 1, 5, 10], fs=100)
    assert np.abs(gains) == pytest.approx([1.11944, 0.99382, 0.40933, 0.22995], abs=1e-5)


@both_gauges
def test_the_window_forgets_after_a_minute(gauge):
    acc_gal = calm(80)
    acc_gal[:, 500:1000] += earthquake()[:, 1200:1700] * signal.windows.hann(500)
    live = measure(blocks_of(acc_gal), gauge)
    assert live[62].intensity > 4 and live[20].recent_intensity < 0
    assert live[79].intensity < 0


@both_gauges
@settings(max_examples=5)
@given(st.randoms(use_true_random=True))
def test_results_do_not_depend_on_how_the_stream_is_cut(gauge, random):
    streams = {f"S{n}": blocks_of(QUAKE[:, 800:2000] / (n + 1)) for n in range(3)}
    left, meters, found = {code: list(s) for code, s in streams.items()}, Meters(gauge), []
    while any(left.values()):
        piece = [
            (code, stream.pop(0))
            for code, stream in left.items()
            for _ in range(min(len(stream), random.randrange(5)))
        ]
        random.shuffle(piece)
        found += meters.feed(piece)
    for code, stream in streams.items():
        together = [summary for station, summary in found if station == code]
        for own, alone in zip(together, measure(stream, gauge), strict=True):
            assert own.onset_ns == alone.onset_ns
            for name in ("intensity", "pga_gal", "pgv_cms", "si_cms", "displacement_cm"):
                assert getattr(own, name) == pytest.approx(getattr(alone, name), rel=1e-5, abs=1e-6)


def gap(acc_gal):
    acc_gal[:, 1037:1290] = np.nan


def gap_and_another_offset(acc_gal):
    gap(acc_gal)
    acc_gal[:, 1290:] += 300


def one_axis_missing(acc_gal):
    acc_gal[2, 1037:1290] = np.nan


def spike(acc_gal):
    acc_gal[:, 1099:1101] += 1500


def step(acc_gal):
    acc_gal[0, 1095:] -= 200


@both_gauges
@pytest.mark.parametrize("fault", [gap, gap_and_another_offset, one_axis_missing, spike, step])
def test_faults_never_read_as_shaking(gauge, fault):
    fault(acc_gal := calm())
    live = measure(blocks_of(acc_gal), gauge)
    assert peak(live, "intensity") < -1.5
    assert peak(live, "pga_gal") < 0.3 and peak(live, "pgv_cms") < 0.3
    assert {summary.onset_ns for summary in live} == {None}


def test_a_restart_at_another_offset_is_no_shaking():
    live = measure([*blocks_of(calm(10)), *blocks_of(calm(10) + 50, START_S + 10, epoch=2)])
    assert len(live) == 20 and peak(live, "intensity") < -1.5


def test_a_gap_in_the_shaking_gives_a_lower_bound_and_no_false_velocity():
    acc_gal, whole = QUAKE.copy(), measure(blocks_of(QUAKE))
    acc_gal[:, 1250:1450] = np.nan
    live = measure(blocks_of(acc_gal))
    assert live[-1].is_bound and live[15].pgv_cms is None
    assert peak(whole, "intensity") - 1 < peak(live, "intensity") < peak(whole, "intensity") + 0.02
    assert peak(live, "pgv_cms") <= peak(whole, "pgv_cms")


def test_a_p_wave_is_picked_unless_the_clock_is_wrong():
    acc_gal = calm()
    acc_gal[2, 1234:] += np.sin(np.arange(1766) / 2)
    onset_s = measure(blocks_of(acc_gal))[12].onset_ns / 1e9 - START_S
    assert onset_s == pytest.approx(12.34, abs=0.05)
    assert not any(s.onset_ns or s.can_pick for s in measure(blocks_of(acc_gal, mistimed=True)))
