"""Where stations, grid lines and the scale bar go on a map. It needs no tiles."""

import math
from collections.abc import Sequence

import msgspec

from center.console.scales import round_step, ticks
from center.documents import EventStation, StationStatus
from center.geo import KM_PER_DEGREE

WIDTH, HEIGHT = 640, 520
_MARGIN = 56
_SMALLEST_SPAN_KM = 2.0
_MOST_LABELS = 80
_RADIUS, _SMALL_RADIUS = 13, 5
_LETTER_WIDTH, _LETTER_HEIGHT = 8.5, 13

Row = EventStation | StationStatus
_Box = tuple[float, float, float, float]  # left, top, right, bottom


class Marker(msgspec.Struct, frozen=True):
    row: Row
    x: float
    y: float
    label: tuple[float, float] | None  # the middle of its baseline, from the marker


class StationMap(msgspec.Struct, frozen=True):
    markers: list[Marker]
    radius: int
    meridians: list[tuple[float, str]]
    parallels: list[tuple[float, str]]
    scale_bar: tuple[float, str]
    width: int = WIDTH
    height: int = HEIGHT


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
    names = [row.station for row, _, _ in placed]
    labels = [None] * len(points) if is_crowded else _place_labels(names, points)
    half_lon, half_lat = (WIDTH / 2 - 8) / per_lon, (HEIGHT / 2 - 24) / per_lat
    bar_km = round_step(60 / per_lat * KM_PER_DEGREE)
    return StationMap(
        [
            Marker(p[0], *point, label)
            for p, point, label in zip(placed, points, labels, strict=True)
        ],
        _SMALL_RADIUS if is_crowded else _RADIUS,
        [
            (x(lon), _degrees((lon + 180) % 360 - 180, "EW"))
            for lon in ticks(lon0 - half_lon, lon0 + half_lon - 56 / per_lon, 6)
        ],
        [(y(lat), _degrees(lat, "NS")) for lat in ticks(lat0 - half_lat, lat0 + half_lat, 6)],
        (round(bar_km / KM_PER_DEGREE * per_lat, 1), f"{bar_km:g} km"),
    )


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 6)):g}°{sides[value < 0]}"


def _place_labels(
    names: list[str], points: list[tuple[float, float]]
) -> Sequence[tuple[float, float] | None]:
    """Each goes to the side of its marker where it covers the least."""
    boxes: list[_Box] = [(x - _RADIUS, y - _RADIUS, x + _RADIUS, y + _RADIUS) for x, y in points]
    labels = []
    for name, (x, y) in zip(names, points, strict=True):
        half = len(name) * _LETTER_WIDTH / 2
        beside, below = _RADIUS + 3 + half, _RADIUS + _LETTER_HEIGHT
        choices: list[tuple[float, int, float, float, _Box]] = []
        for dx, dy in ((0, below), (0, -_RADIUS - 4), (beside, 4), (-beside, 4)):
            box = (x + dx - half, y + dy - _LETTER_HEIGHT + 2, x + dx + half, y + dy)
            choices.append(
                (sum(_overlap(box, other) for other in boxes), len(choices), dx, dy, box)
            )
        best = min(choices)
        boxes.append(best[4])
        labels.append(best[2:4])
    return labels


def _overlap(one: _Box, other: _Box) -> float:
    width = min(one[2], other[2]) - max(one[0], other[0])
    height = min(one[3], other[3]) - max(one[1], other[1])
    return max(0.0, width) * max(0.0, height)
