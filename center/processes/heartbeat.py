"""How the center's processes say that they work, or why not. It needs no disk.

Each sends a heartbeat to its supervisor, which tells any local reader what is wrong.
"""

import os
import socket
import struct
import threading
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from common.messages.center_alarms import CenterAlarm
from common.messages.message import Message, verbatim

_SPACING_S, _PATIENCE_S, _SLOWEST_TURN_S = 1.0, 2.0, 15.0
_LONGEST = 400
LARGEST_HEARTBEAT_BYTES = 2**13


_has_supervisor = False
_beats: dict[threading.Thread, tuple[float, Message | None]] = {}  # the last of each
_sent: tuple[float, Message | None] = float("-inf"), None


def beat(alarm: Message | None = None) -> None:
    """Call it in each turn of a loop. The process is silent while any loop that does so hangs.

    Its standard input is a socket, if a supervisor has started it.
    """
    global _sent
    if not _has_supervisor:
        return
    now_s = time.monotonic()
    _beats[threading.current_thread()] = now_s, alarm
    loops = [last for thread, last in list(_beats.items()) if thread.is_alive()]
    if any(now_s - beaten_s > _SLOWEST_TURN_S for beaten_s, _ in loops):
        return
    first = next((own for _, own in loops if own), None)
    if first != _sent[1] or now_s > _sent[0] + _SPACING_S:
        _sent = now_s, first
        if len(str(first)) > _LONGEST:
            first = verbatim(str(first)[:_LONGEST])
        with suppress(OSError):
            os.write(0, msgspec.json.encode(first))


def report_to_supervisor() -> None:
    global _has_supervisor
    _has_supervisor = True


def address_of(folder: Path) -> str:
    status = folder.stat()
    return f"\0yure-alarms-{status.st_dev}-{status.st_ino}"


def process_alarms(folder: Path) -> list[Message]:
    """Of a running center. Only root and the folder's owner are believed."""
    with suppress(OSError, msgspec.DecodeError), socket.socket(socket.AF_UNIX) as line:
        line.settimeout(_PATIENCE_S)
        line.connect(address_of(folder))
        _, user, _ = struct.unpack("3i", line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        if user in (0, os.getuid(), folder.stat().st_uid):
            try:
                with line.makefile("rb") as answer:
                    return msgspec.json.decode(answer.read(2**16), type=list[Message])
            except TimeoutError:
                return [CenterAlarm.PROCESS_HANGS(process="supervising")]
    return []
