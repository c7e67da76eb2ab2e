"""The TOML file that puts real boards in the place of a scenario's emulated ones."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from common.errors import YureError
from common.settings import load_settings
from hil.devices.kinds import KINDS
from hil.scenario.script import MOST_STATIONS, Code, ScenarioFaultKind, ScenarioScript

_POSSIBLE = {
    *KINDS["serial-text"].faults,
    ScenarioFaultKind.LINK_CUT,
    ScenarioFaultKind.LINK_SILENT,
}

Port = Annotated[str, Meta(min_length=1, max_length=4096, title="the path of a serial port")]


class WiredBoard(Struct, frozen=True):
    code: Code
    motion_port: Port  # on this machine
    sensor_port: Port  # on the board
    start: Annotated[
        tuple[str, ...], Meta(min_length=1, title='a command, such as ["./start.sh", "pi1"]')
    ]


class Wiring(Struct, frozen=True):
    address: Annotated[
        str,
        Meta(pattern=r"^\d{1,3}(\.\d{1,3}){3}\Z", title="the IPv4 address that boards reach us at"),
    ]
    boards: Annotated[
        tuple[WiredBoard, ...],
        Meta(min_length=1, max_length=MOST_STATIONS, title=f"1 to {MOST_STATIONS} [[boards]]"),
    ]

    def __post_init__(self) -> None:
        if len({board.code for board in self.boards}) < len(self.boards):
            raise ValueError("two boards have one code")

    def board_of(self, code: str) -> WiredBoard | None:
        return next((board for board in self.boards if board.code == code), None)


def load_wiring(path: Path) -> Wiring:
    wiring = load_settings(path, Wiring)

    def beside(board: WiredBoard) -> WiredBoard:
        program, *arguments = board.start
        program = str(path.absolute().parent / program) if "/" in program else program
        return replace(board, start=(program, *arguments))

    return replace(wiring, boards=tuple(map(beside, wiring.boards)))


def check_wiring(wiring: Wiring, script: ScenarioScript, path: Path) -> None:
    """`path` is the script's."""
    wired = [station for station in script.stations if wiring.board_of(station.code)]
    if not wired:
        codes = ", ".join(board.code for board in wiring.boards)
        raise YureError(f"{path}: it has none of the wiring's stations, which are {codes}")
    if script.leap_s is not None:
        raise YureError(f"{path}: a leap second needs a date that a real board does not share")
    for station in wired:
        kinds = [fault.kind for fault in station.faults if fault.kind not in _POSSIBLE]
        if kinds := kinds + (["backlog_mib"] if station.backlog_mib else []):
            raise YureError(
                f"{path}: station {station.code}: the rig cannot give a real board {kinds[0]}"
            )
