"""The lines of a station's health history and of its noise."""

from collections.abc import Sequence
from itertools import groupby

import msgspec
import numpy as np

from center.documents.stations import without_numbers
from center.language.translator import Translator
from center.operate.upkeep.health_history import SAMPLE_SPACING_S
from center.products.plots.scales import ticks
from center.store.history import HealthSample
from common.block import Floats
from common.utc import SECOND_NS, split_at_pauses, to_iso

_LEFT, _RIGHT, _TOP, _BOTTOM = 44, 312, 8, 108
_NOISE_BOTTOM, _NOISE_DB, _NOISE_DECADES = 198, (-190, -30), (-2, 2)
_MOST_CHANGES = 30

History = Sequence[tuple[int, HealthSample]]


class HistoryChart(msgspec.Struct, frozen=True):
    title: str
    paths: list[str]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    band: str = ""
    frame: tuple[int, int, int, int] = (_LEFT, _RIGHT, _TOP, _BOTTOM)


def health(history: History, window_s: tuple[int, int], _: Translator) -> list[HistoryChart]:
    """Only of what the station reports. A line breaks where it was silent."""
    measures = (
        (_("Noise, gal"), "noise_gal", 1),
        (_("Clock error, ms"), "clock_error_s", 1000),
        (_("Tilt, degrees"), "tilt_deg", 1),
        (_("Satellites"), "satellites", 1),
        (_("Battery, %"), "battery_percent", 1),
        (_("Processor, °C"), "cpu_temperature_c", 1),
        (_("Backlog, s"), "backlog_s", 1),
    )
    start_s, length_s = window_s[0], window_s[1] - window_s[0]
    form = "%H:%M" if length_s <= 86400 else "%m-%d"
    x_ticks = [
        (_across(share), _.moment(to_iso(round(start_s + share * length_s) * SECOND_NS), form))
        for share in (0, 1 / 3, 2 / 3, 1)
    ]
    charts = []
    for title, name, factor in measures:
        known = [
            (s, factor * v) for s, sample in history if (v := getattr(sample, name)) is not None
        ]
        if not known:
            continue
        low, high = min(0, *(v for _s, v in known)), max(v for _s, v in known)
        high = high + (high - low) / 10 if high > low else low + 1
        path = ""
        for run in split_at_pauses(
            known, lambda point: (point[0], point[0]), SAMPLE_SPACING_S * 3 // 2
        ):
            columns = groupby(run, lambda point: round(_across((point[0] - start_s) / length_s)))
            points = []
            for x, same in columns:
                ys = [_down((value - low) / (high - low), _BOTTOM) for _s, value in same]
                points.append(f"{x} {min(ys)} {x} {max(ys)}")
            path += f"M{' '.join(points)}"
        y_ticks = [
            (_down((v - low) / (high - low), _BOTTOM), f"{v:g}") for v in ticks(low, high, 4)
        ]
        charts.append(HistoryChart(title, [path], x_ticks, y_ticks))
    return charts


def changes_of_need(history: History) -> list[tuple[str, tuple[str, ...]]]:
    """The newest first."""
    intervals = groupby(history, lambda point: tuple(map(without_numbers, point[1].needs)))
    firsts = [next(same) for _, same in intervals][-_MOST_CHANGES:]
    return [(to_iso(time_s * SECOND_NS), sample.needs) for time_s, sample in reversed(firsts)]


def noise(
    periods_s: Floats, levels_db: Floats, model_s: Floats, models_db: tuple[Floats, Floats]
) -> HistoryChart:
    (least_db, most_db), (first, last) = _NOISE_DB, _NOISE_DECADES

    def across(period_s: float) -> float:
        return _across((np.log10(period_s) - first) / (last - first))

    def down(level_db: float) -> float:
        return _down(min(max((level_db - least_db) / (most_db - least_db), 0), 1), _NOISE_BOTTOM)

    def line(xs: Floats, ys: Floats) -> str:
        return " ".join(
            f"{across(x)} {down(y)}" for x, y in zip(xs, ys, strict=True) if np.isfinite(y)
        )

    return HistoryChart(
        "",
        [points and f"M{points}" for points in (line(periods_s, row) for row in levels_db)],
        [(across(10.0**power), f"{10.0**power:g}") for power in range(first, last + 1)],
        [(down(level_db), f"{level_db:g}") for level_db in ticks(least_db, most_db, 8)],
        f"M{line(model_s, models_db[0])} {line(model_s[::-1], models_db[1][::-1])}z",
        (_LEFT, _RIGHT, _TOP, _NOISE_BOTTOM),
    )


def _across(share: float) -> float:
    return round(float(_LEFT + (_RIGHT - _LEFT) * share), 1)


def _down(share: float, bottom: int) -> float:
    return round(float(bottom - (bottom - _TOP) * share), 1)
