"""What can be checked of the installers without root. `deploy/trial.sh` does the rest."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from center.collect.stations.enrolment import add_station, init_center
from tests.programs import need

PROJECT = Path(__file__).parents[2]
DEPLOY = PROJECT / "deploy"
CONFIG = (DEPLOY / "trial/config.txt").read_text()
CMDLINE = (DEPLOY / "trial/cmdline.txt").read_text()


def call(*command, text="", code=0):
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, cwd=PROJECT, timeout=60
    )
    assert done.returncode == code, done.stdout + done.stderr
    return done


def shell(script, text="", code=0):
    sources = "source deploy/steps.sh; source deploy/station/boot.sh"
    return call("bash", "-c", f"{sources}; {script}", text=text, code=code)


def config(text, ups="none"):
    return shell(f"station_config {ups}", text).stdout


def seen_by(model, text):
    """The lines of a config.txt that hold for one model."""
    section, lines = "all", []
    for line in text.splitlines():
        if line.startswith("["):
            section = line.strip("[]")
        elif section in ("all", model):
            lines.append(line)
    return lines


@pytest.mark.parametrize("ups", ["none", "mains", "gauge"])
@pytest.mark.parametrize("text", [CONFIG, CONFIG.rstrip(), CONFIG.replace("\n", "\r\n"), ""])
def test_boot_settings_are_added_once_and_the_rest_is_kept(text, ups):
    once = config(text, ups)
    assert config(once, ups) == once
    assert once.startswith(text.replace("\r", ""))


@pytest.mark.parametrize("model", ["pi02", "pi3", "pi4", "pi5"])
def test_every_model_gets_spi_the_pulse_and_its_own_uart(model):
    lines = seen_by(model, config(CONFIG))
    assert {"dtparam=spi=on", "dtoverlay=pps-gpio,gpiopin=4"} <= set(lines)
    assert ("dtoverlay=uart0-pi5" in lines) == (model == "pi5")
    assert ("dtoverlay=disable-bt" in lines) == (model != "pi5")


def test_a_ups_can_be_taken_away_again():
    assert "gpio-charger" in config(CONFIG, "gauge")
    assert config(config(CONFIG, "gauge"), "none") == config(CONFIG, "none")


def test_a_line_added_after_the_block_still_holds_for_every_model():
    again = config(config(CONFIG) + "dtoverlay=i2c-rtc,ds3231\n")
    assert "dtoverlay=i2c-rtc,ds3231" in seen_by("pi5", again)
    assert config(again) == again


def test_a_hat_keeps_its_own_pulse_pin():
    assert "gpiopin=4" not in config(CONFIG + "[all]\ndtoverlay=pps-gpio,gpiopin=18\n")


def test_an_overlay_on_the_pulse_pin_is_pointed_out():
    assert "w1-gpio" in shell("station_config none", "dtoverlay=w1-gpio\n").stderr


def test_a_block_without_its_end_is_refused():
    damaged = config(CONFIG).replace("# END yure", "arm_boost=1")
    assert shell("station_config none", damaged, code=1).stdout == ""


def test_only_the_serial_console_leaves_the_kernels_command_line():
    once = shell("station_cmdline", CMDLINE).stdout
    assert set(once.split()) == set(CMDLINE.split()) - {"console=serial0,115200"} | {"panic=10"}
    assert once.count("\n") == 1
    assert shell("station_cmdline", once).stdout == once


def test_a_command_line_without_a_root_is_refused():
    assert shell("station_cmdline", "\n" + CMDLINE, code=1).stdout == ""


def test_a_file_that_is_right_is_not_written_again(tmp_path):
    put = f"OWED={tmp_path}; put {tmp_path}/etc/file 600 restart"
    assert "changed" in shell(put, "text\n").stdout
    (tmp_path / "restart").unlink()
    assert shell(put, "text\n").stdout == ""
    assert not (tmp_path / "restart").exists()
    assert (tmp_path / "etc/file").stat().st_mode & 0o777 == 0o600


def test_an_upgrade_keeps_only_the_release_before(tmp_path):
    for name in "abc":
        (tmp_path / (name * 12)).mkdir()
        shell(f"OWED={tmp_path}; use_release {tmp_path / (name * 12)} restart")
    assert sorted(path.name for path in tmp_path.glob("?" * 12)) == ["b" * 12, "c" * 12]
    assert (tmp_path / "current").resolve().name == "c" * 12


def test_the_installer_reads_the_folder_that_the_center_writes(tmp_path):
    init_center(tmp_path / "city", ["ingest.address=center.example.org:7410"])
    hall = tmp_path / "hall"
    add_station(tmp_path / "city", "HALL", (38, 140), hall, [], 0)
    read = sys.executable, DEPLOY / "station/read_settings.py", hall
    assert call(*read).stdout.split() == ["HALL", "system", "/dev/ttyUSB0", "center.example.org"]
    (hall / "station.key").write_text("half a key")
    assert "damaged" in call(*read, code=1).stderr


def test_the_stations_pins_are_the_projects_own_libraries():
    text = (PROJECT / "pyproject.toml").read_text()
    project = tomllib.loads(text)["project"]
    listed = project["dependencies"] + project["optional-dependencies"]["pi"]
    wanted = {each.name: each.specifier for each in map(Requirement, listed)}
    lines = (DEPLOY / "station/requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    for name, version in pins.items():
        assert version in wanted[name], name

    sources = [*PROJECT.glob("common/**/*.py"), *PROJECT.glob("station_agent/**/*.py")]
    pattern = re.compile(r"^ *(?:import (\w+)|from (\w+)\S* import )", re.MULTILINE)
    imported = {a or b for path in sources for a, b in pattern.findall(path.read_text())}
    # spidev comes from Debian.
    imported -= {*sys.stdlib_module_names, "common", "station_agent", "spidev"}
    packages = {"gpsd": "gpsd-py3", "serial": "pyserial", "zmq": "pyzmq"}
    assert {packages.get(module, module) for module in imported} <= set(pins)


@pytest.mark.parametrize(
    "name", ["station/chrony.conf", "station/chrony-pps.conf", "center/chrony.conf"]
)
def test_chrony_accepts_its_settings(name, tmp_path):
    own = re.sub(r"(?m)^(include|confdir) .*", "", (DEPLOY / name).read_text())
    (tmp_path / "chrony.conf").write_text(own)
    call(need("chronyd"), "-x", "-p", "-f", tmp_path / "chrony.conf")  # prints them, and exits


@pytest.mark.parametrize("name", ["station/yure-station.service", "center/yure.service"])
def test_systemd_accepts_the_unit(name, tmp_path):
    unit = tmp_path / Path(name).name
    unit.write_text(re.sub(r"ExecStart=\S+", "ExecStart=/bin/true", (DEPLOY / name).read_text()))
    assert unit.name not in call(need("systemd-analyze"), "verify", "--man=no", unit).stderr


def test_the_scripts_pass_shellcheck():
    call(need("shellcheck"), "--external-sources", *DEPLOY.glob("**/*.sh"))


@pytest.mark.parametrize(
    ("script", "arguments"),
    [
        ("install-station.sh", ["--ups", "big"]),
        ("install-station.sh", ["hall", "--gps"]),
        ("install-station.sh", ["hall", "school"]),
        ("install-center.sh", ["--set", "name"]),
        ("install-center.sh", ["--ntp"]),
    ],
)
def test_wrong_usage_is_explained(script, arguments):
    assert "Usage:" in call(DEPLOY / script, *arguments, code=2).stderr
