"""The two methods that work inside Delaunay triangles of stations."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, QhullError

from center.compute.geo_arrays import Plane
from center.compute.maps.observations import Sample
from center.compute.site.layers import Places
from common.block import Floats

_THINNEST = 1e-3  # width over length; thinner is a line that rounding has bent
_ON_EDGE = 1e-9


class Triangles:
    def __init__(self, lat: Floats, lon: Floats, plane: Plane | None = None) -> None:
        self.plane = plane or Plane.about(lat, lon)
        self._delaunay: Delaunay | None = None
        points_km = self.plane.to_km(lat, lon)
        if len(points_km) >= 3:
            length, width = np.linalg.svd(points_km - points_km.mean(axis=0), compute_uv=False)
            try:
                self._delaunay = Delaunay(points_km) if width > _THINNEST * length else None
            except QhullError:
                self._delaunay = None

    @property
    def exist(self) -> bool:
        return self._delaunay is not None

    def neighbours(self, index: int) -> NDArray[np.intp]:
        assert self._delaunay
        firsts, others = self._delaunay.vertex_neighbor_vertices
        return np.asarray(others[firsts[index] : firsts[index + 1]], np.intp)

    def weights(self, lat: Floats, lon: Floats) -> tuple[NDArray[np.intp], Floats]:
        """Each point's three stations and their shares of its triangle's area; NaN outside."""
        if self._delaunay is None:
            return np.zeros((len(lat), 3), np.intp), np.full((len(lat), 3), np.nan)
        points_km = self.plane.to_km(lat, lon)
        found = self._delaunay.find_simplex(points_km, tol=_ON_EDGE)
        affine = self._delaunay.transform[found]
        two = np.einsum("nij,nj->ni", affine[:, :2], points_km - affine[:, 2])
        weights = np.column_stack([two, 1 - two.sum(axis=1)]).clip(0, 1)
        weights[found < 0] = np.nan
        return self._delaunay.simplices[found].astype(np.intp), weights


def geometric(sample: Sample, places: Places, triangles: Triangles) -> Floats:
    """Small-Titan's: the geometric mean, weighted by area. An intensity is a log already."""
    corners, weights = triangles.weights(places.lat, places.lon)
    return np.asarray((weights * sample.levels[corners]).sum(axis=1))


def through_bedrock(sample: Sample, places: Places, triangles: Triangles) -> Floats:
    """Kogakuin's: PGV down by W, linear at bedrock, and up by W.

    A station with no W gets the mean of the others, and a place with none that of its triangle.
    If no station has one, nothing tells what their PGV would be at bedrock, and W is left out.
    """
    corners, weights = triangles.weights(places.lat, places.lon)
    own, is_known = sample.places.log_w, np.isfinite(sample.places.log_w)
    own = np.where(is_known, own, own[is_known].mean() if is_known.any() else 0.0)
    at_bedrock = (weights * 10 ** (sample.levels / 2 - own)[corners]).sum(axis=1)
    has_own = np.isfinite(places.log_w) & is_known.any()
    log_w = np.where(has_own, places.log_w, (weights * own[corners]).sum(axis=1))
    return np.asarray(2 * (np.log10(at_bedrock) + log_w))
