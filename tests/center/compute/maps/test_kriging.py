import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.distance import cdist

from center.choices import MapMethod, Quantity
from center.compute.maps.mapper import Inputs, Mapper
from center.compute.maps.observations import Observation, ObservationStatus, PointSource
from center.compute.maps.trend import Uses
from center.compute.maps.validation import WITH_OWN_PAST, leave_one_out
from center.compute.site.layers import Layer
from hil.bench.maps import season_figures
from hil.motion.season import season

KM = 1 / 111.195  # in degrees, at the equator


def world(count, seed, half_km=60):
    """A source at (0, 100), a correlated field, and local scatter. Its kernel is not yure's."""
    random = np.random.default_rng(seed)
    points_km = random.uniform(-half_km, half_km, (count, 2))
    covariance = 0.09 * np.exp(-cdist(points_km, points_km) / 15) + 0.06 * np.eye(count)
    trend = 8 - 2.4 * np.log10(np.hypot(np.linalg.norm(points_km, axis=1), 10))
    levels = trend + np.linalg.cholesky(covariance) @ random.normal(size=count)
    return [
        Observation(
            station=f"S{n}", position=(y * KM, 100 + x * KM), values={Quantity.INTENSITY: level}
        )
        for n, ((x, y), level) in enumerate(zip(points_km, levels, strict=True))
    ]


def estimated(inputs, positions):
    lat, lon = np.array(positions).T
    return Mapper(inputs).field(
        MapMethod.KRIGING, Quantity.INTENSITY, inputs.ground.places(lat, lon)
    )


def level(observation):
    return observation.values[Quantity.INTENSITY]


@pytest.mark.parametrize("count", [20, 200])
def test_two_errors_in_three_lie_within_sigma_at_places_it_never_saw(count):
    scores = []
    for seed in range(12):
        everything = world(count + 100, seed)
        found = estimated(Inputs(everything[:count]), [o.position for o in everything[count:]])
        scores += list((found.values - list(map(level, everything[count:]))) / found.sigmas)
    scores = np.array(scores)[np.isfinite(scores)]
    assert len(scores) > 1000
    assert 0.60 <= (np.abs(scores) <= 1).mean() <= 0.76


def test_it_passes_through_the_stations_and_finds_the_source():
    stations = world(150, 0)
    found = estimated(Inputs(stations), [o.position for o in stations])
    assert found.values == pytest.approx(list(map(level, stations)), abs=1e-4)
    assert found.sigmas.max() < 0.01
    lat, lon = Mapper(Inputs(stations)).surface(Quantity.INTENSITY).source.position
    assert np.hypot(lat, lon - 100) < 10 * KM


def test_a_cell_of_a_large_grid_equals_the_textbooks_estimate():
    surface = Mapper(Inputs(world(300, 1))).surface(Quantity.INTENSITY)
    kriging, sample = surface.kriging(Uses.NOTHING), surface.sample
    lat, lon = np.random.default_rng(0).uniform(-50 * KM, 50 * KM, (2, 20_000))
    places = Inputs([]).ground.places(lat, lon + 100)
    levels, sigmas = kriging.at(places)
    few, covariance = places[np.arange(200)], kriging.model.covariance
    residuals = sample.levels - kriging.model.trend.terms(sample.places) @ kriging.coefficients
    matrix = covariance.at(cdist(sample.places.space_km, sample.places.space_km))
    links = covariance.at(cdist(few.space_km, sample.places.space_km))
    expected = kriging.model.trend.terms(few) @ kriging.coefficients
    assert levels[:200] == pytest.approx(
        expected + links @ np.linalg.solve(matrix, residuals), abs=1e-3
    )
    assert sigmas[:200] == pytest.approx(kriging.at(few)[1], rel=0.03)


def test_leaving_one_out_equals_really_leaving_it_out():
    stations = world(15, 2, half_km=15)
    left_out = leave_one_out(Mapper(Inputs(stations, reach_km=99)))
    for n, station in enumerate(stations):
        others = Mapper(Inputs(stations[:n] + stations[n + 1 :], reach_km=99))
        places = others.inputs.ground.places(*np.array([station.position]).T)
        for method in MapMethod:
            error = others.field(method, Quantity.INTENSITY, places).values[0] - level(station)
            assert left_out.errors[method][n] == pytest.approx(error, abs=0.003, nan_ok=True)


def test_a_silent_rejected_or_cut_short_station_never_pulls_the_map_down():
    *stations, other = world(30, 3)
    expected = estimated(Inputs(stations), [other.position]).values[0]
    for standing in (
        ObservationStatus.SILENT,
        ObservationStatus.REJECTED,
        ObservationStatus.LOWER_BOUND,
    ):
        low = replace(other, standing=standing, values={Quantity.INTENSITY: 0.1})
        assert estimated(Inputs([*stations, low]), [other.position]).values[0] == expected
    high = replace(
        other, standing=ObservationStatus.LOWER_BOUND, values={Quantity.INTENSITY: expected + 1}
    )
    found = estimated(Inputs([*stations, high]), [other.position])
    assert found.values[0] == pytest.approx(expected + 1, abs=1e-3)


def test_a_stated_source_raises_the_map_around_it():
    ring = [o for o in world(60, 4) if np.hypot(o.position[0], o.position[1] - 100) > 45 * KM][:7]
    plain, stated = (
        estimated(Inputs(ring, source=source, reach_km=99), [(0, 100)]).values[0]
        for source in (None, PointSource((0, 100), 10))
    )
    assert stated > plain + 0.8


def test_equal_values_give_that_value():
    stations = [replace(o, values={Quantity.INTENSITY: 3.0}) for o in world(12, 5)]
    assert estimated(Inputs(stations, reach_km=99), [(0, 100)]).values == pytest.approx(3.0)


@pytest.mark.campaign
def test_a_seasons_station_terms_cut_the_error_by_a_third():
    assert [figure.met for figure in season_figures()] == [None, True, None]


def test_a_silent_stations_site_keeps_what_was_learned_there_and_a_moved_one_does_not():
    *past, event = season(13, seed=1)
    soft = {o.station: o for o in event}["RENB"]
    past = [
        [replace(o, values={Quantity.INTENSITY: level(o) + 1.5 * (o.station == "RENB")}) for o in e]
        for e in past
    ]
    others = [o for o in event if o is not soft]
    moved = (soft.position[0] + 0.006, soft.position[1])
    found = estimated(Inputs(others, past=past), [soft.position, moved])
    assert found.layers.tolist() == [Layer.LEARNED, Layer.NONE]
    assert found.values[0] == pytest.approx(level(soft) + 1.5, abs=0.5)
    assert found.values[1] < found.values[0] - 0.6
    assert WITH_OWN_PAST not in leave_one_out(Mapper(Inputs(others, past=past[:1]))).errors
