"""Where stations, grid lines and the scale bar go on a map. It needs no tiles."""

import math
from collections.abc import Sequence

import msgspec

from center.documents.events import EventStation
from center.documents.stations import StationStatus
from center.geo import KM_PER_DEGREE
from center.language.formatting import degrees_text
from center.products.plots.labels import place_labels
from center.products.plots.scales import round_step, ticks
from common.intensity import CLASSES

WIDTH, HEIGHT = 640, 520
_MARGIN = 56
_SMALLEST_SPAN_KM = 2.0
_MOST_LABELS = 80
_RADIUS, _SMALL_RADIUS = 13, 10
_MOST_FULL = 12  # of a crowded map
_LETTER_WIDTH, _LETTER_HEIGHT = 8.5, 13


class Spot(msgspec.Struct, frozen=True):
    """A station of the live map."""

    station: str
    lat: float | None
    lon: float | None
    intensity_raw: float | None
    intensity_class: str | None


Row = EventStation | StationStatus | Spot


class Marker(msgspec.Struct, frozen=True):
    row: Row
    x: float
    y: float
    is_full: bool  # with its sign or class written in it
    label: tuple[float, float] | None  # the middle of its baseline, from the marker


class StationMap(msgspec.Struct, frozen=True):
    markers: list[Marker]
    dots: dict[int | None, str]  # a path for each class, or for the well: a crowd is slow to draw
    radius: int
    meridians: list[tuple[float, str]]
    parallels: list[tuple[float, str]]
    scale_bar: tuple[float, str]
    box: str  # south, north, west and east
    width: int = WIDTH
    height: int = HEIGHT

    def point(self, lat: float, lon: float) -> tuple[float, float]:
        south, north, west, east = map(float, self.box.split(","))
        from_middle = (lon - (west + east) / 2 + 180) % 360 - 180
        x, y = WIDTH * (0.5 + from_middle / (east - west)), HEIGHT * (north - lat) / (north - south)
        return round(x, 1), round(y, 1)

    def length(self, km: float) -> float:
        south, north, *_ = map(float, self.box.split(","))
        return round(km / KM_PER_DEGREE / (north - south) * HEIGHT, 1)


def lay_out(rows: Sequence[Row]) -> StationMap | None:
    """Equirectangular about the array's middle. None if no station has a position."""
    placed = [
        (row, row.lat, row.lon) for row in rows if row.lat is not None and row.lon is not None
    ]
    if not placed:
        return None
    lats = [lat for _, lat, _ in placed]
    # Counted from one station, so that an array across the 180° meridian stays together.
    lons = [placed[0][2] + (lon - placed[0][2] + 180) % 360 - 180 for _, _, lon in placed]
    lat0, lon0 = (min(lats) + max(lats)) / 2, (min(lons) + max(lons)) / 2
    squeeze = max(math.cos(math.radians(lat0)), 0.01)
    least = _SMALLEST_SPAN_KM / KM_PER_DEGREE
    per_lat = min(
        (HEIGHT - 2 * _MARGIN) / max(max(lats) - min(lats), least),
        (WIDTH - 2 * _MARGIN) / max((max(lons) - min(lons)) * squeeze, least),
    )
    per_lon = per_lat * squeeze

    def x(lon: float) -> float:
        return round(WIDTH / 2 + (lon - lon0) * per_lon, 1)

    def y(lat: float) -> float:
        return round(HEIGHT / 2 - (lat - lat0) * per_lat, 1)

    points = [(x(lon), y(lat)) for lat, lon in zip(lats, lons, strict=True)]
    is_crowded = len(points) > _MOST_LABELS
    measured = [r for r in rows if not isinstance(r, StationStatus) and r.intensity_raw is not None]
    strongest = sorted(measured, key=lambda row: -(row.intensity_raw or 0))[:_MOST_FULL]
    full = {row.station for row in (strongest if is_crowded else rows)}
    widths = [len(row.station) * _LETTER_WIDTH for row, _, _ in placed]
    labels: list[tuple[float, float] | None] = [None] * len(points)
    if not is_crowded:
        middles = place_labels(widths, _LETTER_HEIGHT, points, _RADIUS)
        labels = [(round(dx, 1), round(dy + _LETTER_HEIGHT / 3, 1)) for dx, dy in middles]
    half_lon, half_lat = (WIDTH / 2 - 8) / per_lon, (HEIGHT / 2 - 24) / per_lat
    bar_km = round_step(60 / per_lat * KM_PER_DEGREE)
    reach_lat, reach_lon = HEIGHT / 2 / per_lat, WIDTH / 2 / per_lon
    box = (lat0 - reach_lat, lat0 + reach_lat, lon0 - reach_lon, lon0 + reach_lon)
    markers, dots = [], dict[int | None, str]()
    for (row, _, _), point, label in zip(placed, points, labels, strict=True):
        name = None if isinstance(row, StationStatus) else row.intensity_class
        is_well = isinstance(row, StationStatus) and row.online and not row.alarms
        if row.station in full or not (name or is_well):
            markers.append(Marker(row, *point, row.station in full, label))
        else:
            rank = CLASSES.index(name) if name else None
            dots[rank] = dots.get(rank, "") + "M{} {}h0".format(*point)
    return StationMap(
        markers,
        dots,
        _SMALL_RADIUS if is_crowded else _RADIUS,
        [
            (x(lon), degrees_text(lon, "EW"))
            for lon in ticks(lon0 - half_lon, lon0 + half_lon - 56 / per_lon, 6)
        ],
        [(y(lat), degrees_text(lat, "NS")) for lat in ticks(lat0 - half_lat, lat0 + half_lat, 6)],
        (round(bar_km / KM_PER_DEGREE * per_lat, 1), f"{bar_km:g} km"),
        ",".join(f"{edge:.5f}" for edge in box),
    )
