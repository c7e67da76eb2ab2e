"""Runs the manual's tours in a shell, as they are written but for their ports."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from hil.processes import free_ports
from tests.surface import ROOT


def follow(folder, *names):
    texts = ((ROOT / "docs" / name).read_text() for name in names)
    script = "\n".join(
        block for text in texts for block in re.findall(r"```sh\n(.*?)```", text, re.S)
    )
    for usual, free in zip(("7410", "7411", "7500"), free_ports(3), strict=True):
        script = script.replace(usual, str(free))
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    with (folder / "output").open("w") as output:
        shell = subprocess.Popen(
            ["bash", "-ec", script], cwd=folder, env=os.environ | path, stdin=subprocess.DEVNULL,
            stdout=output, stderr=output, start_new_session=True,
        )  # fmt: skip
    try:
        code = shell.wait(400)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    printed = (folder / "output").read_text()
    assert code == 0 and "Traceback" not in printed, printed
    return printed


@pytest.mark.acceptance
def test_the_tour_gives_an_alert_and_ends_in_a_reviewed_event(tmp_path):
    printed = follow(tmp_path, "getting-started.md")
    assert re.search(r"YURE1 FIRST TEST .*\n(\w+ [\d.]+ \S+ COLLECTING\s+)+", printed)
    assert re.search(r"HALL +4\.9 +5- .* complete", printed)  # 100 gal in circles at 1 Hz
    for name in (
        "demo/center/reports/*/report.html",
        "city/public/events/*/reviewed",
        "exchange/shakemap/event.xml",
        "report/report.html",
        "city-backup/backup.json",
    ):
        assert list(tmp_path.glob(name)), name


def test_the_japanese_quick_start_makes_a_center(tmp_path):
    assert "市役所" in follow(tmp_path, "quickstart.ja.md")
