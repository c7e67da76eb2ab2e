"""From the paths that a user names to records. One bad file does not stop the others."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import msgspec

from center.formats import archives, columns, jma, knet, mseed, raspberry_shake, win
from center.formats.assembly import assemble
from center.formats.file_groups import FileGroup, group_files
from center.formats.options import Context, Options
from center.formats.record import Record, Trace
from center.formats.source import FormatError, PassedOver, Source, find_sources

log = logging.getLogger(__name__)

MOST_SAMPLES_AT_ONCE = 200_000_000
_KNET_BINARY = b"\x0a\x02\x00\x00"
# What travels with records in a folder, and is no cause for a complaint.
_COMPANIONS = (
    ".md", ".pdf", ".png", ".jpg", ".jpeg", ".gif", ".ps", ".ps.gz", ".html", ".json", ".yml",
    ".yaml", ".toml", ".log", ".ini", ".db", ".py", ".docx", ".pptx", ".hv",
)  # fmt: skip


class _Reader(msgspec.Struct, frozen=True):
    name: str
    detect: Callable[[bytes], bool]
    claims: Callable[[Source, Context], list[FileGroup]]
    read: Callable[[Source, Context], Sequence[Trace | FormatError]]


_READERS = (
    _Reader("miniSEED", mseed.detect, mseed.claims, mseed.read),
    _Reader("K-NET or KiK-net ASCII", knet.detect, knet.claims, knet.read),
    _Reader("WIN or WIN32", win.detect, win.claims, win.read),
    _Reader("JMA CSV", jma.detect, jma.claims, jma.read),
    _Reader(
        "Raspberry Shake packets",
        raspberry_shake.detect,
        raspberry_shake.claims,
        raspberry_shake.read,
    ),
)
_LAST_RESORT = _Reader("columns of numbers", columns.detect, columns.claims, columns.read)

_Group = list[tuple[Source, _Reader]]


def may_be_data(name: str) -> bool:
    name = name.rpartition("/")[2].lower()
    return not (name.endswith(_COMPANIONS) or name.startswith(("readme", "licen")))


class Batch:
    """The files under some paths, sorted into groups but not yet read."""

    def __init__(self, given: Iterable[Path | Source], options: Options | None = None) -> None:
        given = list(given)
        paths = [path for path in given if isinstance(path, Path)]
        self.groups_read = 0
        self.has_archive = False
        self.problems: list[FormatError] = []
        self._context = Context(options or Options())
        self._unpacker = archives.Unpacker(may_be_data)
        self._files: _Group = []
        self._claims: list[list[FileGroup]] = []
        self._sort(find_sources(paths))
        self._sort(source for source in given if isinstance(source, Source))
        self._groups = [[self._files[i] for i in group] for group in group_files(self._claims)]
        if paths and not (self._files or self.problems):
            self.problems.append(FormatError(f"{', '.join(map(str, paths))}: no records there"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._unpacker.close()

    def __len__(self) -> int:
        return len(self._groups)

    def __iter__(self) -> Iterator[Record | FormatError]:
        yield from self.problems
        for group in self._groups:
            yield from self._read_group(group)
            self.groups_read += 1

    def real_paths(self) -> set[str]:
        return {os.path.realpath(source.path) for source, _ in self._files}

    def _sort(self, sources: Iterable[Source | FormatError]) -> None:
        for source in sources:
            if isinstance(source, FormatError):
                self.problems.append(source)
                continue
            try:
                self._sort_one(source)
            except FormatError as error:
                self.problems.append(error.with_traceback(None))

    def _sort_one(self, source: Source) -> None:
        head = source.head()
        reader = next((reader for reader in _READERS if reader.detect(head)), None)
        if reader is None:
            if self._context.take(source, head) or not (
                source.is_named or may_be_data(source.name)
            ):
                return
            if source.name.lower().endswith((".xlsx", ".xls", ".ods")):
                raise source.error("a spreadsheet's own format is not read; save it as CSV")
            if archives.detect(head):
                self.has_archive = True
                self._sort(self._unpacker.unpack(source))
                return
            if head.startswith(_KNET_BINARY):
                raise source.error("K-NET's binary format is not read; NIED offers ASCII too")
            if not _LAST_RESORT.detect(head):
                known = ", ".join(reader.name for reader in (*_READERS, _LAST_RESORT))
                raise source.error(f"not a known format ({known})" if head else "the file is empty")
            reader = _LAST_RESORT
        self._claims.append(reader.claims(source, self._context))
        self._files.append((source, reader))

    def _read_group(self, group: _Group) -> Iterator[Record | FormatError]:
        traces: list[Trace] = []
        problems: dict[str, FormatError] = {}
        samples = 0
        for source, reader in group:
            try:
                results = reader.read(source, self._context)
            except FormatError as error:
                results = [error]
            for result in results:
                if isinstance(result, Trace):
                    traces.append(result)
                    samples += len(result.acc_gal)
                else:
                    problems[str(result)] = result
            if samples > MOST_SAMPLES_AT_ONCE:
                limit = f"{MOST_SAMPLES_AT_ONCE:,} samples; name fewer at a time"
                yield source.error(f"it and the files that it continues hold over {limit}")
                return
        for problem in problems.values():
            if traces and isinstance(problem, PassedOver):
                log.info("passed over: %s", problem)
            else:
                yield problem
        yield from assemble(traces)
