"""Short runs of what `yure-hil bench clock` does for a day."""

import pytest

from hil.bench.response import sweep
from hil.bench.timekeeping import Case, GpsCoverage, simulate


@pytest.mark.parametrize(("device_hz", "ppm"), [(100, 200), (500, -200)])
def test_with_a_pulse_samples_are_within_a_millisecond(device_hz, ppm):
    outcome = simulate(Case(device_hz, ppm, GpsCoverage.PULSE), 300)
    assert len(outcome.errors_s) >= 299
    assert outcome.errors_s.max() < 0.001
    assert (outcome.uncovered, outcome.lost_samples) == (0, 0)


def test_the_bound_holds_in_the_first_seconds_however_the_first_arrivals_fall():
    case = Case(100, 200, GpsCoverage.PULSE)
    assert [seed for seed in range(130, 210) if simulate(case, 4, seed).uncovered] == []


def test_with_sentences_alone_the_bound_covers_the_error():
    outcome = simulate(Case(100, 200, GpsCoverage.SENTENCES), 600)
    assert outcome.errors_s.max() > 0.1
    assert (outcome.uncovered, outcome.lost_samples) == (0, 0)


@pytest.mark.parametrize("device_hz", [100, 500])
def test_the_resampler_is_flat_and_lets_no_alias_through(device_hz):
    ripple, rejection_db = sweep(device_hz)
    assert ripple < 0.005
    assert rejection_db > 80
