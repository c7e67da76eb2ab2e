"""The counts under a K-NET header: eight to a line, each in eight columns and a space."""

import re
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from center.compute.measures.compiling import compiled
from center.formats.source import Source

COUNTS_PER_LINE = 8
_FIELD = 9
_IS_COUNT = re.compile(r"[+-]?\d{1,10}", re.ASCII).fullmatch
_EACH_BYTE = 0x0101010101010101
_SPACES, _ZEROS = ord(" ") * _EACH_BYTE, ord("0") * _EACH_BYTE
_MINUS_FOR_SPACE = ord("-") ^ ord(" ")


def parse_counts(body: str, expected: int, first_line: int, source: Source) -> NDArray[np.int64]:
    counts = parse_columns(body.encode(), expected)
    return _parse_lines(body, expected, first_line, source) if counts is None else counts


def parse_columns(body: bytes, expected: int) -> NDArray[np.int64] | None:
    """Each field as one 64-bit word. None unless every byte is as NIED writes it."""
    lines, width = -(-expected // COUNTS_PER_LINE), body.find(b"\n") + 1
    filling = b"        0" * (-expected % COUNTS_PER_LINE)
    data = body.rstrip() + filling + (b" \n" if width == 73 else b"\n")
    if width not in (72, 73) or len(data) != lines * width:
        return None
    shape, strides = (lines, COUNTS_PER_LINE), (width, _FIELD)
    after = np.ndarray(shape, np.uint8, data, 8, strides)
    if data[width - 1 :: width].strip(b"\n"):
        return None
    if (after[:, : None if width == 73 else -1] != ord(" ")).any():
        return None
    fields, faults = np.ndarray(shape, "<i8", data, 0, strides).flatten(), np.zeros(1, np.int64)
    _parse_fields(fields, faults)
    return None if faults[0] else fields[:expected]


@compiled("i8[1]", "i8[1]")
def _parse_fields(fields: NDArray[np.int64], faults: NDArray[np.int64]) -> None:
    """In place. A field's first character is its lowest byte."""
    wrong = 0
    for i in range(len(fields)):
        digits = fields[i] ^ _ZEROS
        # The bytes that are no digits: with 0x76 added, they reach their top bit.
        lead = (((digits + 0x76 * _EACH_BYTE) | digits) >> 7 & _EACH_BYTE) * 0xFF
        wrong |= lead & (lead + 1) | lead >> 56  # they must all come before the digits
        sign = (fields[i] ^ _SPACES) & lead
        wrong |= sign and sign != _MINUS_FOR_SPACE * ((lead + 1) >> 8)
        # Digits pair up into numbers of two, four and eight.
        twos = ((digits & ~lead) * (10 * 2**8 + 1)) >> 8 & 0x00FF00FF00FF00FF
        fours = (twos * (100 * 2**16 + 1)) >> 16 & 0x0000FFFF0000FFFF
        size = (fours * (10**4 * 2**32 + 1)) >> 32 & 0xFFFFFFFF
        fields[i] = -size if sign else size
    faults[0] = wrong


def _parse_lines(body: str, expected: int, first_line: int, source: Source) -> NDArray[np.int64]:
    lines = [(n, line) for n, line in enumerate(body.split("\n"), first_line) if line.strip()]
    rows = [(number, line.replace(",", " ").split()) for number, line in lines]
    if rows and not body[-1].isspace():
        # With no line end, the last number may have lost digits. Its column tells.
        is_all_there = sum(len(words) for _, words in rows) >= expected
        is_aligned = lines[0][1][8:9] == " " != lines[0][1][7:8]
        if len(lines[-1][1]) % _FIELD != 8 if is_aligned else not is_all_there:
            rows[-1][1].pop()
    counts: list[str] = []
    for number, words in rows:
        for word in words:
            if not _IS_COUNT(word):
                raise source.error(f"{word[:40]!r} is not a count", number)
        counts += words
    if len(counts) != expected:
        for number, words in rows[:-1]:
            if len(words) != COUNTS_PER_LINE:
                raise source.error(f"{len(words)} counts, where a line has 8", number)
    for (_, earlier), (number, words) in pairwise(rows) if len(counts) > expected else ():
        if words == earlier and len(set(words)) > 2:
            raise source.error(
                "it repeats the line before, and the file has too many counts", number
            )
    return np.array(counts, np.int64)
