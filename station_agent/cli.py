"""The `yure-station` command."""

import os
from pathlib import Path
from typing import Annotated

import typer

from common import command
from common.utc import process_clock

app = command.new_app("A yure station: samples, triggers, and sends records to its centers.")


@app.command()
def run(folder: Annotated[Path, typer.Argument(metavar="STATION_DIR")]) -> None:
    """Run the station that `yure add-station` wrote into STATION_DIR."""
    stop = command.stop_on_signals()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its arrays are too small to share out
    from station_agent.agent import run_agent

    run_agent(folder, process_clock(), stop)


def main() -> None:
    command.run(app)
