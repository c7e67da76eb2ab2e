"""Arrays of positions, as points in space or on a local plane. Both work across 180°."""

from typing import Self

import msgspec
import numpy as np

from center.geo import EARTH_RADIUS_KM, KM_PER_DEGREE, Position
from common.block import Floats


def to_space_km(lat: Floats, lon: Floats) -> Floats:
    """Of shape (n, 3). A chord is within 0.1% of the arc up to 1,000 km."""
    lat_rad, lon_rad = np.radians(lat), np.radians(lon)
    across = np.cos(lat_rad)
    axes = (across * np.cos(lon_rad), across * np.sin(lon_rad), np.sin(lat_rad))
    return np.asarray(EARTH_RADIUS_KM * np.stack(axes, axis=-1))


def wrapped(lon: Floats, about: float = 0.0) -> Floats:
    """Within 180° of `about`."""
    return np.asarray(lon - 360 * np.round((lon - about) / 360))


class Plane(msgspec.Struct, frozen=True):
    """Equirectangular, so that parallels and meridians stay straight."""

    lat: float
    lon: float

    @classmethod
    def about(cls, lat: Floats, lon: Floats) -> Self:
        middle_rad = np.angle(np.exp(1j * np.radians(lon)).sum())
        return cls(float(np.mean(lat)), float(np.degrees(middle_rad)))

    @property
    def squeeze(self) -> float:
        return max(float(np.cos(np.radians(self.lat))), 0.01)

    def to_km(self, lat: Floats, lon: Floats) -> Floats:
        """East and north, of shape (n, 2)."""
        east = (wrapped(lon, self.lon) - self.lon) * self.squeeze
        return np.asarray(KM_PER_DEGREE * np.stack([east, lat - self.lat], axis=-1))

    def to_degrees(self, km: Floats) -> tuple[Floats, Floats]:
        lat = (self.lat + km[..., 1] / KM_PER_DEGREE).clip(-90, 90)
        return lat, wrapped(self.lon + km[..., 0] / KM_PER_DEGREE / self.squeeze)


def as_arrays(positions: list[Position]) -> tuple[Floats, Floats]:
    lat, lon = np.array(positions, float).reshape(-1, 2).T
    return lat, lon
