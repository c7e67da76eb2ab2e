"""A record section: one component of each station near a line, at its distance along it."""

import numpy as np
from matplotlib.axes import Axes

from center.choices import Component, MotionKind
from center.compute.geo_arrays import Plane, as_arrays
from center.compute.waves.filters import band_passed
from center.compute.waves.spectra import around_main_motion
from center.formats.tables.observations import warn_if_far
from center.geo import Position
from center.products.analyses.result import AnalysisResult, EventRecords, Rows, numbered
from center.products.plots.coast import CREDIT
from center.products.plots.map_frame import MapFrame, framed
from center.products.plots.style import ACCENT, FAINT, INK, new_figure, shown
from center.products.record_selection import check_band, on_the_surface, time_label, times_s
from common.block import COMPONENTS, Floats
from common.errors import YureError

MOST_TRACES = 60
_LEADER = {"arrowstyle": "-", "color": FAINT, "lw": 0.5, "relpos": (0, 0.5), "shrinkB": 0}
Line = tuple[Position, Position]


def section(
    shaking: EventRecords,
    line: Line | None,
    width_km: float | None,
    component: Component,
    motion: MotionKind,
    band_hz: tuple[float, float],
) -> AnalysisResult:
    records, positions = on_the_surface(shaking.records)
    line = line or _long_axis(positions)
    check_band(records, band_hz)
    for end in line:
        warn_if_far("an end of the line", end, positions)
    along_km, aside_km = _projected(positions, line)
    chosen = [n for n in along_km.argsort() if abs(aside_km[n]) <= (width_km or np.inf) / 2]
    if not 0 < len(chosen) <= MOST_TRACES:
        raise YureError(
            f"{len(chosen)} stations lie along the line, and a section takes 1 to {MOST_TRACES}; "
            "choose with --line, --width or --station"
        )
    traces, spans_s = [], []
    for record in (records[n] for n in chosen):
        passed = band_passed(record.acc_gal, record.rate_hz, band_hz, motion.integrals)
        traces.append((times_s(record, shaking.zero_ns), passed[COMPONENTS.index(component)]))
        part = slice(None) if shaking.is_cut else around_main_motion(record.acc_gal, record.rate_hz)
        spans_s += traces[-1][0][part][[0, -1]].tolist()
    is_shown = [(time_s >= min(spans_s)) & (time_s <= max(spans_s)) for time_s, _ in traces]
    traces = [(t[keep], v[keep]) for (t, v), keep in zip(traces, is_shown, strict=True)]
    caption = (
        f"{component} {motion} from {band_hz[0]:g} to {band_hz[1]:g} Hz. All traces share one "
        f"scale, and each has its peak in {motion.unit}. {CREDIT}."
    )
    figure = new_figure(11.5, 7, f"Record section: {shaking.title}", caption)
    axes, map_axes = figure.subplots(1, 2, width_ratios=(2.6, 1))
    _draw_traces(axes, [records[n].station for n in chosen], along_km[chosen], traces)
    axes.set(xlabel=time_label(shaking.zero_ns), xlim=(min(spans_s), max(spans_s)))
    _draw_line(map_axes, line, positions, {records[n].station: positions[n] for n in chosen})
    rows: Rows = [
        ("station", "along_km", "aside_km", "time_s", f"{component.lower()}_{motion.key_unit}")
    ]
    for n, trace in zip(chosen, traces, strict=True):
        rows += numbered((records[n].station, round(along_km[n], 3), round(aside_km[n], 3)), *trace)
    return AnalysisResult(figure, rows)


def _long_axis(positions: list[Position]) -> Line:
    plane = Plane.about(*as_arrays(positions))
    points_km = plane.to_km(*as_arrays(positions))
    middle_km = points_km.mean(axis=0)
    direction = np.linalg.svd(points_km - middle_km, full_matrices=False)[2][0]
    direction *= np.sign(direction[np.abs(direction).argmax()])
    along_km = (points_km - middle_km) @ direction
    lat, lon = plane.to_degrees(
        middle_km + np.outer([along_km.min(), along_km.max() + 1e-3], direction)
    )
    return (lat[0], lon[0]), (lat[1], lon[1])


def _projected(positions: list[Position], line: Line) -> tuple[Floats, Floats]:
    """From its start, and to its left."""
    plane = Plane.about(*as_arrays(list(line)))
    start_km, end_km = plane.to_km(*as_arrays(list(line)))
    east, north = (end_km - start_km) / np.linalg.norm(end_km - start_km)
    offsets_km = plane.to_km(*as_arrays(positions)) - start_km
    return offsets_km @ [east, north], offsets_km @ [-north, east]


def _draw_traces(
    axes: Axes, names: list[str], along_km: Floats, traces: list[tuple[Floats, Floats]]
) -> None:
    peaks = [float(np.fmax.reduce(np.abs(values), initial=np.nan)) for _, values in traces]
    room_km = max(float(np.ptp(along_km)), 1.0) / max(len(names) - 1, 4)
    per_unit = 1.8 * room_km / (np.fmax.reduce(peaks) or 1)
    for n, (at_km, (time_s, values)) in enumerate(zip(along_km, traces, strict=True)):
        axes.plot(time_s, at_km + per_unit * values, color=(INK, "#0072b2", ACCENT)[n % 3], lw=0.55)
    low_km, high_km = along_km[0] - 1.9 * room_km, along_km[-1] + 1.9 * room_km
    # Names of stations that lie close are moved apart.
    steps_km = (high_km - low_km) / max(42, len(names) + 2) * np.arange(len(names))
    pushed_km = np.maximum.accumulate(along_km - steps_km) + steps_km
    pulled_km = np.minimum.accumulate((along_km - steps_km)[::-1])[::-1] + steps_km
    for n, (name, peak) in enumerate(zip(names, peaks, strict=True)):
        text = f"{shown(name, 10)}  {'missing' if np.isnan(peak) else f'{peak:.3g}'}"
        axes.annotate(
            text, (1, along_km[n]), (1.025, (pushed_km[n] + pulled_km[n]) / 2),
            xycoords=axes.get_yaxis_transform(), va="center", size=7.5,
            color=(INK, "#0072b2", ACCENT)[n % 3],
            arrowprops=_LEADER,
        )  # fmt: skip
    axes.set(ylabel="Distance from A towards B, km", ylim=(low_km, high_km))
    axes.grid(axis="x")


def _draw_line(axes: Axes, line: Line, everyone: list[Position], used: dict[str, Position]) -> None:
    around = [*line, *used.values()]
    chart = MapFrame(axes, framed(around, 0.12 * max(framed(around, 1).size_km), 0.8), 2.3)
    x, y = chart.xy(list(line))
    axes.plot(x, y, color=ACCENT, lw=1.3, zorder=4)
    for letter, east, north in zip("AB", x, y, strict=True):
        frame = {"boxstyle": "circle,pad=0.15", "fc": ACCENT, "ec": "none"}
        axes.text(
            east,
            north,
            letter,
            color="white",
            ha="center",
            va="center",
            size=8,
            bbox=frame,
            zorder=9,
        )
    axes.plot(*chart.xy(everyone), "o", ms=3, mfc="white", mec=FAINT, mew=0.6, zorder=4)
    chart.add_dots(list(used.values()))
    if len(used) <= 12:
        chart.add_names(list(used), list(used.values()), 2)
    axes.locator_params(axis="x", nbins=3)
