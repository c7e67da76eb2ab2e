"""Velocity sensors, in files and as stations. The model is the analogue one, by a transform."""

import numpy as np
import obspy
import pytest
from obspy.core.inventory import Response
from scipy import signal

from center import api
from center.documents.records import Status
from tests.quakes import Array, blocks_of, measure, peak, quake_at
from tests.sample_files import earthquake, stream, write_mseed
from tests.tabletop import SHORT

REST = np.array([[0], [0], [980_000]], np.int32)


def through(acc_gal, numerator, denominator):
    length, samples = 2**17, acc_gal.shape[1]
    _, gain = signal.freqs(numerator, denominator, 2 * np.pi * np.fft.rfftfreq(length, 0.01))
    rest = acc_gal[:, :100].mean(axis=1, keepdims=True)
    return np.fft.irfft(np.fft.rfft(acc_gal - rest, length) * gain)[:, :samples]


def output_cms(acc_gal, natural_hz, damping=0.7):
    omega = 2 * np.pi * natural_hz
    return through(acc_gal, [1, 0], [1, 2 * damping * omega, omega**2])


def high_passed(acc_gal):
    return through(acc_gal, *signal.butter(4, 2 * np.pi * 0.05, "highpass", analog=True))


def write(path, cms):
    np.savetxt(path, cms.T, "%.7f", ",", header="NS,EW,UD", comments="")
    return path


def corrected(tmp_path, cms, natural_hz):
    path = write(tmp_path / "v.csv", cms)
    return api.read(path, rate_hz=100, unit="cm/s", seismometer=(natural_hz, 0.7))[0]


def displacement_cm(acc_gal):
    return peak(measure(blocks_of(acc_gal)), "displacement_cm")


def test_real_records_come_back_from_a_seismometer_and_clipping_is_flagged(data, tmp_path):
    records = [*api.read(data / "jma-csv"), *api.read(data / "ridgecrest-2019")]
    assert len(records) == 17
    for record in records:
        whole = record.acc_gal[:, np.isfinite(record.acc_gal).all(axis=0)]
        acc_gal = whole[:, : np.abs(whole - whole[:, :1]).max(axis=0).argmax() + 4000]
        cms, expected = output_cms(acc_gal, 1), high_passed(acc_gal)
        found = corrected(tmp_path, cms, 1)
        assert found.saturated is None
        intensity = api.intensity(found.acc_gal, 100)
        assert intensity == pytest.approx(api.intensity(expected, 100), abs=0.05)
        assert displacement_cm(found.acc_gal) == pytest.approx(displacement_cm(expected), rel=0.05)
        limit_cms = 0.7 * np.abs(cms).max()
        assert corrected(tmp_path, cms.clip(-limit_cms, limit_cms), 1).saturated


@pytest.mark.parametrize("natural_hz", [1, 4.5])
def test_a_saturated_file_gives_a_lower_bound(natural_hz, yure, tmp_path):
    acc_gal = earthquake(seconds=40)
    cms = output_cms(acc_gal, natural_hz)
    limit_cms = np.abs(cms).max() / 4
    paths = [
        write(tmp_path / "a.csv", cms),
        write(tmp_path / "b.csv", cms.clip(-limit_cms, limit_cms)),
    ]
    flags = "--rate=100", "--unit=cm/s", f"--seismometer={natural_hz},0.7", "--json"
    whole, cut = yure("measure", *paths, *flags)
    assert whole["intensity_raw"] == pytest.approx(api.intensity(acc_gal, 100), abs=0.05)
    assert (whole["status"], cut["status"]) == ("complete", "partial")
    assert cut["intensity_raw"] < whole["intensity_raw"]
    assert [s["lower_bound"] for s in yure("replay", *paths, *flags)["stations"]] == [False, True]


@pytest.mark.parametrize("stated_at_hz", [1.0, 10.0])
def test_a_seismometers_stationxml_gives_its_pendulum(tmp_path, stated_at_hz):
    acc_gal, ratio = earthquake(seconds=30), 1 / stated_at_hz
    counts = np.rint(output_cms(acc_gal, 1) * 1000).astype(np.int32)
    path = write_mseed(tmp_path, stream(counts, ("EHN", "EHE", "EHZ")), unit="M/S")
    inventory = obspy.read_inventory(tmp_path / "stations.xml")
    share = 1 / np.hypot(1 - ratio**2, 1.4 * ratio)
    poles = np.roots([1, 1.4 * 2 * np.pi, (2 * np.pi) ** 2]).tolist()
    for channel in inventory[0][0]:
        channel.response = Response.from_paz(
            [0j, 0j],
            poles,
            1e5 * share,
            stated_at_hz,
            "M/S",
            "COUNTS",
            stated_at_hz,
            normalization_factor=1 / share,
        )
    inventory.write(tmp_path / "stations.xml", "STATIONXML")
    (record,) = api.read(path)
    assert api.intensity(record.acc_gal, 100) == pytest.approx(
        api.intensity(acc_gal, 100), abs=0.05
    )


def test_velocity_is_never_taken_for_acceleration(yure, tmp_path):
    path = write(tmp_path / "v.csv", earthquake(seconds=20))
    yure("measure", path, "--rate=100", "--unit=cm/s", code=2)
    assert "natural frequency and damping" in yure.stderr


def test_geophones_as_stations(tabletop):
    acc_gal = earthquake(seconds=60, peak_gal=600)
    cms = output_cms(acc_gal, 4.5)
    limit_cms = np.abs(cms).max() / 3

    def add(code, series, *more):
        geophone = "sensor.natural_hz=4.5", "sensor.damping=0.7", *SHORT, *more
        return tabletop.add(code, 0, lambda t: series[:, np.rint(t * 100).astype(int)], *geophone)

    add("WHOLE", cms)
    flat, limit = add("FLAT", cms), round(limit_cms * 1000)
    flat.counts = lambda *span, free=flat.counts: (free(*span) - REST).clip(-limit, limit)
    add("SOFT", limit_cms * np.tanh(cms / limit_cms), f"sensor.clip_cms={limit_cms}")
    add("STOPS", cms, "sensor.stroke_mm=2")
    add("HUM", np.tile(0.03 * np.cos(np.arange(6000) * 2 * np.pi / 10), (3, 1)))  # 2 gal at 10 Hz
    tabletop.run(59)
    rows = tabletop.rows()
    assert rows["WHOLE"].intensity_raw == pytest.approx(api.intensity(acc_gal, 100), abs=0.05)
    assert rows["WHOLE"].status is Status.COMPLETE
    for code in ("FLAT", "SOFT", "STOPS"):
        assert rows[code].status is Status.PARTIAL and "end of its range" in str(rows[code].reasons)
    assert rows["HUM"].pga_gal < 6  # it starts at a crest


def test_a_magnitude_from_saturated_sensors_is_a_lower_bound():
    array = Array(quake_at(4, -3, 6.2), side=2)
    free = array.play()[-1].earthquakes[0]
    array.clip_gal = 10
    bound = array.play()[-1].earthquakes[0]
    assert (free.magnitude_lower_bound, bound.magnitude_lower_bound) == (False, True)
