import re

import numpy as np
import pytest

from center import api
from tests.sample_files import GAL, START, jma_text


def read(tmp_path, content):
    (tmp_path / "record").write_bytes(
        content.encode("cp932") if isinstance(content, str) else content
    )
    (record,) = api.read(tmp_path)
    return record


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: text.replace("\n", ",,,\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";")),
        lambda text: "記録,,\n,,\n" + text.replace("\n", "\n\n").replace("SITE CODE", "Site code"),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).rstrip(),
    ],
)
def test_files_as_people_save_them_read_like_clean_ones(tmp_path, save):
    record = read(tmp_path, save(jma_text()))
    assert (record.station, record.name, record.lat, record.reasons) == ("4A0", "試験町", 38.25, ())
    assert record.start_ns == START.ns
    np.testing.assert_allclose(record.acc_gal, GAL)


def test_a_position_of_zero_is_unknown(tmp_path):
    record = read(tmp_path, jma_text().replace("38.2500", "0.0").replace("140.9000", "0.0"))
    assert record.lat is record.lon is None


@pytest.mark.parametrize("cut", range(2, 15))
def test_a_cut_last_line_is_left_out_and_named(tmp_path, cut):
    record = read(tmp_path, jma_text()[:-cut])
    np.testing.assert_allclose(record.acc_gal, GAL[:, :-1])
    assert "cut off after 1999 samples" in record.reasons[0]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        (50, "1.0,2.O,3"),
        (50, "1.0,2.0"),
        (50, "1,1e99,3"),
        (5, "UNIT = m/s/s"),
        (4, "SAMPLING RATE= 0"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, line, text):
    lines = jma_text().split("\n")
    lines[line - 1] = text
    with pytest.raises(api.FormatError, match=f"record: line {line}: "):
        read(tmp_path, "\n".join(lines))
