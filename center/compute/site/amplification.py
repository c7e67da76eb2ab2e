"""W, the factor from the peak velocity at bedrock to that at the surface.

The relations are those of Kawana, Imakita, Shibayama, Sakuma and Hisada (Kogakuin University).
"""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from common.block import Floats

AVS30_RANGE_MS = (100, 1500)
_DEPTH_M = 30
SHALLOWEST_LOG_M = 10


class Landform(msgspec.Struct, frozen=True):
    """log Vs = a + b log H, with the elevation H in m held to its range."""

    names: tuple[str, ...]
    a: float
    b: float = 0
    heights_m: tuple[float, float] = (1, 1)

    def log_amplification(self, elevation_m: float) -> float:
        height_m = min(max(elevation_m, self.heights_m[0]), self.heights_m[1])
        return 1.83 - 0.66 * (self.a + self.b * math.log10(height_m))


LANDFORMS = (
    Landform(("mountain", "山地"), 2.64),
    Landform(("terrace", "台地"), 2.00, 0.28, (10, 400)),
    Landform(("alluvial fan", "扇状地"), 1.83, 0.36, (15, 200)),
    Landform(("natural levee", "自然堤防"), 1.94, 0.32, (5, 30)),
    Landform(("sand bar", "砂州"), 2.29),
    Landform(("valley plain", "谷底平野"), 2.07, 0.15, (10, 500)),
    Landform(("river channel", "河道"), 2.34),
    Landform(("reclaimed land", "埋立地"), 2.23),
)


def log_amplification(avs30_ms: Floats) -> Floats:
    """±0.15. An AVS30 outside the relation's range counts as its nearer end."""
    return np.asarray(1.98 - 0.71 * np.log10(np.clip(avs30_ms, *AVS30_RANGE_MS)))


def avs30_of_log(layers: Sequence[tuple[float, float]]) -> float:
    """From each layer's bottom in m and its Vs in m/s, downwards. The last goes on to 30 m."""
    bottoms_m = np.minimum([bottom_m for bottom_m, _ in layers[:-1]] + [_DEPTH_M], _DEPTH_M)
    return float(_DEPTH_M / (np.diff(bottoms_m, prepend=0) / [vs for _, vs in layers]).sum())
