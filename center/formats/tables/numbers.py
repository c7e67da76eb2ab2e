"""Rows of numbers as spreadsheets and loggers write them, with any usual separator."""

import csv
import re
import unicodedata

import msgspec
import numpy as np

from center.formats.record import LARGEST_GAL
from center.formats.source import Source
from center.formats.text import is_number
from common.block import Floats

_SEPARATORS = (";", "\t", ",", "|", None)
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}
_SAMPLED_LINES = 60
_NOT_IN_NUMBERS = re.compile(r"[^0-9eE+\-.,; \t]")
is_timestamp = re.compile(
    r"\d{4}[-/]\d\d?[-/]\d\d?[T ]+\d\d?:\d\d:\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)?", re.ASCII
).fullmatch


def is_skipped(line: str) -> bool:
    """A blank row or a comment. A spreadsheet's error value is neither."""
    text = line.strip(',;|" \t')
    return not text or (text[0] == "#" and not re.match(r"#(N/A|[A-Z/0]+[!?]|##)", text))


class Dialect(msgspec.Struct, frozen=True):
    separator: str | None  # None is any run of blanks
    has_decimal_comma: bool = False

    def cells(self, line: str) -> list[str]:
        if not line.isascii():
            line = unicodedata.normalize("NFKC", line)  # full-width digits
        if self.separator and '"' in line:
            cells = next(csv.reader([line[:4096]], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.replace('"', "").split(self.separator)
        return [(c.replace(",", ".") if self.has_decimal_comma else c).strip() for c in cells]

    def data_share(self, line: str) -> float:
        """How much of its filled cells are numbers or times."""
        cells = [cell for cell in self.cells(line) if cell.lower() not in _MISSING]
        return sum(bool(is_number(c) or is_timestamp(c)) for c in cells) / max(1, len(cells))


def _has_thousands(cells: list[str]) -> bool:
    """Beside decimal points, or among whole numbers and always before three digits."""
    grouped = [cell for cell in cells if re.fullmatch(r"[+-]?[\d,]*\d,\d+", cell)]
    plain = [cell for cell in cells if is_number(cell)]
    if sum("." in cell for cell in plain) > len(grouped):
        return True
    is_by_three = all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for cell in grouped)
    return is_by_three and 10 * len(plain) > len(grouped)


def sniff(lines: list[str]) -> Dialect:
    """The dialect under which the most of these lines' cells are data."""
    dialects = [
        Dialect(separator, has_decimal_comma)
        for separator in _SEPARATORS
        for has_decimal_comma in (False, True)
        if separator is None or any(separator in line for line in lines)
    ]

    def fit(dialect: Dialect) -> float:
        if dialect.has_decimal_comma and _has_thousands(
            [c for x in lines for c in Dialect(dialect.separator).cells(x)]
        ):
            return 0
        return sum(map(dialect.data_share, lines))

    return max(dialects, key=fit)


class Rows:
    """The lines under a header. Blank ones and comments are skipped."""

    def __init__(self, lines: list[str], first_line: int, source: Source) -> None:
        self._source = source
        kept = [i for i, line in enumerate(lines) if not is_skipped(line)]
        self._lines = [lines[i] for i in kept]
        self._numbers = np.array(kept, int) + first_line
        self.dialect = sniff(self._lines[:: max(1, len(kept) // _SAMPLED_LINES)])
        self._sample = [self.dialect.cells(line) for line in self._lines[-_SAMPLED_LINES:-1]]
        self.reasons: tuple[str, ...] = ()
        if kept and kept[-1] == len(lines) - 1 and self._is_cut(self._lines[-1]):
            self._lines.pop()
            self.reasons = (f"{source.name} is cut off after {len(self._lines)} samples",)

    def __len__(self) -> int:
        return len(self._lines)

    def line_of(self, row: int) -> int:
        return int(self._numbers[row])

    def used_columns(self) -> list[int]:
        """Those that most rows fill."""
        rows = [
            self.dialect.cells(line) for line in self._lines[:: max(1, len(self._lines) // 200)]
        ]
        filled = np.bincount([i for cells in rows for i, cell in enumerate(cells) if cell] or [0])
        return [i for i, count in enumerate(filled) if count > len(rows) / 2]

    def columns_of(self, count: int) -> list[int]:
        used = self.used_columns()
        return used if len(used) == count else list(range(count))

    def texts(self, column: int) -> list[str]:
        return ["".join(self.dialect.cells(line)[column : column + 1]) for line in self._lines]

    def numbers(self, columns: list[int], largest: float = LARGEST_GAL, width: int = 0) -> Floats:
        """Of shape (columns, rows), NaN for an empty cell. Cells past `width` must be empty."""
        width = max(width, columns[-1] + 1)
        lines, separator = self._lines, self.dialect.separator
        if lines and not _NOT_IN_NUMBERS.search("".join(lines)):
            if self.dialect.has_decimal_comma:
                lines = [line.replace(",", ".") for line in lines]
            try:
                table = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2).T
                if len(table) == width and np.abs(table[columns]).max() <= largest:
                    return table[columns]
            except ValueError:
                pass  # the slow way finds the line
        values = []
        for row, line in enumerate(self._lines):
            cells = self.dialect.cells(line)
            is_short = len(cells) < (columns[-1] + 1 if separator else width)
            if is_short or any(cells[width:]):
                raise self._source.error(f"{line[:60]!r} is not {width} columns", self.line_of(row))
            values.append([self._number(cells[column], largest, row) for column in columns])
        return np.array(values, float).reshape(-1, len(columns)).T

    def _number(self, cell: str, largest: float, row: int) -> float:
        if cell.lower() in _MISSING:
            return np.nan
        if not is_number(cell):
            raise self._source.error(f"{cell[:40]!r} is not a number", self.line_of(row))
        if abs(float(cell)) > largest:
            raise self._source.error(f"{cell[:40]} is beyond ±{largest:.3g}", self.line_of(row))
        return float(cell)

    def _is_cut(self, last: str) -> bool:
        """It has no line end, and fewer cells or decimals than any line just before it."""

        def form(cells: list[str]) -> tuple[int, int]:
            filled = [cell for cell in cells if cell.strip("+-")]
            return len(filled), len(filled[-1].partition(".")[2]) if filled else 0

        return bool(self._sample) and form(self.dialect.cells(last)) < min(map(form, self._sample))
