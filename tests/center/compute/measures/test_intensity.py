import csv
import json

import numpy as np
import pytest

from center import api


def circle(rate_hz, gal=100.0, seconds=60):
    angle = 2 * np.pi * np.arange(round(seconds * rate_hz)) / rate_hz
    return np.array([gal * np.cos(angle), gal * np.sin(angle), 0 * angle])


@pytest.mark.parametrize("rate_hz", [20, 31.25, 50, 100, 128, 200, 1000])
def test_circular_motion_has_its_closed_form_intensity_at_any_rate(rate_hz):
    assert api.intensity(circle(rate_hz) + 980, rate_hz) == pytest.approx(4.93684, abs=1e-5)


def test_a_long_gap_at_a_peak_does_not_raise_the_intensity():
    acc_gal = circle(100)
    acc_gal[:, 2000:3000] = np.nan
    assert api.intensity(acc_gal, 100) == pytest.approx(4.93684, abs=0.06)


@pytest.mark.parametrize(
    ("acc_gal", "rate_hz", "words"),
    [
        (circle(100).T, 100, "shape"),
        (circle(100)[:, :29], 100, "0.3 s"),
        (circle(100) * np.nan, 100, "0.3 s"),
        (circle(100) + np.inf, 100, "infinite"),
        (circle(100), 0, "rate_hz"),
    ],
)
def test_unusable_input_is_refused(acc_gal, rate_hz, words):
    with pytest.raises(ValueError, match=words):
        api.intensity(acc_gal, rate_hz)


@pytest.mark.parametrize("name", ["ridgecrest-2019", "jma-csv"])
def test_real_records_match_an_independent_implementation(run, data, name):
    measured = json.loads(run("yure", "measure", data / name, "--json").stdout)
    expected = list(csv.DictReader((data / f"{name}.expected.csv").read_text().splitlines()))
    assert len(measured) == len(expected)
    for row in expected:
        (record,) = (r for r in measured if f"/{row['record']}" in r["files"][0])
        assert record["status"] == ("partial" if row["record"] == "CI.MPM" else "complete")
        assert record["intensity_raw"] == pytest.approx(float(row["intensity_raw"]), abs=0.002)
        assert record["intensity"] == float(row["intensity"])
        assert record["intensity_class"] == row["intensity_class"]
        for key in ("pga_gal", "pga_ns_gal", "pga_ew_gal", "pga_ud_gal"):
            assert record[key] == pytest.approx(float(row[key]), rel=0.001)
