"""Where stations, grid lines and the scale bar go on a map. It needs no tiles."""

from collections.abc import Sequence
from typing import Self

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from center.compute.geo_arrays import Plane, as_arrays, wrapped
from center.documents.events import EventStation
from center.documents.stations import StationStatus
from center.geo import KM_PER_DEGREE
from center.language.formatting import degrees_text
from center.products.plots.labels import place_labels
from center.products.plots.scales import round_step, ticks
from common.block import Floats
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


class Projection(msgspec.Struct, frozen=True):
    """The middle of the plane is that of the map."""

    plane: Plane
    per_km: float  # pixels

    @classmethod
    def around(cls, lats: Floats, lons: Floats) -> Self:
        # About one station, so that an array across the 180° meridian stays together.
        lons = wrapped(lons, lons[0])
        plane = Plane(float(lats.min() + lats.max()) / 2, float(lons.min() + lons.max()) / 2)
        spans_km = np.ptp(plane.to_km(lats, lons), axis=0).clip(_SMALLEST_SPAN_KM)
        return cls(plane, float(((np.array([WIDTH, HEIGHT]) - 2 * _MARGIN) / spans_km).min()))

    def points(self, lats: ArrayLike, lons: ArrayLike) -> list[tuple[float, float]]:
        km = self.plane.to_km(np.asarray(lats, float), np.asarray(lons, float))
        pixels = (km * (self.per_km, -self.per_km) + (WIDTH / 2, HEIGHT / 2)).round(1)
        return [(x, y) for x, y in pixels.tolist()]

    def box(self, inset_x: float = 0, inset_y: float = 0) -> tuple[float, float, float, float]:
        """South, north, west and east, so many pixels inside the edges."""
        plane, per_lat = self.plane, self.per_km * KM_PER_DEGREE
        lat, lon = (HEIGHT / 2 - inset_y) / per_lat, (WIDTH / 2 - inset_x) / per_lat / plane.squeeze
        return plane.lat - lat, plane.lat + lat, plane.lon - lon, plane.lon + lon


class StationMap(msgspec.Struct, frozen=True):
    markers: list[Marker]
    dots: dict[int | None, str]  # a path for each class, or for the well: a crowd is slow to draw
    radius: int
    meridians: list[tuple[float, str]]
    parallels: list[tuple[float, str]]
    scale_bar: tuple[float, str]
    box: str  # south, north, west and east
    projection: Projection
    width: int = WIDTH
    height: int = HEIGHT

    def point(self, lat: float, lon: float) -> tuple[float, float]:
        return self.projection.points([lat], [lon])[0]

    def length(self, km: float) -> float:
        return round(km * self.projection.per_km, 1)


def lay_out(rows: Sequence[Row]) -> StationMap | None:
    """None if no station has a position."""
    placed = [
        (row, row.lat, row.lon) for row in rows if row.lat is not None and row.lon is not None
    ]
    if not placed:
        return None
    lats, lons = as_arrays([(lat, lon) for _, lat, lon in placed])
    projection = Projection.around(lats, lons)
    points = projection.points(lats, lons)
    is_crowded = len(points) > _MOST_LABELS
    measured = [r for r in rows if not isinstance(r, StationStatus) and r.intensity_raw is not None]
    strongest = sorted(measured, key=lambda row: -(row.intensity_raw or 0))[:_MOST_FULL]
    full = {row.station for row in (strongest if is_crowded else rows)}
    widths = [len(row.station) * _LETTER_WIDTH for row, _, _ in placed]
    labels: list[tuple[float, float] | None] = [None] * len(points)
    if not is_crowded:
        middles = place_labels(widths, _LETTER_HEIGHT, points, _RADIUS)
        labels = [(round(dx, 1), round(dy + _LETTER_HEIGHT / 3, 1)) for dx, dy in middles]
    south, north, west, _ = projection.box(8, 24)
    east, bar_km = projection.box(64)[3], round_step(60 / projection.per_km)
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
            (projection.points([south], [lon])[0][0], degrees_text(lon, "EW"))
            for lon in ticks(west, east, 6)
        ],
        [
            (projection.points([lat], [west])[0][1], degrees_text(lat, "NS"))
            for lat in ticks(south, north, 6)
        ],
        (round(bar_km * projection.per_km, 1), f"{bar_km:g} km"),
        ",".join(f"{edge:.5f}" for edge in projection.box()),
        projection,
    )
