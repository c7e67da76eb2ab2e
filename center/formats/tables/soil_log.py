"""A station's soil log, as CSV."""

from pathlib import Path

from msgspec.structs import astuple

from center.documents.stations import SoilLayer
from center.formats.source import Source
from center.formats.tables.sheet import Row, parse_sheet, unit_of
from center.formats.writers.spreadsheet import to_csv
from common.messages.message import phrase

_MOST_LAYERS = 500
_NUMBERS = {  # the least and greatest value, and the units that its column may state
    "bottom": (0.01, 5000, ("m",)),
    "n_value": (0, 1000, ()),
    "vp": (50, 9000, ("m/s", "m/sec")),
    "vs": (10, 5000, ("m/s", "m/sec")),
    "density": (0.5, 4, ("g/cm3", "t/m3")),
}


def parse_soil_log(content: str, name: str) -> tuple[SoilLayer, ...]:
    if not content.strip():
        return ()
    source = Source(name, Path(name))
    needed = "bottom_m, and soil, n_value, vp_ms, vs_ms or density_gcm3"
    sheet = parse_sheet(
        content, source, lambda fields: "bottom" in fields and len(fields) > 1, needed
    )
    columns = sheet.named("soil", *_NUMBERS)
    for field, (_, _, units) in _NUMBERS.items():
        head = sheet.heads[columns[field]] if field in columns else ""
        if units and unit_of(head) not in ("", *units):
            raise source.error(
                phrase("the column {head} must be in {units}", head=repr(head), units=units[0]),
                sheet.head_line,
            )
    rows = sheet.rows(columns)
    if not 0 < len(rows) <= _MOST_LAYERS:
        raise source.error(
            phrase(
                "a soil log has 1 to {most_layers} layers, and this has {count}",
                most_layers=_MOST_LAYERS,
                count=len(rows),
            )
        )
    layers: dict[float, SoilLayer] = {}
    for row in rows:
        if layers.setdefault((layer := _layer(row)).bottom_m, layer) != layer:
            raise row.error(
                phrase(
                    "two layers end at {bottom_m:g} m; a log is of one borehole",
                    bottom_m=layer.bottom_m,
                )
            )
    return tuple(layers[bottom_m] for bottom_m in sorted(layers))


def soil_csv(layers: tuple[SoilLayer, ...]) -> bytes:
    return to_csv([SoilLayer.__struct_fields__, *map(astuple, layers)])


def _layer(row: Row) -> SoilLayer:
    values = []
    for field, (low, high, _) in _NUMBERS.items():
        if (value := row.number(field)) is not None and not low <= value <= high:
            raise row.error(
                phrase(
                    "{field} is {value:g}, and must be from {low} to {high}",
                    field=field,
                    value=value,
                    low=low,
                    high=high,
                )
            )
        values.append(value)
    if values[0] is None:
        raise row.error(phrase("a layer needs its bottom_m"))
    soil = row.words("soil")
    return SoilLayer(values[0], soil and soil[:100], *values[1:])
