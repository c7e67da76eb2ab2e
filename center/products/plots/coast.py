"""Shorelines as paths for a figure."""

from functools import lru_cache

import msgspec
import numpy as np
from matplotlib.path import Path as Outline

from center.compute.maps.grid import Box
from center.formats import gshhg

CREDIT = "Shorelines: GSHHG"


class Shores(msgspec.Struct, frozen=True, eq=False):
    land: Outline
    lakes: Outline


@lru_cache(maxsize=4)
def shores(box: Box) -> Shores:
    rings: dict[bool, list[Outline]] = {False: [], True: []}
    for level, ring in gshhg.lines_in(box, "gshhs"):
        if level != gshhg.ISLAND_IN_LAKE:
            rings[level == gshhg.LAKE].append(Outline(np.vstack([ring, ring[:1]]), closed=True))
    return Shores(*(Outline.make_compound_path(*rings[is_lake]) for is_lake in (False, True)))


@lru_cache(maxsize=4)
def is_on_land(box: Box, points: tuple[tuple[float, float], ...]) -> bool:
    """Whether most of the points in the box are. Each is a longitude and a latitude."""
    seen = [(x, y) for x, y in points if box.west < x < box.east and box.south < y < box.north]
    land = shores(box).land
    return bool(
        len(land) and land.contains_points(np.reshape(seen, (-1, 2))).sum() >= 0.8 * len(seen)
    )
