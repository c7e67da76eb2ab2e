"""An SD card that fails at times, and forgets what was not synced when its process is killed."""

import os
import time
from pathlib import Path

from common.utc import SECOND_NS
from hil.board.kernel import CardFault
from station_agent.ring.disk import FolderDisk


class EmulatedCard(FolderDisk):
    def __init__(self, intervals: tuple[CardFault, ...], folder: Path) -> None:
        super().__init__(folder)
        self._intervals = intervals
        self._cached: dict[str, bytes] = {}

    def sizes(self) -> dict[str, int]:
        sizes = super().sizes()
        return sizes | {name: sizes.get(name, 0) + len(data) for name, data in self._cached.items()}

    def read(self, name: str, start: int = 0, length: int = -1) -> bytes:
        if name not in self._cached:
            return super().read(name, start, length)
        data = (super().read(name) if (self.folder / name).exists() else b"") + self._cached[name]
        return data[start:] if length < 0 else data[start : start + length]

    def append(self, name: str, data: bytes) -> None:
        self._suffer()
        self._cached[name] = self._cached.get(name, b"") + data

    def sync(self) -> None:
        self._suffer()
        for name in list(self._cached):
            super().append(name, self._cached.pop(name))
        super().sync()

    def replace(self, name: str, data: bytes) -> None:
        self._suffer()
        self._cached.pop(name, None)
        super().replace(name, data)

    def delete(self, name: str) -> None:
        self._cached.pop(name, None)
        super().delete(name)

    def _suffer(self) -> None:
        for interval in self._intervals:
            if interval.start_ns <= (now_ns := time.monotonic_ns()) < interval.end_ns:
                if interval.errno:
                    raise OSError(interval.errno, os.strerror(interval.errno))
                time.sleep((interval.end_ns - now_ns) / SECOND_NS)
