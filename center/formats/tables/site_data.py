"""Files of site data, told apart by their columns. docs/maps.md lists them."""

import io
import logging
import re
import zipfile
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from center.choices import Mesh
from center.compute.geo_arrays import as_arrays
from center.compute.site.amplification import (
    AVS30_RANGE_MS,
    LANDFORMS,
    SHALLOWEST_LOG_M,
    avs30_of_log,
    log_amplification,
)
from center.compute.site.layers import Layer, MeshLayer, PointLayer, SiteData, SiteModel, log_height
from center.formats import text
from center.formats.archives import DAMAGE
from center.formats.source import Source
from center.formats.tables.dialect import Dialect, is_skipped
from center.formats.tables.sheet import Row, Sheet, plain, read_sheet, unit_of
from center.geo import Position
from common.errors import cause

log = logging.getLogger(__name__)

GROUND_FIELDS = ("avs30", "landform", "elevation")
_POSSIBLE_VS_MS = (30, 4000)
_POSSIBLE_ELEVATION_M = (-9000, 9000)  # some stations lie on the sea floor
_LARGEST_JSHIS_BYTES = 512 * 2**20
_JSHIS_HEAD = re.compile(rb'(?i)(?:^|[\r\n])[#" ]*CODE[", ;\t]+JCODE[", ;\t]+AVS\b[^\r\n]*')
_LANDFORMS = {name.replace(" ", ""): form for form in LANDFORMS for name in form.names}
_MESHES = {mesh.digits: mesh for mesh in Mesh}
_NEEDED = "lat and lon (or mesh) with avs30, landform, elevation_m, a soil log or mean_amplitude"


def read_ground(paths: Iterable[Path]) -> SiteModel:
    everything = [data for path in paths for data in _read(path)]
    heights = [data for data in everything if data.layer is Layer.NONE]
    return SiteModel([data for data in everything if data.layer is not Layer.NONE], heights)


def check_ground_units(sheet: Sheet, columns: dict[str, int]) -> None:
    for field, units in (("avs30", "m/s"), ("vs", "m/s"), ("elevation", "m"), ("bottom", "m")):
        head = sheet.heads[columns[field]] if field in columns else ""
        if unit_of(head) not in ("", units, f"{units}ec"):
            raise sheet.source.error(f"the column {head!r} must be in {units}", sheet.head_line)


def log_w_of_avs30(avs30_ms: float, where: str) -> float:
    """Raises ValueError for what no ground has."""
    low, high = _POSSIBLE_VS_MS
    if not low <= avs30_ms <= high:
        raise ValueError(f"an AVS30 of {avs30_ms:g} m/s is not from {low} to {high}")
    held_ms = min(max(avs30_ms, AVS30_RANGE_MS[0]), AVS30_RANGE_MS[1])
    if held_ms != avs30_ms:
        words = "%s: an AVS30 of %g m/s is outside the relation's range, and counts as %g"
        log.warning(words, where, avs30_ms, held_ms)
    return float(log_amplification(np.array(avs30_ms)))


def ground_of(row: Row) -> tuple[float | None, Layer]:
    """From the columns avs30, or landform and elevation."""
    if (avs30_ms := row.number("avs30")) is not None:
        try:
            return log_w_of_avs30(avs30_ms, f"{row.source.name}: line {row.line}"), Layer.AVS30
        except ValueError as error:
            raise row.error(f"{error}; leave the cell empty if it is unknown") from None
    if not (name := row.words("landform")):
        return None, Layer.NONE
    form = _LANDFORMS.get(re.sub(r"[\W_]", "", plain(name).lower()))
    if form is None:
        known = ", ".join(" or ".join(form.names) for form in LANDFORMS)
        raise row.error(f"the landform {name[:40]!r} is none of {known}")
    elevation_m = row.number("elevation")
    if elevation_m is None and form.b:
        raise row.error(f"the landform {name} needs an elevation_m")
    return form.log_amplification(elevation_m or 0), Layer.LANDFORM


def height_of(row: Row) -> float | None:
    elevation_m, (low, high) = row.number("elevation"), _POSSIBLE_ELEVATION_M
    if elevation_m is not None and not low <= elevation_m <= high:
        raise row.error(f"an elevation of {elevation_m:g} m is not from {low} to {high}")
    return None if elevation_m is None else log_height(elevation_m)


def _read(path: Path) -> Iterator[SiteData]:
    """Elevations come as a layer of no name."""
    source = Source(str(path), path)
    if _JSHIS_HEAD.search(source.head().removeprefix(b"\xef\xbb\xbf")) or path.suffix == ".zip":
        yield from _read_jshis(source)
        return
    sheet = read_sheet(path, _is_head, _NEEDED)
    columns = sheet.named("lat", "lon", "mesh", "bottom", "vs", "hv", *GROUND_FIELDS)
    check_ground_units(sheet, columns)
    rows = sheet.rows(columns)
    is_log = {"bottom", "vs", "lat"} <= columns.keys()
    found = _read_logs(rows) if is_log else (entry for row in rows for entry in _read_row(row))
    values = [(layer, place, log_w) for place, log_w, layer in found if place and log_w is not None]
    if not values:
        raise source.error("it has no row with both a place and its ground")
    for layer in {layer for layer, _, _ in values}:
        yield from _layers(layer, [(place, log_w) for own, place, log_w in values if own is layer])


def _is_head(fields: set[str]) -> bool:
    has_point = {"lat", "lon"} <= fields
    is_mapped = bool(fields & {*GROUND_FIELDS}) and (has_point or "mesh" in fields)
    return is_mapped or (has_point and ("hv" in fields or {"bottom", "vs"} <= fields))


Place = Position | int  # or a mesh code
Entry = tuple[Place | None, float | None, Layer]


def _layers(layer: Layer, values: list[tuple[Place, float]]) -> Iterator[SiteData]:
    if points := [(place, log_w) for place, log_w in values if isinstance(place, tuple)]:
        positions, log_ws = zip(*points, strict=True)
        yield PointLayer(layer, *as_arrays(list(positions)), np.array(log_ws))
    for digits, mesh in sorted(_MESHES.items(), reverse=True):
        if squares := [v for v in values if isinstance(v[0], int) and len(str(v[0])) == digits]:
            codes, log_ws = zip(*squares, strict=True)
            yield MeshLayer(layer, mesh, np.array(codes), np.array(log_ws))


def _read_row(row: Row) -> list[Entry]:
    if (amplitude := row.number("hv")) is not None:
        if not 0.1 <= amplitude <= 50:
            raise row.error(f"a mean_amplitude of {amplitude:g} is not from 0.1 to 50")
        return [(row.position(), float(np.log10(amplitude)), Layer.HV)]
    code = plain(row.cells.get("mesh", "")).lstrip("'").replace("-", "")
    if code and not (code.isascii() and code.isdigit() and len(code) in _MESHES):
        raise row.error(f"{code[:40]!r} is not a mesh code of 6 or 8 to 11 digits")
    place = int(code) if code else row.position()
    return [(place, *ground_of(row)), (place, height_of(row), Layer.NONE)]


def _read_logs(rows: list[Row]) -> Iterator[Entry]:
    """A row with no position goes on with the borehole above it."""
    positions: list[Position | None] = []
    for row in rows:
        is_blank = not (row.cells["lat"] or row.cells["lon"])
        positions.append(positions[-1] if is_blank and positions else row.position())
    by_hole = sorted((p, row.line, row) for p, row in zip(positions, rows, strict=True) if p)
    for position, group in groupby(by_hole, lambda entry: entry[0]):
        own = [row for _, _, row in group]
        layers = sorted(map(_soil_layer, own))
        if layers[-1][0] < SHALLOWEST_LOG_M:
            words = "%s: line %d: the log is under %d m deep, and is left out"
            log.warning(words, own[0].source.name, own[0].line, SHALLOWEST_LOG_M)
        else:
            where = f"{own[0].source.name}: line {own[0].line}"
            yield position, log_w_of_avs30(avs30_of_log(layers), where), Layer.BOREHOLE


def _soil_layer(row: Row) -> tuple[float, float]:
    bottom_m, vs_ms, (low, high) = row.number("bottom"), row.number("vs"), _POSSIBLE_VS_MS
    if bottom_m is None or bottom_m <= 0 or vs_ms is None or not low <= vs_ms <= high:
        raise row.error(f"a layer needs a bottom_m above 0, and a vs_ms from {low} to {high}")
    return bottom_m, vs_ms


def _read_jshis(source: Source) -> Iterator[MeshLayer]:
    """Z-V3 and Z-V4 amplification files, of up to all Japan, plain or in their zip."""
    for data in _jshis_contents(source):
        head = _JSHIS_HEAD.search(data, 0, 65536)
        if head is None:
            raise source.error("it is not a J-SHIS file with the columns CODE, JCODE and AVS")
        separator = next(s for s in (";", "\t", ",") if s.encode() in head[0] or s == ",")
        body = io.BytesIO(data)
        body.seek(head.end())
        try:
            table = np.loadtxt(body, delimiter=separator, usecols=(0, 2), ndmin=2, quotechar='"')
        except ValueError:
            table = np.array(list(_resaved_squares(data, separator, source))).reshape(-1, 2)
        codes, avs30_ms = table[np.isfinite(table[:, 1]) & (table[:, 1] > 0)].T  # the sea has 0
        if not len(codes) or codes.min() < 1e9 or codes.max() >= 1e10:
            raise source.error("it must hold squares of 250 m, whose codes have ten digits")
        log_w = log_amplification(avs30_ms)
        yield MeshLayer(Layer.JSHIS, Mesh.QUARTER_KM, codes.astype(np.int64), log_w)


def _resaved_squares(data: bytes, separator: str, source: Source) -> Iterator[tuple[float, float]]:
    """The slow way, for a file that a spreadsheet has saved, and to name a bad line."""
    for number, line in enumerate(text.decode(data).splitlines(), 1):
        if not (is_skipped(line) or _JSHIS_HEAD.match(line.encode())):
            cells = Dialect(separator).cells(line) + [""] * 2
            code, avs30_ms = map(text.parse_number, (cells[0], cells[2] or "0"))
            if code is None or avs30_ms is None:
                raise source.error(f"{line[:60]!r} is not a mesh code, a class and an AVS", number)
            yield code, avs30_ms


def _jshis_contents(source: Source) -> Iterator[bytes]:
    too_large = source.error(f"a J-SHIS file may be up to {_LARGEST_JSHIS_BYTES >> 20} MiB")
    if source.path.suffix != ".zip":
        if source.path.stat().st_size > _LARGEST_JSHIS_BYTES:
            raise too_large
        yield source.path.read_bytes().removeprefix(b"\xef\xbb\xbf")
        return
    try:
        with zipfile.ZipFile(source.path) as archive:
            names = (m for m in archive.infolist() if not m.filename.startswith("__MACOSX"))
            members = [member for member in names if member.filename.lower().endswith(".csv")]
            if sum(member.file_size for member in members) > _LARGEST_JSHIS_BYTES:
                raise too_large
            if not members:
                raise source.error("it holds no CSV file")
            yield from map(archive.read, members)
    except DAMAGE as error:
        raise source.error(f"the archive cannot be read: {cause(error)}") from None
