"""The ring's only contact with the file system, so that a test can put a failing one there."""

import os
from pathlib import Path
from typing import Protocol

from common.files import sync_folder, write_atomically


class Disk(Protocol):
    folder: Path

    def sizes(self) -> dict[str, int]: ...

    def read(self, name: str, start: int = 0, length: int = -1) -> bytes: ...

    def append(self, name: str, data: bytes) -> None: ...

    def sync(self) -> None:
        """Make all that was appended survive a power cut."""

    def replace(self, name: str, data: bytes) -> None:
        """Whole or not at all, and synced."""

    def delete(self, name: str) -> None: ...


class FolderDisk:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._unsynced: set[str] = set()
        self._has_new_file = False

    def sizes(self) -> dict[str, int]:
        if not self.folder.exists():
            return {}
        return {path.name: path.stat().st_size for path in self.folder.iterdir()}

    def read(self, name: str, start: int = 0, length: int = -1) -> bytes:
        with (self.folder / name).open("rb") as file:
            file.seek(start)
            return file.read(length)

    def append(self, name: str, data: bytes) -> None:
        self._make_folder()
        with (self.folder / name).open("ab") as file:
            self._has_new_file |= file.tell() == 0
            file.write(data)
        self._unsynced.add(name)

    def sync(self) -> None:
        while self._unsynced:
            with (self.folder / self._unsynced.pop()).open("rb") as file:
                os.fsync(file.fileno())
        if self._has_new_file:
            sync_folder(self.folder)
            self._has_new_file = False

    def replace(self, name: str, data: bytes) -> None:
        self._make_folder()
        write_atomically(self.folder / name, data)

    def delete(self, name: str) -> None:
        self._unsynced.discard(name)
        (self.folder / name).unlink(missing_ok=True)

    def _make_folder(self) -> None:
        if not self.folder.is_dir():
            self.folder.mkdir()
            sync_folder(self.folder.parent)
