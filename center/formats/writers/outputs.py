"""Writes records into one file or a folder, in any format."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from pathlib import Path

import msgspec

from center.formats.record import Record
from center.formats.source import FormatError
from center.formats.station_codes import StationCodes
from center.formats.writers import columns, knet, mseed, win32
from common.errors import UsageError, YureError
from common.files import write_atomically
from common.utc import SECOND_NS, to_datetime

log = logging.getLogger(__name__)


class _Writer(msgspec.Struct, frozen=True):
    write: Callable[[Iterable[tuple[Record, str]], Path], None]
    suffix: str
    metadata_suffix: str | None = None


_WRITERS = {
    "mseed": _Writer(mseed.write_mseed, ".mseed", mseed.METADATA_SUFFIX),
    "win32": _Writer(win32.write_win32, ".cnt", win32.TABLE_SUFFIX),
    "csv": _Writer(columns.write_csv, ".csv"),
}


def check_file_name(form: str, out: Path) -> None:
    if out.suffix.lower() == _WRITERS[form].metadata_suffix:
        raise UsageError(
            f"{out}: that name is needed for the metadata; end it in {_WRITERS[form].suffix}"
        )


class Output:
    """A name with a suffix is one file for all; any other, and K-NET always, is a folder."""

    def __init__(self, form: str, out: Path, inputs: set[str]) -> None:
        self.records = 0
        self._form = form
        self._out = out
        self._inputs = inputs
        self._codes = StationCodes()
        self._names: set[str] = set()

    def write(self, records: Iterable[Record]) -> Iterator[YureError]:
        """Yields the records that could not be written."""
        if self._form in ("mseed", "win32"):
            records = self._warn_of_overlaps(records)
        if self._form != "knet" and self._out.suffix and not self._out.is_dir():
            self._write_one_file(iter(records))
            return
        for record in records:
            try:
                self._out.mkdir(parents=True, exist_ok=True)
                self._write_in_folder(record, self._codes.code(record))
                self.records += 1
            except FormatError as error:
                yield error

    def _warn_of_overlaps(self, records: Iterable[Record]) -> Iterator[Record]:
        spans: dict[str, list[tuple[float, float]]] = {}
        for record in records:
            start_s = (record.start_ns or 0) / SECOND_NS
            end_s = start_s + (record.acc_gal.shape[1] - 1) / record.rate_hz
            others = spans.setdefault(self._codes.code(record), [])
            if any(first < end_s and start_s < last for first, last in others):
                log.warning("%s: two records overlap, and will be read as one", record.station)
            others.append((start_s, end_s))
            yield record

    def _write_one_file(self, records: Iterator[Record]) -> None:
        def coded(first: Record) -> Iterator[tuple[Record, str]]:
            for record in chain([first], records):
                self.records += 1
                yield record, self._codes.code(record)

        check_file_name(self._form, self._out)
        if first := next(records, None):
            self._out.parent.mkdir(parents=True, exist_ok=True)
            _WRITERS[self._form].write(coded(first), self._unless_input(self._out))

    def _write_in_folder(self, record: Record, code: str) -> None:
        if self._form == "knet":
            for stem, suffix, data in knet.knet_files(record, code):
                write_atomically(self._new_path(stem, suffix), data)
            return
        writer = _WRITERS[self._form]
        when = "" if record.start_ns is None else f"_{to_datetime(record.start_ns):%Y%m%dT%H%M%SZ}"
        writer.write([(record, code)], self._new_path(code + when, writer.suffix))

    def _new_path(self, stem: str, suffix: str) -> Path:
        names = (f"{stem}-{n}{suffix}" if n > 1 else stem + suffix for n in count(1))
        name = next(name for name in names if name not in self._names)
        self._names.add(name)
        return self._unless_input(self._out / name)

    def _unless_input(self, path: Path) -> Path:
        if os.path.realpath(path) in self._inputs:
            raise UsageError(f"{path}: it is one of the files that are read; choose another --out")
        return path
