"""From the paths that a user names to records. One bad file does not stop the others."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import msgspec

from center.formats import jma, knet, mseed, stationxml
from center.formats.assembly import assemble
from center.formats.claim import Claim, group_files
from center.formats.record import Record, Trace
from center.formats.source import FormatError, Source, find_sources

log = logging.getLogger(__name__)

# What travels with records in a folder, and is no cause for a complaint.
_COMPANIONS = {
    ".md", ".pdf", ".png", ".jpg", ".jpeg", ".gif", ".ps", ".html", ".json", ".yml", ".yaml",
    ".toml", ".log", ".ini", ".db", ".py",
}  # fmt: skip


class Inventory:
    """The StationXML that was named or found, and failing that, what lies beside a file."""

    def __init__(self) -> None:
        self._channels: dict[stationxml.ChannelId, list[stationxml.Channel]] = {}
        self._searched: set[Path] = set()

    def add(self, source: Source) -> None:
        for channel in stationxml.read(source):
            self._channels.setdefault(channel.id, []).append(channel)

    def finder(self, source: Source) -> mseed.FindChannel:
        def find(identity: stationxml.ChannelId, time_ns: int) -> stationxml.Channel | None:
            if identity not in self._channels:
                self._search(source.path.parent)
            return next((c for c in self._channels.get(identity, []) if c.covers(time_ns)), None)

        return find

    def _search(self, folder: Path) -> None:
        if folder not in self._searched:
            self._searched.add(folder)
            for path in sorted(folder.glob("*.[xX][mM][lL]")):
                try:
                    if path.is_file() and stationxml.detect(Source(str(path), path).head()):
                        self.add(Source(str(path), path))
                except FormatError as error:
                    log.warning("%s", error)


class _Reader(msgspec.Struct, frozen=True):
    name: str
    detect: Callable[[bytes], bool]
    claims: Callable[[Source], list[Claim]]
    read: Callable[[Source, Inventory], Sequence[Trace | FormatError]]


_READERS = (
    _Reader("miniSEED", mseed.detect, mseed.claims, lambda s, i: mseed.read(s, i.finder(s))),
    _Reader("K-NET or KiK-net ASCII", knet.detect, knet.claims, lambda s, _: knet.read(s)),
    _Reader("JMA CSV", jma.detect, jma.claims, lambda s, _: jma.read(s)),
)


class Batch:
    """The files under some paths, sorted into groups but not yet read."""

    def __init__(self, paths: Iterable[Path]) -> None:
        paths = list(paths)
        self._problems: list[FormatError] = []
        self._inventory = Inventory()
        files: list[tuple[Source, _Reader]] = []
        claims: list[list[Claim]] = []
        for source in find_sources(paths):
            try:
                if isinstance(source, FormatError):
                    raise source
                if reader := self._choose_reader(source):
                    claims.append(reader.claims(source))
                    files.append((source, reader))
            except FormatError as error:
                self._problems.append(error.with_traceback(None))
        self._groups = [[files[index] for index in group] for group in group_files(claims)]
        if not files and not self._problems:
            self._problems.append(FormatError(f"{', '.join(map(str, paths))}: no records there"))

    def __len__(self) -> int:
        return len(self._groups)

    def __iter__(self) -> Iterator[Record | FormatError]:
        yield from self._problems
        for group in self._groups:
            yield from self._read_group(group)

    def _choose_reader(self, source: Source) -> _Reader | None:
        head = source.head()
        if reader := next((reader for reader in _READERS if reader.detect(head)), None):
            return reader
        name = source.path.name.lower()
        if stationxml.detect(head):
            self._inventory.add(source)
        elif source.is_named or not (
            source.path.suffix.lower() in _COMPANIONS or name.startswith(("readme", "licen"))
        ):
            known = ", ".join(reader.name for reader in _READERS)
            raise source.error(f"not a known format ({known})" if head else "the file is empty")
        return None

    def _read_group(self, group: list[tuple[Source, _Reader]]) -> Iterator[Record | FormatError]:
        results: list[Trace | FormatError] = []
        for source, reader in group:
            try:
                results += reader.read(source, self._inventory)
            except FormatError as error:
                results.append(error)
        traces = [result for result in results if isinstance(result, Trace)]
        for problem in {str(r): r for r in results if isinstance(r, FormatError)}.values():
            if traces and isinstance(problem, mseed.NotAcceleration):
                log.info("passed over %s", problem)
            else:
                yield problem
        yield from assemble(traces)
