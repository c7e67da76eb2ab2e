import tomllib

import pytest

CLEAN = "station,lat,lon,name\nA1,38.25,140.9,仙台\nB2,-33.5,-70.75,Sur\n"


@pytest.fixture
def enrol(yure, center, tmp_path):
    def enrol(content, *more, code=0):
        (tmp_path / "list.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        yure(
            "add-stations",
            center,
            tmp_path / "list.csv",
            "--out",
            tmp_path / "out",
            *more,
            code=code,
        )
        said = yure.stderr
        listed = yure("stations", center, "--json")
        return (
            said
            if code and not listed
            else [(s["station"], s["lat"], s["lon"], s["name"]) for s in listed]
        )

    return enrol


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        (
            "観測点一覧,,,\n,,,\n"
            + CLEAN.replace("station,lat,lon,name", "観測点コード,緯度,経度,名称")
        ).encode("cp932"),
        "sep=;\n"
        + CLEAN.replace(",", ";").replace(".", ",").upper().replace("SUR", "Sur")
        + ";;;\n",
        "No,Name,Longitude (deg),Latitude (deg),Code\n"
        '1,仙台,140°54′E,"38°15\'00""N",Ａ１\n2,Sur,70.75 W,−33.5, B2 \n',  # noqa: RUF001
    ],
)
def test_a_list_as_spreadsheets_save_it_enrols_alike(enrol, content):
    assert enrol(content) == [("A1", 38.25, 140.9, "仙台"), ("B2", -33.5, -70.75, "Sur")]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("C3,38.2x,140,", "lat is '38.2x'"),
        ("C3,,140,", "lat is ''"),
        ("C3,140,38,", "swapped"),
        ("C3,0,0,", "both 0"),
        ("C3,38,5,140,5,", "is a comma unquoted"),
        ("a1,38,140,", "in line 2 too"),
        ("../x,38,140,", "not a station code"),
    ],
)
def test_one_wrong_row_is_named_and_nothing_is_enrolled(enrol, tmp_path, row, words):
    said = enrol(CLEAN + row + "\n", code=1)
    assert "list.csv: line 4: " in said and words in said
    assert not (tmp_path / "out").exists()


def test_columns_and_flags_set_each_stations_settings(enrol, tmp_path):
    enrol("code,lat,lon,trigger.level_gal\nA,1,2,5\nB,1,3,\n", "--set", "trigger.level_gal=3")
    written = (tomllib.loads((tmp_path / "out" / c / "station.toml").read_text()) for c in "AB")
    assert [settings["trigger"]["level_gal"] for settings in written] == [5, 3]


def test_the_exported_list_is_safe_and_enrols_only_what_is_new(yure, center, enrol, tmp_path):
    first = enrol(CLEAN.replace("Sur", "=SUM(A1)"))
    key, exported = (tmp_path / "out/A1/station.key").read_text(), yure("stations", center, "--csv")
    assert ",'=SUM(A1)," in exported
    assert enrol(exported + "C3,'+81,1,2,0,active\n") == [*first, ("C3", 1, 2, "+81")]
    assert (tmp_path / "out/A1/station.key").read_text() == key
