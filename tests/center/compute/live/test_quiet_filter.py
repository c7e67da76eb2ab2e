"""In a large array quiet stations give bounds, and the rest are measured as in a small one."""

import pytest

from center.compute.live import engine
from tests.quakes import Array, off_km, quake_at


def test_it_changes_no_peak_and_loses_no_pick(monkeypatch):
    array = Array(quake := quake_at(4, -3, 4.5), side=3, length_s=22)
    exact = array.play()
    monkeypatch.setattr(engine, "LARGE_ARRAY", 1)
    sifted = array.play()
    for calm, measured in zip(sifted[6].stations, exact[6].stations, strict=True):
        assert (
            measured.intensity_raw < calm.intensity_raw < -1
            and measured.pga_gal < calm.quiet_below_gal
        )
        assert calm.peak.intensity_raw is None
    for own, measured in zip(sifted[-1].stations, exact[-1].stations, strict=True):
        assert own.peak.intensity_raw == pytest.approx(measured.peak.intensity_raw, abs=0.01)
        assert own.peak.pgv_cms == pytest.approx(measured.peak.pgv_cms, rel=0.03)
    (estimate,) = sifted[-1].earthquakes
    assert estimate.stations == 9 and off_km(estimate, quake) < 4
