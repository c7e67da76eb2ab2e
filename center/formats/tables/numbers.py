"""Rows of numbers as spreadsheets and loggers write them, with any usual separator."""

import re

import numpy as np

from center.formats.record import LARGEST_GAL
from center.formats.source import Source
from center.formats.tables.dialect import MISSING, is_skipped, sniff_numbers
from center.formats.text import is_number
from common.block import Floats
from common.messages.message import Message
from common.messages.reasons import Reason

_SAMPLED_LINES = 60
_NOT_IN_NUMBERS = re.compile(r"[^0-9eE+\-.,; \t]")


class Rows:
    """The lines under a header. Blank ones and comments are skipped."""

    def __init__(self, lines: list[str], first_line: int, source: Source) -> None:
        self._source = source
        kept = [i for i, line in enumerate(lines) if not is_skipped(line)]
        self._lines = [lines[i] for i in kept]
        self._numbers = np.array(kept, int) + first_line
        self.dialect = sniff_numbers(self._lines[:: max(1, len(kept) // _SAMPLED_LINES)])
        self._sample = [self.dialect.cells(line) for line in self._lines[-_SAMPLED_LINES:-1]]
        self.reasons: tuple[Message, ...] = ()
        if kept and kept[-1] == len(lines) - 1 and self._is_cut(self._lines[-1]):
            self._lines.pop()
            self.reasons = (Reason.FILE_CUT_OFF(file=source.name, count=len(self._lines)),)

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
        if cell.lower() in MISSING:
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
