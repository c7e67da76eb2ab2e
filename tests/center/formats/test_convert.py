import csv
import io

import numpy as np
import obspy
import pytest
from obspy.io.stationxml.core import validate_stationxml

from center import api
from tests.sample_files import (
    COUNTS,
    GAL,
    START,
    jma_text,
    knet_text,
    stream,
    write_knet,
    write_mseed,
)

FORMATS = ["knet", "mseed", "win32", "csv"]
FULL_SCALE = COUNTS.copy()
FULL_SCALE[:, 800:803] = -(2**23), 2**23 - 1, -(2**23)


@pytest.mark.parametrize("form", FORMATS)
def test_full_scale_counts_across_the_new_year_come_back_exactly(yure, tmp_path, form):
    yure(
        "convert",
        write_knet(tmp_path / "in", FULL_SCALE),
        "--format",
        form,
        "--out",
        tmp_path / "out",
    )
    (record,) = api.read(tmp_path / "out")
    assert (record.station, record.start_ns, record.reasons) == ("TST001", START.ns, ())
    assert record.lat == (None if form == "csv" else 38.25)
    np.testing.assert_allclose(record.acc_gal, FULL_SCALE / 1000, rtol=1e-12)


def test_obspy_reads_written_knet(yure, tmp_path):
    (tmp_path / "in").write_text(jma_text())
    yure("convert", tmp_path / "in", "--format", "knet", "--out", tmp_path / "out")
    for row, name in zip(GAL, ("NS", "EW", "UD"), strict=True):
        (trace,) = obspy.read(tmp_path / "out" / f"4A02601010000.{name}")
        assert (trace.stats.starttime, trace.stats.channel, trace.stats.knet.stla) == (
            START,
            name,
            38.25,
        )
        np.testing.assert_allclose(trace.data * trace.stats.calib * 100, row)


def test_obspy_reads_written_miniseed_and_long_codes_stay_apart(yure, tmp_path):
    source, out = tmp_path / "in", tmp_path / "all.mseed"
    for code in ("AKT013", "AKT014"):
        write_knet(source, code=code)
    for n in range(6):
        (source / str(n)).write_text(knet_text(COUNTS[n % 3], str(n + 1), "AKTH01"))
    yure("convert", source, "--format", "mseed", "--out", out)
    assert validate_stationxml(str(out.with_suffix(".xml")))[0]
    traces = obspy.read(out).remove_sensitivity(obspy.read_inventory(out.with_suffix(".xml")))
    assert len({trace.id for trace in traces}) == 12
    for trace in traces:
        np.testing.assert_allclose(trace.data * 100, GAL["NEZ".index(trace.id[-1])])
    assert sorted((r.station, r.sensor or "") for r in api.read(out)) == [
        ("AKT013", ""), ("AKT014", ""), ("AKTH01", "borehole"), ("AKTH01", "surface"),
    ]  # fmt: skip


@pytest.mark.parametrize("form", FORMATS)
def test_a_gap_is_never_filled(yure, tmp_path, form):
    source = write_mseed(tmp_path, stream().cutout(START + 9.99, START + 12))
    yure("convert", source, "--format", form, "--out", tmp_path / "out")
    acc_gal = np.full(GAL.shape, np.nan)
    for record in api.read(tmp_path / "out"):
        first = (record.start_ns - START.ns) // 10**7
        acc_gal[:, first : first + record.acc_gal.shape[1]] = record.acc_gal
    np.testing.assert_allclose(acc_gal, np.where(np.arange(2000) // 200 == 5, np.nan, GAL))


def test_what_a_format_cannot_hold_is_told(run, tmp_path):
    source = write_mseed(tmp_path, stream().trim(START + 0.25))
    done = run("yure", "convert", source, "--format", "knet", "--out", tmp_path / "out")
    assert "0.75 s beside its ends or gaps are left out" in done.stderr


def test_an_input_is_never_written_over(yure, tmp_path):
    (tmp_path / "a.csv").write_text(jma_text())
    yure("convert", tmp_path / "a.csv", "--format", "csv", "--out", tmp_path / "a.csv", code=2)
    assert (tmp_path / "a.csv").read_text() == jma_text()


@pytest.mark.parametrize("command", ["measure", "spectra"])
def test_csv_output_starts_no_formula_and_leaves_the_unknown_empty(yure, tmp_path, command):
    (tmp_path / "a").write_text(knet_text(COUNTS[0], "N-S", "=1+1;@A"))
    row = next(csv.DictReader(io.StringIO(yure(command, tmp_path / "a", "--csv"))))
    assert row["station"] == "'=1+1;'@A" and row["method"].startswith("yure")
    assert row["pga_ew_gal" if command == "measure" else "sa_ew_gal"] == ""


def test_spectra_give_each_component_for_the_periods_asked(yure, tmp_path):
    (found,) = yure(
        "spectra", write_knet(tmp_path), "--periods", "1,0.1", "--damping", 0.02, "--json"
    )
    assert (found["station"], found["periods_s"], found["damping"]) == ("TST001", [1, 0.1], 0.02)
    expected = api.response_spectra(GAL, 100, [1, 0.1], 0.02).sa_gal
    np.testing.assert_allclose(
        [found["sa_gal"][c] for c in ("NS", "EW", "UD")], expected, rtol=1e-6
    )
    yure("spectra", tmp_path, "--damping", 5, code=2)
    assert "5% is 0.05" in yure.stderr
