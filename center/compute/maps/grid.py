"""Cells of latitude and longitude. Longitudes run on past 180°, so that a grid stays whole."""

import math
from typing import Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from center.choices import Mesh
from center.compute.geo_arrays import Plane, wrapped
from center.geo import KM_PER_DEGREE
from common.block import Floats


class Box(msgspec.Struct, frozen=True):
    south: float
    north: float
    west: float
    east: float

    @classmethod
    def around(cls, lat: Floats, lon: Floats, margin_km: float) -> Self:
        plane = Plane.about(lat, lon)
        lon, margin = wrapped(lon, plane.lon), margin_km / KM_PER_DEGREE
        sideways = min(margin / plane.squeeze, 30)
        south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
        return cls(
            float(south), float(north), float(lon.min() - sideways), float(lon.max() + sideways)
        )

    @property
    def plane(self) -> Plane:
        return Plane((self.south + self.north) / 2, (self.west + self.east) / 2)

    @property
    def size_km(self) -> tuple[float, float]:
        """Its width and height."""
        width = (self.east - self.west) * self.plane.squeeze
        return width * KM_PER_DEGREE, (self.north - self.south) * KM_PER_DEGREE


class Grid(msgspec.Struct, frozen=True):
    """Rows run from the south."""

    box: Box
    rows: int
    columns: int

    @classmethod
    def of_mesh(cls, box: Box, mesh: Mesh) -> Self:
        high, wide = mesh.steps_deg
        south, north = math.floor(box.south / high), math.ceil(box.north / high)
        west, east = math.floor(box.west / wide), math.ceil(box.east / wide)
        snapped = Box(south * high, north * high, west * wide, east * wide)
        return cls(snapped, north - south, east - west)

    @classmethod
    def of_size(cls, box: Box, cells: int) -> Self:
        width_km, height_km = box.size_km
        side_km = math.sqrt(width_km * height_km / cells)
        return cls(box, max(2, round(height_km / side_km)), max(2, round(width_km / side_km)))

    @property
    def cells(self) -> int:
        return self.rows * self.columns

    @property
    def lats(self) -> Floats:
        return _middles(self.box.south, self.box.north, self.rows)

    @property
    def lons(self) -> Floats:
        return _middles(self.box.west, self.box.east, self.columns)

    def cells_of(self, lat: Floats, lon: Floats) -> NDArray[np.intp]:
        """As `positions` counts them. A point on an edge belongs to the next cell."""
        box, lon = self.box, wrapped(lon, self.box.plane.lon)
        row = (lat - box.south) / (box.north - box.south) * self.rows + 1e-7
        column = (lon - box.west) / (box.east - box.west) * self.columns + 1e-7
        return row.astype(np.intp) * self.columns + column.astype(np.intp)

    def positions(self) -> tuple[Floats, Floats]:
        """Of every cell's middle, row by row."""
        return np.repeat(self.lats, self.columns), np.tile(wrapped(self.lons), self.rows)


def _middles(low: float, high: float, count: int) -> Floats:
    return np.asarray(low + (high - low) * (np.arange(count) + 0.5) / count)


def fixed_box(lat: Floats, lon: Floats, intensities: Floats) -> Box:
    """Kunugi's: 3° by 3° on whole degrees, with the ten strongest centred in the middle one."""
    strongest = np.argsort(-intensities)[:10]
    middle = Plane.about(lat[strongest], lon[strongest])
    south, west = math.floor(middle.lat) - 1, math.floor(middle.lon) - 1
    return Box(south, south + 3, west, west + 3)
