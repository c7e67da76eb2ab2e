import pytest

from common.errors import UsageError, YureError
from common.settings import load_settings, with_assignments, write_settings
from common.station_settings import CenterSection, StationSection, StationSettings

DEFAULTS = StationSettings(
    station=StationSection("A"), centers=(CenterSection("k" * 40, ("127.0.0.1:1",)),)
)


@pytest.fixture
def path(tmp_path):
    write_settings(tmp_path / "station.toml", DEFAULTS)
    return tmp_path / "station.toml"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_come_back_however_an_editor_saves_them(path, encoding):
    wanted = with_assignments(
        DEFAULTS, ["sensor.gal_per_count=[1, -2, 0.5]", "sensor.port=/揺れ"], path
    )
    write_settings(path, wanted)
    path.write_text(path.read_text(), encoding, newline="\r\n")
    loaded = load_settings(path, StationSettings)
    assert loaded == wanted
    assert (loaded.sensor.scales, loaded.sensor.port) == ((1, -2, 0.5), "/揺れ")


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ("sensor.rate_hz=50", "sensor.rate_hz = 50 is not allowed; use 100 or 200"),
        ("trigger.levl_gal=3", "did you mean trigger.level_gal"),
        ("trigger.level_gal=nan", "trigger.level_gal = nan is not allowed"),
        ("sensor.gal_per_count=0", "sensor.gal_per_count = 0 is not allowed"),
        ("sensor.gal_per_count=[1,2]", r"one number or \[NS, EW, UD\]"),
        ("trigger.max_s=30", "at least trigger.min_s"),
        ("uplink.mode", "KEY=VALUE"),
    ],
)
def test_a_wrong_assignment_names_file_key_and_what_is_allowed(path, assignment, words):
    with pytest.raises(UsageError, match=f"station.toml: .*{words}"):
        with_assignments(DEFAULTS, [assignment], path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("baud = ", "baud ", "line"), ("baud =", "buad =", "did you mean sensor.baud")],
)
def test_a_wrong_file_names_the_place(path, old, new, words):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(YureError, match=f"station.toml: .*{words}"):
        load_settings(path, StationSettings)
