"""What a process has used so far, as the kernel counts it."""

import os
from contextlib import suppress
from pathlib import Path

import msgspec

from hil.processes import children_of


class Usage(msgspec.Struct, frozen=True):
    cpu_s: float  # with that of the children that have ended
    resident_mib: float
    peak_mib: float
    threads: int
    open_paths: list[Path]  # one for each descriptor
    written_bytes: int  # in whole pages; the file system's own journal is not counted

    @property
    def descriptors(self) -> int:
        return len(self.open_paths)

    @classmethod
    def of(cls, pid: int) -> "Usage":
        folder = Path(f"/proc/{pid}")
        ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:15]
        lines = ((folder / "status").read_text() + (folder / "io").read_text()).splitlines()
        told = {name: value.split() for name, _, value in (line.partition(":") for line in lines)}
        return cls(
            sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"),
            int(told["VmRSS"][0]) / 1024,
            int(told["VmHWM"][0]) / 1024,
            int(told["Threads"][0]),
            _open_paths(pid),
            int(told["write_bytes"][0]),
        )


def _open_paths(pid: int) -> list[Path]:
    paths = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # it has just been closed
            paths.append(link.readlink())
    return paths


def usages_of(pid: int) -> list[Usage]:
    """Of a process and of all below it."""
    with suppress(OSError, KeyError):  # it has just ended
        return [Usage.of(pid), *(usage for child in children_of(pid) for usage in usages_of(child))]
    return []
