"""A real gpsd and a real chronyd of the board's own. Neither can touch this machine's clock."""

import json
import os
import pwd
import shutil
import socket
import struct
import subprocess
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from common.errors import YureError
from hil.board.wires import Terminal
from hil.processes import RunningProcess, free_ports, wait_until

SENTENCE_OFFSET_S = 0.355  # what a station's chronyd takes the sentences' delay to be
_SAMPLE = struct.Struct("qqdiiii")
_SAMPLE_MAGIC = 0x534F434B
_CHRONY_SETTINGS = """\
refclock SOCK {folder}/sentence refid NMEA poll 0 filter 1 offset {offset_s} delay 0.7
refclock SOCK {folder}/pulse refid PPS poll 0 filter 1 precision 1e-6 prefer
maxclockerror 5
port 0
cmdport 0
bindcmdaddress {folder}/chrony
pidfile {folder}/chrony.pid
"""


def find_program(name: str) -> str:
    if program := shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/sbin"):
        return program
    raise YureError(f"{name} is not installed; a station with GPS needs gpsd and chrony")


@cache
def _confinement() -> list[str]:
    """As root, gpsd would make the shared memory that this machine's own chronyd may read."""
    if os.geteuid():
        return []
    apart = ["unshare", "--ipc"]
    can_part = subprocess.run([*apart, "true"], capture_output=True).returncode == 0
    nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=TERM"]
    return (apart if can_part else []) + nobody


class Gpsd:
    def __init__(self, folder: Path, log: Path) -> None:
        program, (port,) = find_program("gpsd"), free_ports(1)
        self.address = f"127.0.0.1:{port}"
        self.terminal = Terminal(folder / "receiver")
        Path(self.terminal.device).chmod(0o666)
        options = ["-N", "-n", "-b", "-S", str(port), self.terminal.device]
        self.service = RunningProcess([*_confinement(), program, *options], log)
        self._watcher = wait_until(lambda: self._connect(port), "gpsd listens")
        self._watcher.sendall(b'?WATCH={"enable":true,"json":true};')
        self._watcher.setblocking(False)
        self._unread = b""

    def has_told_time(self) -> bool:
        """Whether it has reported a fix with a time since the last call."""
        with suppress(BlockingIOError):
            self._unread += self._watcher.recv(2**20)
        *lines, self._unread = self._unread.split(b"\n")
        return any(r.get("mode", 0) >= 2 and "time" in r for r in map(json.loads, lines))

    def close(self) -> None:
        self._watcher.close()
        self.service.ask_to_stop()
        self.service.wait()
        self.terminal.close()

    def _connect(self, port: int) -> socket.socket | None:
        self.service.check()
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port))
        return None


class Chronyd:
    """`folder` is private, and its path short enough for a socket's."""

    def __init__(self, folder: Path, log: Path) -> None:
        self.socket = str(folder / "chrony")
        self._folder, self._log = folder, log
        settings = _CHRONY_SETTINGS.format(folder=folder, offset_s=SENTENCE_OFFSET_S)
        (folder / "chrony.conf").write_text(settings)
        self._start()

    def restart(self) -> None:
        self.close()
        self._start()

    def give(self, source: str, offset_s: float) -> None:
        """A sample for `sentence` or `pulse`: their time less the system's."""
        seconds, microseconds = divmod(time.time_ns() // 1000, 10**6)
        sample = _SAMPLE.pack(seconds, microseconds, offset_s, 0, 0, 0, _SAMPLE_MAGIC)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender, suppress(OSError):
            sender.sendto(sample, socket.MSG_DONTWAIT, str(self._folder / source))

    def close(self) -> None:
        self.service.ask_to_stop()
        self.service.wait()

    def _start(self) -> None:
        user, settings = pwd.getpwuid(os.geteuid()).pw_name, str(self._folder / "chrony.conf")
        command = [find_program("chronyd"), "-x", "-d", "-U", "-u", user, "-f", settings]
        self.service = RunningProcess(command, self._log)
