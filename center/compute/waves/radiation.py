"""The S waves of a double couple (Aki and Richards), along straight rays to the surface."""

import msgspec
import numpy as np

from common.block import Floats


class Mechanism(msgspec.Struct, frozen=True):
    strike_deg: float
    dip_deg: float
    rake_deg: float


def s_radiation(
    fault: Mechanism, azimuth_rad: Floats, takeoff_rad: Floats
) -> tuple[Floats, Floats]:
    """SV, positive as the take-off angle from straight down grows, and SH, positive clockwise."""
    strike, dip, rake = np.radians([fault.strike_deg, fault.dip_deg, fault.rake_deg])
    along = np.array([np.cos(strike), np.sin(strike), 0])  # north, east and down
    up_dip = np.array([np.cos(dip) * np.sin(strike), -np.cos(dip) * np.cos(strike), -np.sin(dip)])
    slip, normal = np.cos(rake) * along + np.sin(rake) * up_dip, np.cross(along, up_dip)
    north, east = np.cos(azimuth_rad), np.sin(azimuth_rad)
    sideways, down = np.sin(takeoff_rad), np.cos(takeoff_rad)
    ray = np.stack([sideways * north, sideways * east, down], axis=-1)
    pull = (ray @ normal)[..., None] * slip + (ray @ slip)[..., None] * normal
    outward = pull[..., 0] * north + pull[..., 1] * east
    return outward * down - pull[..., 2] * sideways, pull[..., 1] * north - pull[..., 0] * east


def horizontal_s_waves(fault: Mechanism, offsets_km: Floats, depth_km: float) -> Floats:
    """East and north at places east and north of the epicentre. It falls as 1 / R, in km."""
    east_km, north_km = offsets_km[..., 0], offsets_km[..., 1]
    azimuth_rad, across_km = np.arctan2(east_km, north_km), np.hypot(east_km, north_km)
    takeoff_rad = np.pi - np.arctan2(across_km, depth_km)
    sv, sh = s_radiation(fault, azimuth_rad, takeoff_rad)
    outward, east, north = sv * np.cos(takeoff_rad), np.sin(azimuth_rad), np.cos(azimuth_rad)
    motion = np.stack([outward * east + sh * north, outward * north - sh * east], axis=-1)
    return np.asarray(motion / np.hypot(across_km, depth_km)[..., None])


def scaled_to_orbit(wave: Floats, orbit: Floats) -> Floats:
    """To the orbit's EW peak. A wave that is nearly NS stops at the orbit's whole size."""
    size = np.linalg.norm(orbit, axis=0).max() / max(float(np.linalg.norm(wave)), 1e-30)
    return np.asarray(wave * min(np.abs(orbit[0]).max() / max(abs(wave[0]), 1e-30), size))
