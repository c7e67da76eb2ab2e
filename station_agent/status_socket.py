"""How `yure-station check` asks a running agent: a local socket that answers with one document.

Its name is abstract, so it works on a card that has turned read-only.
"""

import os
import socket
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from common.station_settings import StationSettings
from station_agent.health.report import Condition
from station_agent.uplink.link import LinkState

_LARGEST_BYTES = 64 * 1024
_PATIENCE_S = 3.0


class AgentStatus(msgspec.Struct, frozen=True):
    settings: StationSettings  # as the agent read them
    condition: Condition
    links: list[LinkState]
    is_testing: bool


def _address(folder: Path) -> str:
    status = folder.stat()
    return f"\0yure-station-{status.st_dev}-{status.st_ino}"


class StatusSocket:
    def __init__(self, folder: Path) -> None:
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.setblocking(False)
        self.descriptor: int | None = None
        with suppress(OSError):  # recording matters more
            self._listener.bind(_address(folder))
            self._listener.listen()
            self.descriptor = self._listener.fileno()

    def answer(self, find: Callable[[], AgentStatus]) -> None:
        with suppress(OSError), self._listener.accept()[0] as peer:
            credentials = peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
            if struct.unpack("3I", credentials)[1] in (0, os.geteuid()):
                peer.send(msgspec.json.encode(find()), socket.MSG_DONTWAIT)

    def close(self) -> None:
        self._listener.close()


def inquire(folder: Path) -> AgentStatus | None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as asker:
        asker.settimeout(_PATIENCE_S)
        try:
            asker.connect(_address(folder))
            return msgspec.json.decode(asker.recv(_LARGEST_BYTES), type=AgentStatus)
        except (OSError, msgspec.DecodeError):
            return None
