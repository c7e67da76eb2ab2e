import json
import re
import shlex
import socket
import subprocess
import sys

import pytest

from tests.sample_files import COUNTS, write_knet, write_quake
from tests.surface import commands


def add(run, center, name, *more, code=0):
    out = center.parent / name
    return run(
        "yure",
        "add-station",
        center,
        name,
        "--lat",
        -33,
        "--lon",
        -70,
        "--out",
        out,
        *more,
        code=code,
    )


def test_the_commands_load_without_numpy():
    """Else `--help` is slow, and NumPy starts before its threads are limited."""
    probe = "import sys, center.cli.main; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "False\n"


def test_a_new_station_is_listed_as_never_seen(run, center):
    add(run, center, "A")
    status = json.loads(run("yure", "status", center, "--json").stdout)
    (station,) = status["stations"]
    assert (status["running"], station["online"], station["lat"]) == (False, False, -33)
    assert station["last_seen"] is station["backlog_s"] is None
    assert json.loads(run("yure", "events", center, "--json").stdout) == []
    assert (center.parent / "A" / "station.key").stat().st_mode & 0o077 == 0


def test_nothing_that_exists_is_overwritten(run, center):
    add(run, center, "A")
    keys = {path: path.read_bytes() for path in center.parent.rglob("*.key")}
    assert "already a center" in run("yure", "init", center, code=1).stderr
    assert "already enrolled" in add(run, center, "a", code=1).stderr
    assert (
        "already holds a station"
        in add(run, center, "B", "--out", center.parent / "A", code=1).stderr
    )
    assert keys == {path: path.read_bytes() for path in center.parent.rglob("*.key")}


def test_a_wrong_station_leaves_nothing_behind(run, center):
    assert "trigger.level_gal" in add(run, center, "A", "--set", "trigger.level=3", code=2).stderr
    assert "swapped" in add(run, center, "A", "--lat", 140, "--lon", 38, code=2).stderr
    assert "not a station code" in add(run, center, "A B", code=2).stderr
    assert [path.name for path in center.parent.iterdir()] == ["c"]


@pytest.mark.parametrize("command", ["status", "events", "serve"])
def test_a_folder_that_is_not_a_center_says_so(run, tmp_path, command):
    assert f"{tmp_path}: not a center" in run("yure", command, tmp_path, code=1).stderr
    assert not list(tmp_path.iterdir())


def test_what_is_not_there_is_named(run, center):
    add(run, center, "A")
    export = ("export", center, "--format", "mseed", "--out", center.parent / "out", "--station")
    assert "no event 'x'" in run("yure", "event", center, "x", code=1).stderr
    assert "no station 'B'" in run("yure", *export, "B", code=1).stderr
    assert "no samples are held" in run("yure", *export, "A", code=1).stderr
    assert "not a station folder" in run("yure-station", "run", center, code=1).stderr


def test_a_port_in_use_is_named(run, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        run("yure", "init", tmp_path, "--set", f"ingest.bind={address}")
        refusal = run("yure", "serve", tmp_path, code=1).stderr
    assert f"{address} (ingest.bind): the port is already in use" in refusal


def test_one_bad_file_does_not_stop_the_others(run, tmp_path):
    write_knet(tmp_path)
    write_knet(tmp_path, COUNTS[:, :800], "CUT001")
    (tmp_path / "junk.dat").write_bytes(bytes(range(256)))
    (tmp_path / "README.txt").write_text("notes")
    done = run("yure", "measure", tmp_path, tmp_path / "absent", "--json", code=1)
    cut, whole = json.loads(done.stdout)
    assert (cut["status"], whole["status"]) == ("partial", "complete")
    assert "ends in strong motion" in cut["reasons"][0]
    assert [line.split(": ")[1] for line in done.stderr.splitlines()] == [
        str(tmp_path / name) for name in ("junk.dat", "absent")
    ]


def test_the_help_lists_every_command_once_and_whole(yure):
    listed = yure("--help").partition("Set up an array:")[2]
    names = [name.split()[1] for name, _ in commands() if name.startswith("yure ")]
    assert sorted(re.findall(r"^  (\S+)", listed, re.M)) == sorted(names)
    assert "..." not in listed and len(names) > 60


def test_every_command_has_an_example_that_it_accepts():
    for name, command in commands():
        if not hasattr(command, "commands"):
            example = command.epilog.splitlines()[-1].strip()
            assert example.startswith(name)
            command.make_context(name, shlex.split(example.removeprefix(name)))


def test_measure_gives_the_same_on_every_core_as_file_by_file(run, yure, tmp_path):
    codes = [f"ST{number:04}" for number in range(40)]
    write_quake(tmp_path, codes=codes)
    (bad,) = tmp_path.glob("ST0020*.NS")
    bad.write_text(bad.read_text() + "oops\n")
    done = run("yure", "measure", tmp_path, "--json", code=1)
    rows = json.loads(done.stdout)
    assert [row["station"] for row in rows] == codes
    assert f"{bad}: line" in done.stderr and rows[20]["status"] == "partial"
    assert rows[-1:] == yure("measure", *sorted(tmp_path.glob("ST0039*")), "--json")


def test_the_first_run_says_that_it_compiles(run, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    write_quake(tmp_path / "in")
    first, second = (run("yure", "measure", tmp_path / "in") for _ in range(2))
    assert first.stderr.count("compiling") == 1 and not second.stderr
