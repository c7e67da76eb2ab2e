"""CSV for spreadsheets, in which no text can become a formula."""

import csv
import io
from collections.abc import Iterable, Sequence

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001


def to_csv(rows: Iterable[Sequence[object]]) -> bytes:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    return out.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, tuple | list):
        value = " / ".join(map(str, value))
    if isinstance(value, str):
        value = " ".join(value.split())
        # After a semicolon too, as some spreadsheets split there.
        parts = value.split(";")
        return ";".join(
            "'" * part.lstrip(' "').startswith(_FORMULA_STARTS) + part for part in parts
        )
    return value


def unquoted(text: str) -> str:
    """Undoes what `to_csv` does to text."""
    return ";".join(
        part[1:] if part[:1] == "'" and part[1:].lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in text.split(";")
    )
