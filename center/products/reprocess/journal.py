"""The results so far, a line each, so that a run which was stopped goes on where it was."""

import os
from pathlib import Path

import msgspec

from center.documents.records import Reprocessed

_decoder = msgspec.json.Decoder(Reprocessed)


class ResultJournal:
    def __init__(self, path: Path) -> None:
        self._path, self._file = path, path.open("a+b")
        self._places: dict[str, int] = {}
        self._file.seek(at := 0)
        for line in self._file:
            key, _, row = line.partition(b" ")
            if line.endswith(b"\n") and _is_sound(row):
                self._places[key.decode(errors="replace")] = at
            at += len(line)
        self._file.write(b"\n" if at else b"")  # after a torn line

    def __contains__(self, key: str) -> bool:
        return key in self._places

    def add(self, key: str, row: bytes) -> None:
        self._places[key] = self._file.seek(0, os.SEEK_END)
        self._file.write(b"%s %s\n" % (key.encode(), row))
        self._file.flush()

    def row(self, key: str) -> Reprocessed:
        self._file.seek(self._places[key] + len(key) + 1)
        return _decoder.decode(self._file.readline())

    def close(self) -> None:
        self._file.close()


def _is_sound(row: bytes) -> bool:
    try:
        _decoder.decode(row)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return False
    return True
