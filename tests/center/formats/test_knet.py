from pathlib import Path

import numpy as np
import obspy
import pytest

from center import api
from center.formats.file_measures import measure_record
from tests.sample_files import COUNTS, GAL, START, knet_text, write_knet


def test_components_make_one_record_that_starts_15_s_before_the_record_time(tmp_path):
    (record,) = api.read(write_knet(tmp_path))
    assert (record.station, record.start_ns, record.lat) == ("TST001", START.ns, 38.25)
    np.testing.assert_allclose(record.acc_gal, GAL)


def test_a_real_file_reads_as_in_obspy():
    path = Path(obspy.__file__).parent / "io/nied/tests/data/test.knet"
    (record,), (trace,) = api.read(path), obspy.read(path)
    assert (record.station, record.start_ns) == (trace.stats.station, trace.stats.starttime.ns)
    np.testing.assert_allclose(record.acc_gal[1], trace.data * trace.stats.calib * 100)
    assert record.reasons == ("NS is missing", "UD is missing")
    assert measure_record(record).status == "partial"


def test_borehole_and_surface_stay_apart(tmp_path):
    for number in range(6):
        counts = COUNTS[number % 3] * (1 + number // 3)
        (tmp_path / f"file{number}").write_text(knet_text(counts, str(number + 1)))
    borehole, surface = api.read(tmp_path)
    assert (borehole.sensor, surface.sensor) == ("borehole", "surface")
    np.testing.assert_allclose([borehole.acc_gal, surface.acc_gal], [GAL, 2 * GAL])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("地震の記録\n\n" + text + "\n\n").encode("cp932"),
        lambda text: text.replace(" \n", "\n").rstrip().encode(),
        lambda text: text.replace("Station Long.  ", "Station Lon.   ").encode(),
    ],
)
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, save):
    for path in write_knet(tmp_path).iterdir():
        path.write_bytes(save(path.read_text()))
    (record,) = api.read(tmp_path)
    np.testing.assert_allclose(record.acc_gal, GAL)
    assert (record.reasons, record.lon) == ((), 140.9)


@pytest.mark.parametrize("cut", range(3, 13))
def test_a_cut_file_gives_its_good_part_and_no_cut_number(tmp_path, cut):
    path = write_knet(tmp_path) / "TST001.NS"
    path.write_bytes(path.read_bytes()[: -73 * 150 - cut])
    (record,) = api.read(tmp_path)
    is_there = np.isfinite(record.acc_gal)
    np.testing.assert_allclose(record.acc_gal[is_there], GAL[is_there])
    assert "TST001.NS ends after 79" in record.reasons[0]


@pytest.mark.parametrize(
    ("line", "text"),
    [(30, "1 2 3 4x 5 6 7 8"), (30, "1 2 3 45 6 7 8"), (14, "Scale Factor      2000(gal)/0")],
)
def test_damage_is_named_with_its_line(tmp_path, line, text):
    lines = knet_text(COUNTS[0], "N-S").split("\n")
    lines[line - 1] = text
    (tmp_path / "bad").write_text("\n".join(lines))
    with pytest.raises(api.FormatError, match=f"bad: line {line}: "):
        api.read(tmp_path)


def test_a_file_is_checked_against_its_own_header(tmp_path):
    lines = knet_text(COUNTS[0], "N-S").splitlines(keepends=True)
    (tmp_path / "a").write_text("".join(lines).replace("2000(gal)", "200(gal)"))
    assert "states a peak of" in api.read(tmp_path)[0].notes[0]
    (tmp_path / "a").write_text("".join(lines[:40] + lines[39:]))
    with pytest.raises(api.FormatError, match="line 41: it repeats"):
        api.read(tmp_path)
