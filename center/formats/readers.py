"""From the paths that a user names to records. One bad file does not stop the others."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

from msgspec.structs import replace

from center.formats import (
    archives,
    columns,
    jma,
    knet,
    knet_csv,
    mseed,
    peer,
    raspberry_shake,
    sesame,
    win,
)
from center.formats.assembly import assemble
from center.formats.extras import how_to_install, is_installed
from center.formats.file_groups import FileGroup, group_files
from center.formats.libraries import asdf, gmprocess_formats, obspy_formats
from center.formats.metadata import Context
from center.formats.options import Options
from center.formats.record import Record, Trace
from center.formats.source import FormatError, PassedOver, Source, find_sources
from center.formats.text import Head
from center.formats.workbook import is_workbook, sheets_as_csv
from common.messages.reasons import Reason
from common.utc import to_ns

log = logging.getLogger(__name__)

MOST_SAMPLES_AT_ONCE = 200_000_000
_KNET_BINARY = b"\x0a\x02\x00\x00"
# What travels with records in a folder, and is no cause for a complaint.
_COMPANIONS = (
    ".md", ".pdf", ".png", ".jpg", ".jpeg", ".gif", ".ps", ".ps.gz", ".html", ".json", ".yml",
    ".yaml", ".toml", ".log", ".ini", ".db", ".py", ".docx", ".pptx", ".hv", ".qbn",
)  # fmt: skip


class _Reader(Protocol):
    """A format's module."""

    def claims(self, source: Source, context: Context) -> list[FileGroup]: ...

    def read(self, source: Source, context: Context) -> Sequence[Trace | FormatError]: ...


_READERS: tuple[tuple[Callable[[Head], bool], _Reader], ...] = (
    (mseed.detect, mseed),
    (asdf.detect, asdf),
    (knet.detect, knet),
    (win.detect, win),
    (knet_csv.detect, knet_csv),
    (jma.detect, jma),
    (peer.detect, peer),
    (sesame.detect, sesame),
    (raspberry_shake.detect, raspberry_shake),
)

_Group = list[tuple[Source, _Reader]]
# Does a piece of work for each number up to a count, and gives the results in order.
WorkRunner = Callable[[Callable[[int], Any], int], Iterable[Any]]


class _Recognised(NamedTuple):
    """What a file's own header says. It can be sent from another process."""

    reader: int  # in `_READERS`
    claims: list[FileGroup]
    header: object


def _in_turn(work: Callable[[int], Any], count: int) -> Iterable[Any]:
    return map(work, range(count))


def may_be_data(name: str) -> bool:
    name = name.rpartition("/")[2].lower()
    return not (name.endswith(_COMPANIONS) or name.startswith(("readme", "licen")))


class Batch:
    """The files under some paths, sorted into groups but not yet read."""

    def __init__(
        self,
        given: Iterable[Path | Source],
        options: Options | None = None,
        run_each: WorkRunner = _in_turn,
    ) -> None:
        given = list(given)
        paths = [path for path in given if isinstance(path, Path)]
        self.groups_read = 0
        self.has_archive = False
        self.problems: list[FormatError] = []
        self._context = Context(options or Options())
        self._unpacker = archives.Unpacker(may_be_data)
        self._files: _Group = []
        self._claims: list[list[FileGroup]] = []
        found = list(find_sources(paths))
        recognised = run_each(lambda i: self._recognise(found[i]), len(found))
        self._add(zip(found, recognised, strict=True))
        self._sort(source for source in given if isinstance(source, Source))
        self._groups = [[self._files[i] for i in group] for group in group_files(self._claims)]
        if self._files:
            self.problems = list(_without_passed_over(self.problems))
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

    def read_group(self, index: int) -> Iterator[Record | FormatError]:
        return self._read_group(self._groups[index])

    @property
    def largest_group_bytes(self) -> int:
        return max((sum(source.size for source, _ in group) for group in self._groups), default=0)

    def real_paths(self) -> set[str]:
        return {os.path.realpath(source.path) for source, _ in self._files}

    def _sort(self, sources: Iterable[Source | FormatError]) -> None:
        self._add((source, self._recognise(source)) for source in sources)

    def _recognise(self, source: Source | FormatError) -> _Recognised | FormatError | None:
        if isinstance(source, FormatError):
            return source
        try:
            head = Head(source)
            for number, (detect, reader) in enumerate(_READERS):
                if detect(head):
                    claims = reader.claims(source, self._context)
                    return _Recognised(number, claims, self._context.headers.get(source.path))
        except FormatError as error:
            return error.with_traceback(None)
        return None

    def _add(self, files: Iterable[tuple[Any, _Recognised | FormatError | None]]) -> None:
        for source, known in files:
            if isinstance(known, FormatError):
                self.problems.append(known)
            elif known:
                self._context.headers[source.path] = known.header
                self._claims.append(known.claims)
                self._files.append((source, _READERS[known.reader][1]))
            else:
                try:
                    self._add_other(source)
                except FormatError as error:
                    self.problems.append(error.with_traceback(None))

    def _add_other(self, source: Source) -> None:
        head = Head(source)
        if self._context.take(source, head) or not (source.is_named or may_be_data(source.name)):
            return
        if is_workbook(source):
            self._sort(self._sheets(source))
        elif archives.detect(head.data):
            self.has_archive = True
            self._sort(self._unpacker.unpack(source))
        else:
            reader = self._other_reader(source, head)
            self._claims.append(reader.claims(source, self._context))
            self._files.append((source, reader))

    def _sheets(self, workbook: Source) -> Iterator[Source]:
        sheets = list(sheets_as_csv(workbook))
        for name, content in sheets:
            own = f"{workbook.name}/{name.replace('/', ' ')}.csv"
            yield self._unpacker.add(own if len(sheets) > 1 else workbook.name, content.encode())

    def _other_reader(self, source: Source, head: Head) -> _Reader:
        """Plain columns come after all that has a header, as any table would pass for them."""
        if head.data.startswith(_KNET_BINARY):
            raise PassedOver(
                f"{source.name}: K-NET's binary format is not read; NIED offers ASCII too"
            )
        if form := gmprocess_formats.format_of(head):
            has_unit = self._context.options.gal_per_unit is not None
            as_columns = form.is_columns and has_unit and not is_installed("gmprocess")
            return columns if as_columns else gmprocess_formats
        if obspy_formats.kind_of(source, head):
            return obspy_formats
        if columns.detect(head):
            return columns
        if not head.data:
            raise source.error("the file is empty")
        if obspy_formats.is_known_to_obspy(source):
            return obspy_formats
        more = "" if is_installed("obspy") else f". Further formats need {how_to_install('obspy')}"
        raise source.error(f"not a known format, and not columns of numbers{more}")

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
                    traces.append(_marked_if_cut(result, source))
                    samples += len(result.acc_gal)
                else:
                    problems[str(result)] = result
            if samples > MOST_SAMPLES_AT_ONCE:
                limit = f"{MOST_SAMPLES_AT_ONCE:,} samples; name fewer at a time"
                yield source.error(f"it and the files that it continues hold over {limit}")
                return
        yield from _without_passed_over(problems.values()) if traces else problems.values()
        yield from map(self._with_hypocentre, assemble(traces))

    def _with_hypocentre(self, record: Record | FormatError) -> Record | FormatError:
        """From QuakeML among the files, where the record's own header has none."""
        if isinstance(record, FormatError) or record.hypocentre or record.start_ns is None:
            return record
        end_ns = record.start_ns + to_ns(record.acc_gal.shape[1] / record.rate_hz)
        return replace(record, hypocentre=self._context.hypocentre(record.start_ns, end_ns))


def _without_passed_over(problems: Iterable[FormatError]) -> Iterator[FormatError]:
    for problem in problems:
        if isinstance(problem, PassedOver):
            log.info("passed over: %s", problem)
        else:
            yield problem


def _marked_if_cut(trace: Trace, source: Source) -> Trace:
    """A compressed file may end just where a line or a packet does."""
    if not source.is_cut or trace.reasons:
        return trace
    loss = Reason.FILE_CUT_OFF(file=source.name, count=len(trace.acc_gal))
    return replace(trace, reasons=(loss,))
