"""Maps of one event's shaking."""

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from center.choices import METHOD_WORDS, MapMethod, Quantity
from center.compute.geo_arrays import as_arrays
from center.compute.maps.grid import Grid, fixed_box
from center.compute.maps.mapper import Field, Mapper
from center.compute.maps.observations import intensity_of
from center.compute.site.layers import Layer
from center.products.plots.coast import CREDIT
from center.products.plots.colours import CLASS_FILLS
from center.products.plots.map_frame import LAND, MOST_NAMES, MapFrame, framed
from center.products.plots.scales import log_levels, round_step
from center.products.plots.style import INK, new_figure
from common.block import Floats
from common.intensity import CLASSES, RAW_CLASS_FLOORS

TITLES = {
    Quantity.INTENSITY: "Intensity equivalent 計測震度相当値",
    Quantity.PGA: "PGA 最大加速度, gal",
    Quantity.PGV: "PGV 最大速度, cm/s",
    Quantity.SI: "SI 値, cm/s",
}
_LAYERS = {
    Layer.NONE: ("#ffffff", "No site data なし"),
    Layer.LANDFORM: ("#e69f00", "Landform 地形"),
    Layer.JSHIS: ("#56b4e9", "J-SHIS"),
    Layer.HV: ("#cc79a7", "H/V 常時微動"),
    Layer.BOREHOLE: ("#009e73", "Borehole ボーリング"),
    Layer.AVS30: ("#0072b2", "AVS30"),
    Layer.LEARNED: ("#d55e00", "Learned 過去の記録"),
}
_CELLS = 120_000
_EDGES = (-20.0, *RAW_CLASS_FLOORS, 20.0)


class ShakingMaps:
    """They share one frame, and the fields that are computed for it."""

    def __init__(self, mapper: Mapper, title: str, method: MapMethod = MapMethod.KRIGING) -> None:
        """The frame suits what `method` reaches."""
        self._mapper, self._title, self._inputs = mapper, title, mapper.inputs
        self._stations = [o.position for o in mapper.inputs.observations if o.position]
        margin_km = 0.08 * max(framed(self._stations, 2).size_km)
        if method is MapMethod.KRIGING and not mapper.refusal(method, mapper.leading(method)):
            margin_km = mapper.surface(mapper.leading(method)).reach_km * 1.05
        self._grid = Grid.of_size(framed(self._stations, margin_km), _CELLS)
        self._places = mapper.inputs.ground.places(*self._grid.positions())
        self._fields: dict[tuple[MapMethod, Quantity], Field] = {}

    def estimated(self, method: MapMethod, quantity: Quantity) -> Figure:
        refusal = self._mapper.refusal(method, quantity)
        words = (
            f"Nothing is estimated between stations: {refusal}" if refusal else METHOD_WORDS[method]
        )
        layers = self._layers_used(self._field(method, quantity)) or [Layer.NONE]
        sites = ", ".join(layer.word for layer in layers)
        caption = f"{words}. Site layers: {sites}. It is no official observation. {CREDIT}."
        figure = new_figure(8, 7.9, self._title, caption)
        chart = MapFrame(figure.subplots(), self._grid.box, 6.6)
        self._paint(chart, method, quantity)
        chart.add_source(self._inputs.source)
        surface = self._mapper.basis(method, quantity)
        is_small = not refusal and len(surface.sample) <= MOST_NAMES and surface.triangles.exist
        if method is MapMethod.KRIGING and is_small:
            places = surface.sample.places
            chart.add_edge(list(zip(places.lat.tolist(), places.lon.tolist(), strict=True)))
        if quantity is Quantity.INTENSITY:
            chart.add_intensities(self._inputs.observations)
        else:
            self._add_plain_stations(chart)
        _legend(chart, [Patch(fc=LAND, ec=INK, lw=0.5, label="No estimate 推定なし")])
        return figure

    def zoning(self) -> Figure:
        method = MapMethod.GEOMETRIC
        figure = new_figure(10, 9, self._title, f"{METHOD_WORDS[method]}. {CREDIT}.")
        for axes, quantity in zip(figure.subplots(2, 2).flat, Quantity, strict=True):
            chart = MapFrame(axes, self._grid.box, 3.7)
            self._paint(chart, method, quantity)
            self._add_plain_stations(chart)
        return figure

    def trust(self) -> Figure:
        """How uncertain the default map is, and which site layer each of its values rests on."""
        found = self._field(MapMethod.KRIGING, Quantity.INTENSITY)
        caption = f"Two errors in three are within the uncertainty. {CREDIT}."
        figure = new_figure(10.5, 5.3, self._title, caption)
        doubt, layers = (MapFrame(axes, self._grid.box, 4) for axes in figure.subplots(1, 2))
        doubt.axes.set_title("Uncertainty of the intensity 不確かさ, 1σ")
        if np.isfinite(found.sigmas).any():
            low, high = np.nanpercentile(found.sigmas, [0.5, 100]).tolist()
            step = round_step(max(high - low, 0.02) / 8)
            levels = (step * np.arange(low // step, high // step + 2)).round(4).tolist()
            self._fill(doubt, np.maximum(found.sigmas, low), levels, _shades("Purples", levels))
        layers.axes.set_title("Site layer 地盤情報の出典")
        box, colours = self._grid.box, ListedColormap([colour for colour, _ in _LAYERS.values()])
        image = layers.axes.imshow(
            self._shaped(np.where(np.isfinite(found.values), found.layers, np.nan)),
            colours,
            BoundaryNorm(np.arange(len(Layer) + 1) - 0.5, len(Layer)),
            aspect=layers.axes.get_aspect(),
            extent=(box.west, box.east, box.south, box.north),
            origin="lower",
            interpolation="nearest",
        )
        layers.keep_to_land(image, self._stations)
        used = [_LAYERS[layer] for layer in self._layers_used(found)]
        keys = [Patch(fc=colour, ec=INK, lw=0.5, label=label) for colour, label in used]
        layers.axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1))
        doubt.add_dots(self._stations)
        layers.axes.plot(*layers.xy(self._stations), ".", color=INK, ms=1.5, zorder=5)
        return figure

    def fixed_scale(self) -> Figure:
        observations = self._inputs.observations
        measured = [
            (o.position, i)
            for o in observations
            if o.position and (i := intensity_of(o)) is not None
        ]
        positions, intensities = zip(*(measured or [(p, 0) for p in self._stations]), strict=True)
        box = fixed_box(*as_arrays(list(positions)), np.array(intensities))
        caption = f"Every event has this scale, 3° by 3° (Kunugi, Hayashi and Ito, 1999). {CREDIT}."
        figure = new_figure(7, 7.9, self._title, caption)
        chart = MapFrame(figure.subplots(), box, 5.5, land="#f6f5f0")
        chart.axes.set(xticks=np.arange(4) + box.west, yticks=np.arange(4) + box.south)
        chart.axes.set_title(TITLES[Quantity.INTENSITY])
        chart.axes.grid(color="#9aa5b0", zorder=4)
        chart.add_intensities(observations, largest_pt=6)
        chart.add_source(self._inputs.source)
        class_bar(chart.axes)
        _legend(chart, [])
        return figure

    def _field(self, method: MapMethod, quantity: Quantity) -> Field:
        if (method, quantity) not in self._fields:
            self._fields[method, quantity] = self._mapper.field(method, quantity, self._places)
        return self._fields[method, quantity]

    @staticmethod
    def _layers_used(found: Field) -> list[Layer]:
        return [Layer(n) for n in np.unique(found.layers[np.isfinite(found.values)])[::-1]]

    def _shaped(self, values: Floats) -> Floats:
        return values.reshape(self._grid.rows, self._grid.columns)

    def _add_plain_stations(self, chart: MapFrame) -> None:
        chart.add_dots([o.position for o in self._inputs.observations if o.position and o.values])
        chart.add_absent(self._inputs.observations, 6)

    def _paint(self, chart: MapFrame, method: MapMethod, quantity: Quantity) -> None:
        values, axes = self._field(method, quantity).values, chart.axes
        axes.set_title(TITLES[quantity])
        if quantity is Quantity.INTENSITY:
            class_bar(axes)
        if not np.isfinite(values).any():
            return
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if quantity is not Quantity.INTENSITY:
            levels = log_levels(low, high)
            self._fill(chart, values, levels, _shades("YlOrRd", levels))
            return
        self._fill(chart, values, list(_EDGES), np.array(list(CLASS_FILLS.values())), has_bar=False)
        # A city may lie within two classes, and then these tell more.
        finer = [level for level in np.arange(-1, 8, 0.1).round(1) if low < level < high]
        if 0 < len(finer) <= 22 and not np.isfinite(self._places.log_w).any():
            grid = self._grid
            lines = axes.contour(
                grid.lons, grid.lats, self._shaped(values), np.array(finer) - 0.005, colors=INK,
                linewidths=0.3, alpha=0.45, linestyles="solid", zorder=2,
            )  # fmt: skip
            chart.keep_to_land(lines, self._stations)
            chart.keys.append(axes.plot([], [], color=INK, lw=0.4, label="Every 0.1")[0])

    def _fill(
        self,
        chart: MapFrame,
        values: Floats,
        levels: list[float],
        colours: np.ndarray,
        has_bar: bool = True,
    ) -> None:
        grid, axes = self._grid, chart.axes
        filled = axes.contourf(
            grid.lons, grid.lats, self._shaped(values), levels, colors=list(colours)
        )
        chart.keep_to_land(filled, self._stations)
        if has_bar:
            axes.figure.colorbar(filled, _bar_axes(axes), ticks=levels, format="{x:g}")


def _shades(scheme: str, levels: list[float]) -> np.ndarray:
    return np.asarray(colormaps[scheme](np.linspace(0.04, 0.92, len(levels) - 1)))


def _bar_axes(axes: Axes) -> Axes:
    bar = axes.inset_axes((1.025, 0, 0.035, 1))
    bar.tick_params(labelsize=8, length=0)
    return bar


def class_bar(axes: Axes) -> None:
    bar, rows = _bar_axes(axes), np.arange(len(CLASSES))
    bar.barh(rows, 1, 1, color=list(CLASS_FILLS.values()), edgecolor=INK, linewidth=0.4)
    bar.set(xlim=(0, 1), xticks=[], ylim=(-0.5, len(CLASSES) - 0.5))
    bar.set_yticks(rows, CLASSES)
    bar.yaxis.tick_right()


def _legend(chart: MapFrame, more: list[Artist]) -> None:
    place = {"loc": "upper left", "bbox_to_anchor": (0, -0.03), "handletextpad": 0.4}
    chart.axes.legend(handles=[*chart.keys, *more], ncols=4, columnspacing=1.2, **place)  # type: ignore[call-overload]
