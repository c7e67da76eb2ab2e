"""A list of stations as a spreadsheet saves it."""

import csv
import io
import logging
import re
import unicodedata
from pathlib import Path

import msgspec

from center.formats import text
from center.formats.source import Source
from center.formats.spreadsheet import unquoted
from center.geo import Position
from common.settings import setting_keys
from common.station_settings import StationSettings

log = logging.getLogger(__name__)

LARGEST_LIST_BYTES = 32 * 2**20
_TITLE_ROWS = 50
_NAMES = {
    "station": "station code stationcode stationid sta id sitecode 観測点コード 観測点 コード",
    "lat": "lat latitude stationlat 緯度 北緯",
    "lon": "lon long lng longitude stationlon stationlong 経度 東経",
    "name": "name stationname sitename 観測点名 名称",
    "azimuth": "azimuth 方位",
    "service": "service",
}
_FIELDS = {name: field for field, names in _NAMES.items() for name in names.split()}
_SUMS = ("total", "合計", "計")
_NEEDED = ("station", "lat", "lon")
_DEGREES = re.compile(
    r"([NSEW])? *([+-])?(\d+(?:\.\d+)?) *(?:[°度o: ] *(?:(\d+(?:\.\d+)?) *['′分: ]? *"
    r"(?:(\d+(?:\.\d+)?) *(?:\"|''|′′|秒)?)?)?)? *([NSEW])?"
)


class Listed(msgspec.Struct, frozen=True):
    line: int
    code: str
    position: Position
    name: str | None
    azimuth_deg: float
    assignments: list[str]  # from columns that are named as station settings


def read_list(path: Path) -> list[Listed]:
    source = Source(str(path), path)
    if source.head().startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise source.error("a spreadsheet's own format is not read; save it as CSV")
    if path.stat().st_size > LARGEST_LIST_BYTES:
        raise source.error(f"a list may be up to {LARGEST_LIST_BYTES >> 20} MiB")
    content = text.decode(source.read())
    for separator in (",", ";", "\t", "|", " "):
        rows = _rows(content, separator, source)
        for at, (line, cells) in enumerate(rows[:_TITLE_ROWS]):
            if set(_NEEDED) <= set(map(_field, cells)):
                columns = _columns(cells, source, line)
                body = (row for row in rows[at + 1 :] if row[1] != cells)
                listed = [s for row in body if (s := _station(*row, columns, len(cells), source))]
                if not listed:
                    raise source.error("it lists no station in service")
                return listed
    raise source.error("no row names the columns station, lat and lon")


def _rows(content: str, separator: str, source: Source) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise source.error(f"not CSV: {error}", reader.line_num) from None
    return [(line, cells) for line, cells in rows if any(cells)]


def _plain(cell: str) -> str:
    """Without full-width forms and invisible characters."""
    cell = unicodedata.normalize("NFKC", cell)
    return "".join(c for c in cell if unicodedata.category(c) not in ("Cf", "Cc")).strip()


def _field(head: str) -> str | None:
    head = re.sub(r"[(\[].*?[)\]]|_deg$", "", _plain(head).lower())
    return _FIELDS.get(re.sub(r"[\W_]", "", head))


def _columns(heads: list[str], source: Source, line: int) -> dict[str, int]:
    settings = dict(setting_keys(StationSettings))
    sections = tuple({key.partition(".")[0] + "." for key in settings})
    columns: dict[str, int] = {}
    for index, head in enumerate(heads):
        key = _plain(head).lower()
        field = _field(head) if key not in settings or key == "station.code" else key
        field = field or (key if key.startswith(sections) else None)  # misspelt: refused later
        if field in columns:
            other = heads[columns[field]]
            if field != "station" or _plain(other).lower() == key:
                raise source.error(f"the columns {other!r} and {head!r} mean the same", line)
            # With both `station` and `code`, the first is a name; an `id` is a row number.
            if "code" in key or "コード" in key or _plain(other).lower() == "id":
                columns[field] = index
        elif field:
            columns[field] = index
    if unused := [
        head for index, head in enumerate(heads) if head and index not in columns.values()
    ]:
        log.info("%s: not used: %s", source.name, ", ".join(map(repr, unused)))
    return columns


def _station(
    line: int, cells: list[str], columns: dict[str, int], width: int, source: Source
) -> Listed | None:
    if cells[0].startswith("#"):
        return None
    if any(cells[width:]):
        raise source.error(f"{len(cells)} cells under {width} columns; is a comma unquoted?", line)
    values = {field: "".join(cells[index : index + 1]) for field, index in columns.items()}
    if _plain(values.pop("service", "")).lower() in ("retired", "imported"):
        return None

    if _plain(values["station"]).lower() in _SUMS:
        log.info("%s: line %d is a total, and no station", source.name, line)
        return None

    def degrees(field: str, sides: str) -> float:
        cell = values.pop(field, "")
        value = 0.0 if field == "azimuth" and not cell else _parse_degrees(cell, sides)
        if value is None:
            raise source.error(f"{field} is {cell[:40]!r}, and must be degrees such as 38.25", line)
        return value

    code = re.sub(r'^(?:="(.*)"|\'(.*))$', r"\1\2", _plain(values.pop("station")))
    position, azimuth_deg = (degrees("lat", "NS"), degrees("lon", "EW")), degrees("azimuth", "")
    name = " ".join(unquoted(values.pop("name", "")).split()) or None
    assignments = [f"{key}={value}" for key, value in values.items() if value]
    return Listed(line, code, position, name, azimuth_deg, assignments)


def _parse_degrees(cell: str, sides: str) -> float | None:
    """Decimal, or with minutes and seconds; `sides` are its two letters, the positive first."""
    cell = _plain(cell).lstrip("'")
    if (number := text.parse_number(cell)) is not None:
        return number
    match = _DEGREES.fullmatch(cell.replace(",", ".").upper().replace("O", "o"))
    if match is None:
        return None
    side, minutes, seconds = match[1] or match[6], float(match[4] or 0), float(match[5] or 0)
    is_split_number = match[4] and not (side or match[5] or re.search("[°度o:]", cell))
    if is_split_number or max(minutes, seconds) >= 60 or (side and (side not in sides or match[2])):
        return None
    value = float(match[3]) + minutes / 60 + seconds / 3600
    return -value if match[2] == "-" or (side and side == sides[1]) else value
