"""`yure-station` on an emulated board: python -m hil.board.agent BOARD_DIR ARGUMENT..."""

import sys
from functools import partial
from pathlib import Path

from hil.board.card import EmulatedCard
from hil.board.kernel import SYSFS, BoardClock, Boot
from hil.processes import wait_until
from station_agent import cli
from station_agent.host import Host

READY_FILE = "ready"


def main() -> None:
    folder = Path(sys.argv.pop(1))
    # Loaded before the power comes, so that a scenario's times hold on a busy machine too.
    import station_agent.agent  # noqa: F401

    (folder / READY_FILE).touch()
    boot = wait_until(partial(Boot.load, folder), "the power is on", patience_s=3600)
    chip = ("-m", "hil.board.chip", str(folder))
    disk = partial(EmulatedCard, boot.card)
    entry = ("hil.board.agent", str(folder))
    cli.main(Host(BoardClock(folder), boot.id, disk, folder / SYSFS, chip, boot.origin, entry))


if __name__ == "__main__":
    main()
