"""Fetches one file from whichever mirror works, going on from where it broke off."""

import logging
import shutil
from pathlib import Path

from center.operate.sync.mirrors import Mirror, MirrorError
from common.errors import YureError

log = logging.getLogger(__name__)

LARGEST_FILE_BYTES = 4 * 2**30
_OVERLAP_BYTES = 1024  # fetched again, to see that the mirror has the same file
_FRUITLESS_ROUNDS = 2
_MOST_ATTEMPTS = 50
_SPACE_CHECK_BYTES = 16 * 2**20


class NoSpace(YureError):
    pass


class Downloader:
    def __init__(self, mirrors: list[Mirror], folder: Path, least_free_bytes: int) -> None:
        self.mirrors = mirrors  # one that fails goes to the back
        self.failures: list[str] = []
        self.received_bytes = self.resumed = 0
        self._folder = folder
        self._least_free_bytes = least_free_bytes

    def check_space(self, needed_bytes: int = 0) -> None:
        free_bytes = shutil.disk_usage(self._folder).free
        if free_bytes - needed_bytes < self._least_free_bytes:
            needed = f", {-(-needed_bytes // 2**20)} MiB are to be fetched" if needed_bytes else ""
            raise NoSpace(
                f"{self._folder}: not enough disk space: {free_bytes >> 20} MiB are free{needed}, "
                f"and sync.min_free_mib is {self._least_free_bytes >> 20}"
            )

    def demote(self, why: str) -> None:
        log.warning("%s", why)
        self.failures.append(why)
        self.mirrors[0].close()
        self.mirrors.append(self.mirrors.pop(0))

    def fetch(self, path: str, target: Path) -> None:
        """`target` exists only once it is whole."""
        part = target.with_name(f".{target.name}.part")
        part.touch()
        fruitless = best_bytes = 0
        for _ in range(_MOST_ATTEMPTS):
            try:
                self._attempt(self.mirrors[0], path, part)
            except MirrorError as error:
                self.demote(str(error))
                size_bytes = part.stat().st_size
                fruitless = 0 if size_bytes > best_bytes else fruitless + 1
                best_bytes = max(best_bytes, size_bytes)
                if fruitless >= _FRUITLESS_ROUNDS * len(self.mirrors):
                    break
            else:
                part.replace(target)
                return
        raise MirrorError(f"{path}: no mirror gave all of it; the next run goes on from there")

    def _attempt(self, mirror: Mirror, path: str, part: Path) -> None:
        held_bytes = part.stat().st_size
        transfer = mirror.get(path, max(0, held_bytes - _OVERLAP_BYTES))
        size_bytes = transfer.size_bytes or 0
        if size_bytes > LARGEST_FILE_BYTES or transfer.start > held_bytes:
            raise MirrorError(
                f"{mirror.label}{path}: it is over 4 GiB, or the wrong part of it came"
            )
        self.check_space(max(0, size_bytes - held_bytes))
        self.resumed += transfer.start > 0
        with part.open("r+b") as file:
            if not transfer.start:
                file.truncate(0)
            at = file.seek(transfer.start)
            for chunk in transfer.chunks:
                self.received_bytes += len(chunk)
                held = file.read(len(chunk))
                if not chunk.startswith(held):
                    file.truncate(0)
                    raise MirrorError(
                        f"{mirror.label}{path}: it differs from the part fetched before"
                    )
                file.write(chunk[len(held) :])
                file.flush()
                if at // _SPACE_CHECK_BYTES != (at := at + len(chunk)) // _SPACE_CHECK_BYTES:
                    self.check_space()
                if at > LARGEST_FILE_BYTES:
                    file.truncate(0)
                    raise MirrorError(f"{mirror.label}{path}: it is over 4 GiB")
            if transfer.size_bytes not in (None, at):
                raise MirrorError(
                    f"{mirror.label}{path}: it broke off at {at} of {size_bytes} bytes"
                )
            file.truncate(at)
