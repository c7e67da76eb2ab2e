"""A map's frame: shores, degrees, a scale bar, stations and their names."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import patheffects, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from center.compute.geo_arrays import as_arrays, wrapped
from center.compute.maps.grid import Box
from center.compute.maps.observations import (
    Observation,
    ObservationStatus,
    PointSource,
    intensity_of,
)
from center.geo import KM_PER_DEGREE, Position
from center.language.formatting import degrees_text
from center.language.translator import ENGLISH, Translator
from center.products.plots.coast import is_on_land, shores
from center.products.plots.colours import CLASS_FILLS, CLASS_INKS
from center.products.plots.labels import Point, place_labels
from center.products.plots.scales import round_step
from center.products.plots.style import INK, shown, width_em
from common.block import Floats
from common.messages.message import phrase

SEA, LAND, SHORE = "#dfeaf2", "#e6e6e3", "#5b6b78"
HALO = [patheffects.withStroke(linewidth=2, foreground="white", alpha=0.85)]
MOST_NAMES = 45
_NAME_PT = 7.0
_SIGNS = {
    ObservationStatus.SILENT: ("X", INK, phrase("No report")),
    ObservationStatus.REJECTED: ("v", "white", phrase("Rejected or set aside")),
}


def framed(positions: list[Position], margin_km: float, shape: float = 1.0) -> Box:
    """Around them, and `shape` times as wide as it is high."""
    box = Box.around(*as_arrays(positions), margin_km)
    (width_km, height_km), middle = box.size_km, box.plane
    half_high = max(height_km, width_km / shape) / 2 / KM_PER_DEGREE
    half_wide = min(shape * half_high / middle.squeeze, 180)
    south, north = max(middle.lat - half_high, -90), min(middle.lat + half_high, 90)
    return Box(south, north, middle.lon - half_wide, middle.lon + half_wide)


class MapFrame:
    def __init__(
        self, axes: Axes, box: Box, width_in: float, land: str = LAND, _: Translator = ENGLISH
    ) -> None:
        """`width_in` is about what the layout will give it."""
        self.axes, self.box, self._ = axes, box, _
        self.keys: list[Artist] = []  # for a legend
        self._width_pt = 72 * width_in
        self._stars: list[Position] = []
        self._shores = found = shores(box)
        axes.set(facecolor=SEA, xlim=(box.west, box.east), ylim=(box.south, box.north))
        axes.set_aspect(1 / box.plane.squeeze)
        axes.set_autoscale_on(False)
        for outline, face, edge, height in (
            (found.land, land, "none", 0),
            (found.land, "none", SHORE, 3),
            (found.lakes, SEA, SHORE, 3),
        ):
            axes.add_artist(PathPatch(outline, fc=face, ec=edge, lw=0.5, zorder=height))
        for axis, sides in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
            axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(partial(_tick_text, sides))
        axes.tick_params(labelsize=7.5, length=2.5)
        self._scale_bar()

    def xy(self, positions: list[Position]) -> tuple[Floats, Floats]:
        lat, lon = as_arrays(positions)
        return wrapped(lon, self.box.plane.lon), lat

    def keep_to_land(self, artist: Artist, stations: list[Position]) -> None:
        """Unless the array stands in what these shorelines take for sea."""
        x, y = self.xy(stations)
        if is_on_land(self.box, tuple(zip(x.tolist(), y.tolist(), strict=True))):
            artist.set_clip_path(self._shores.land, self.axes.transData)

    def add_intensities(
        self, observations: Sequence[Observation], largest_pt: float = 15, with_names: bool = True
    ) -> None:
        """The strongest lie on top, and the silent above them."""
        placed = [o for o in observations if o.position]
        measured = [(i, o) for o in placed if (i := intensity_of(o)) is not None]
        measured.sort(key=lambda pair: pair[0])
        size_pt = float(np.clip(100 / np.sqrt(len(placed) or 1), 3.5, largest_pt))
        has_room = size_pt >= 12
        names = [self._.scale.class_of(intensity) for intensity, _ in measured]
        is_bound = [o.standing is ObservationStatus.LOWER_BOUND for _, o in measured]
        x, y = self.xy([o.position for _, o in measured if o.position])
        if measured:
            dashes = [(0, (2, 1.5)) if bound else "solid" for bound in is_bound]
            look = {"edgecolors": INK, "linewidths": min(0.9, size_pt / 12), "linestyles": dashes}
            self.axes.scatter(x, y, size_pt**2, [CLASS_FILLS[n] for n in names], zorder=5, **look)  # type: ignore[arg-type]
            self._key("o", "white", self._("Station"))
        for at, name in enumerate(names if has_room else ()):
            text = ("≥" if is_bound[at] else "") + self._.bare_class(name)
            size = size_pt * min(0.5, 0.85 / width_em(text))
            where = {"ha": "center", "va": "center_baseline", "zorder": 6, "clip_on": True}
            self.axes.text(x[at], y[at], text, size=size, color=CLASS_INKS[name], **where)  # type: ignore[arg-type]
        if any(is_bound):
            self.keys.append(
                self.axes.scatter(
                    [], [], 49, "white", ec=INK, ls=(0, (2, 1.5)), label=self._("At least")
                )
            )
        self.add_absent(placed, max(5, 0.65 * size_pt))
        if with_names and has_room and len(placed) <= MOST_NAMES:
            names = [o.name or o.station for o in placed]
            if max(map(width_em, names)) > 8:
                names = [o.station for o in placed]
            self.add_names(names, [o.position for o in placed if o.position], size_pt / 2)

    def add_absent(self, observations: Sequence[Observation], size_pt: float) -> None:
        for standing, (marker, face, label) in _SIGNS.items():
            if found := [o.position for o in observations if o.position and o.standing is standing]:
                edge = "white" if face == INK else INK
                self.axes.plot(
                    *self.xy(found), marker, ms=size_pt, mfc=face, mec=edge, mew=0.7, zorder=7
                )
                self._key(marker, face, self._.message(label))

    def add_dots(self, positions: list[Position]) -> None:
        size_pt = 3.5 if len(positions) < 100 else 1.5
        self.axes.plot(
            *self.xy(positions), "o", ms=size_pt, mfc=INK, mec="white", mew=size_pt / 7, zorder=5
        )

    def add_names(self, names: list[str], positions: list[Position], radius_pt: float) -> None:
        """They keep clear of an epicentre that is drawn already."""
        names, (x, y) = [shown(name, 14) for name in names], self.xy(positions + self._stars)
        per_deg = self._width_pt / (self.box.east - self.box.west)
        points = list(zip(x * per_deg, -y * per_deg / self.box.plane.squeeze, strict=True))
        add_labels(self.axes, names, list(zip(x, y, strict=True)), points, radius_pt)

    def add_source(self, source: PointSource | None) -> None:
        if source is None or source.is_fitted:
            return
        (x,), (y,) = self.xy([source.position])
        if self.box.west < x < self.box.east and self.box.south < y < self.box.north:
            self.axes.plot(x, y, "*", ms=14, mfc="white", mec=INK, mew=0.9, zorder=9)
            self._key("*", "white", self._("Epicentre"))
            self._stars.append(source.position)

    def _key(self, marker: str, face: str, label: str) -> None:
        size_pt = 10 if marker == "*" else 7
        self.keys.append(
            Line2D(
                [], [], ls="", marker=marker, ms=size_pt, mfc=face, mec=INK, mew=0.7, label=label
            )
        )

    def _scale_bar(self) -> None:
        length_km, shares = round_step(self.box.size_km[0] / 10), self.axes.transAxes
        left = 0.965 - length_km / self.box.size_km[0]
        ends = ([left, left, 0.965, 0.965], [0.045, 0.035, 0.035, 0.045])
        self.axes.plot(*ends, color=INK, transform=shares, path_effects=HALO, zorder=9)
        self.axes.text(
            (left + 0.965) / 2, 0.045, f"{length_km:g} km", transform=shares, ha="center",
            va="bottom", size=7.5, path_effects=HALO, zorder=9,
        )  # fmt: skip


def _tick_text(sides: str, value: float, place: int) -> str:
    return degrees_text(value, sides)


def add_labels(
    axes: Axes, names: list[str], points: list[Point], points_pt: list[Point], radius_pt: float
) -> None:
    """Points beyond the names are only kept clear of."""
    widths = [_NAME_PT * width_em(name) for name in names] + [0] * (len(points) - len(names))
    offsets_pt = place_labels(widths, _NAME_PT * 1.15, points_pt, radius_pt)
    for name, point, (dx, dy) in zip(names, points, offsets_pt, strict=False):
        axes.annotate(
            name, point, (dx, -dy), textcoords="offset points", ha="center", va="center",
            size=_NAME_PT, path_effects=HALO, zorder=8,
        ).set_in_layout(False)  # fmt: skip
