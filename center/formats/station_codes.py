"""Station codes of up to seven characters for the names that files use, one to one."""

import re
import zlib
from collections.abc import Callable
from itertools import count

from center.formats.record import Record, SensorSite
from center.mounting import BOREHOLE

_LONGEST = 7


def identity(record: Record | SensorSite) -> str:
    return f"{record.network or ''}.{record.station}.{record.sensor or ''}"


def choose_code(record: Record | SensorSite, is_free: Callable[[str], bool]) -> str:
    stem = re.sub(r"[^A-Za-z0-9-]", "", record.station).lstrip("-")
    if record.sensor == BOREHOLE and not stem.endswith("B"):
        stem += "B"
    if len(stem) > _LONGEST or not record.station.isascii() or not stem:
        # Cut names could collide, so the rest of the name leaves its mark.
        stem = f"{stem[:4]}{zlib.crc32(record.station.encode()):08X}"[:_LONGEST]
    codes = (stem[: _LONGEST - 1 - len(str(n))] + f"-{n}" if n > 1 else stem for n in count(1))
    return next(code for code in codes if is_free(code))


class StationCodes:
    def __init__(self) -> None:
        self._codes: dict[str, str] = {}
        self._taken: set[str] = set()

    def code(self, record: Record) -> str:
        if identity(record) not in self._codes:
            code = choose_code(record, lambda code: code.upper() not in self._taken)
            self._codes[identity(record)] = code
            self._taken.add(code.upper())
        return self._codes[identity(record)]
