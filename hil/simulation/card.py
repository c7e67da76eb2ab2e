"""A card in memory that fails, tears writes, and forgets what was not synced."""

import errno
from collections.abc import Callable
from pathlib import Path
from random import Random


class PowerCut(BaseException):
    """No handler of the code under test may catch it."""


class SimulatedCard:
    def __init__(self, random: Random, on_delete: Callable[[bytes], None]) -> None:
        self.folder = Path("ring")
        self.is_failing = False
        self.writes_left: int | None = None  # until the power goes
        self.files: dict[str, bytes] = {}
        self._synced: dict[str, int] = {}
        self._random, self._on_delete = random, on_delete

    def sizes(self) -> dict[str, int]:
        return {name: len(data) for name, data in self.files.items()}

    def read(self, name: str, start: int = 0, length: int = -1) -> bytes:
        if name not in self.files:
            raise FileNotFoundError(errno.ENOENT, "No such file", name)
        return self.files[name][start : None if length < 0 else start + length]

    def append(self, name: str, data: bytes) -> None:
        before = self.files.get(name, b"")
        self.files[name] = before + data[: self._random.randrange(len(data))]
        self._suffer()
        self.files[name] = before + data

    def sync(self) -> None:
        self._suffer()
        self._synced = self.sizes()

    def replace(self, name: str, data: bytes) -> None:
        self._suffer()
        self.files[name], self._synced[name] = data, len(data)

    def delete(self, name: str) -> None:
        self._on_delete(self.files.pop(name, b""))
        self._synced.pop(name, None)

    def cut_power(self) -> None:
        """Of each unsynced tail a part stays, and that may have a hole of zeros."""
        random, self.writes_left = self._random, None
        for name, data in list(self.files.items()):
            safe = self._synced.get(name, 0)
            kept = bytearray(data[: random.choice([safe, random.randint(safe, len(data))])])
            first, stop = sorted(random.randint(safe, len(kept)) for _ in range(2))
            kept[first:stop] = bytes(stop - first) if random.random() < 0.3 else kept[first:stop]
            self.files[name] = bytes(kept)
            if not kept:
                del self.files[name]
        self._synced = self.sizes()

    def _suffer(self) -> None:
        if self.writes_left is not None:
            self.writes_left -= 1
            if self.writes_left < 0:
                raise PowerCut
        if self.is_failing:
            raise OSError(errno.EIO, "Input/output error")
