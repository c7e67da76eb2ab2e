"""Text as people save it: any usual encoding, line ending, separator and decimal mark."""

import codecs
import re
from datetime import datetime, tzinfo

import numpy as np

from center.formats.record import LARGEST_GAL, RATE_LIMITS_HZ
from center.formats.source import Source
from common.block import Floats
from common.utc import from_datetime

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_IS_NUMBER = re.compile(NUMBER, re.ASCII).fullmatch
_NOT_IN_NUMBERS = re.compile(r"[^0-9eE+\-.,\s]")
_PLAIN = str.maketrans({"\u2212": "-", "\xa0": " ", "\ufeff": "", "\x1a": ""})
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null"}


def decode(data: bytes) -> str:
    """With every line ending as LF. The data may stop in the middle of a character."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = data.decode("utf-16", "replace")
    elif len(data) > 3 and data[1] == data[3] == 0 != data[0]:
        text = data.decode("utf-16-le", "replace")
    else:
        try:
            text = codecs.getincrementaldecoder("utf-8-sig")().decode(data)
        except UnicodeDecodeError:
            text = data.decode("cp932", "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x00\x1a")  # a card that lost power leaves zeros
    return text if text.isascii() else text.translate(_PLAIN)


def parse_number(text: str) -> float | None:
    text = text.strip().replace(",", ".")
    return float(text) if _IS_NUMBER(text) else None


def parse_rate(text: str, source: Source, line: int) -> float:
    rate_hz = parse_number(re.sub(r"(?i)hz", "", text))
    low, high = RATE_LIMITS_HZ
    if rate_hz is None or not low <= rate_hz <= high:
        raise source.error(f"{text[:40]!r} is not a sampling rate of {low:g} to {high:g} Hz", line)
    return rate_hz


def parse_time(text: str, zone: tzinfo, source: Source, line: int) -> int:
    """Year, month, day, hour, minute and second, with anything between them."""
    match = re.fullmatch(r"(\d{4})" + r"\D+(\d\d?)" * 5 + r"(\.\d+)?", text.strip(), re.ASCII)
    try:
        if match:
            year, month, day, hour, minute, second = map(int, match.groups()[:6])
            moment = datetime(year, month, day, hour, minute, tzinfo=zone)
            if second <= 60 and 1900 <= year <= 2100:
                return from_datetime(moment) + round((second + float(match[7] or 0)) * 1e9)
    except ValueError:
        pass
    raise source.error(f"{text[:40]!r} is not a time such as 2016/04/14 21:26:20", line)


def parse_rows(body: str, columns: int, source: Source, first_line: int) -> Floats:
    """A table of numbers, of shape (rows, columns). An empty cell is NaN."""
    body = body.replace("\t", ";") if _is_tab_separated(body) else body
    if ";" in body:
        body = body.replace(",", ".").replace(";", ",")
    lines = body.replace('"', "").split("\n")
    separator = "," if "," in body else None
    if not _NOT_IN_NUMBERS.search(body) and re.search(r"\d", body):
        try:
            table = np.loadtxt(lines, delimiter=separator, comments=None, ndmin=2)
            if table.shape[1] == columns and np.abs(table).max() <= LARGEST_GAL:
                return table
        except ValueError:
            pass  # the slow way finds the line
    rows = []
    for number, line in enumerate(lines, first_line):
        cells = [cell.strip() for cell in line.split(separator)]
        if any(cells) and not cells[0].startswith("#"):
            if len(cells) < columns or any(cells[columns:]):
                raise source.error(f"{line[:60]!r} is not {columns} numbers", number)
            rows.append([_parse_cell(cell, source, number) for cell in cells[:columns]])
    return np.array(rows, float).reshape(-1, columns)


def _is_tab_separated(body: str) -> bool:
    """Tabs beside commas are padding, unless the commas are decimal marks."""
    return "\t" in body and not re.search(
        r"[,;][ \t]*\t|\t[ \t]*[,;]|\t\t[^\t\n]|\n\t", body[:4096]
    )


def _parse_cell(cell: str, source: Source, line: int) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    if not _IS_NUMBER(cell) or abs(float(cell)) > LARGEST_GAL:
        raise source.error(f"{cell[:40]!r} is not a number within ±{LARGEST_GAL:,.0f}", line)
    return float(cell)
