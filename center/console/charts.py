"""The lines of a station's health history and of its noise."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from center.documents.stations import alarm_key
from center.language.translator import Translator
from center.operate.upkeep.health_history import SAMPLE_SPACING_S
from center.products.plots.svg_axes import Axis, Chart, polyline
from center.store.history import HealthSample
from common.block import Floats
from common.messages.message import Message
from common.utc import SECOND_NS, split_at_pauses, to_iso

_ACROSS, _UP, _NOISE_UP = (44, 312), (108, 8), (198, 8)  # pixels
_NOISE_DB, _NOISE_PERIODS_S = (-190, -30), (0.01, 100)
_MOST_CHANGES = 30

History = Sequence[tuple[int, HealthSample]]


def health(history: History, window_s: tuple[int, int], _: Translator) -> list[Chart]:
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
    x = Axis(window_s, _ACROSS)
    form = "%H:%M" if window_s[1] - window_s[0] <= 86400 else "%m-%d"
    x_ticks = [
        x.tick(time_s, _.moment(to_iso(round(time_s) * SECOND_NS), form))
        for time_s in np.linspace(*window_s, 4)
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
        y = Axis((low, high), _UP)
        runs = split_at_pauses(known, lambda point: (point[0], point[0]), SAMPLE_SPACING_S * 3 // 2)
        path = "".join(_extremes(x, y, *np.array(run).T) for run in runs)
        charts.append(Chart(title, x, y, [path], x_ticks, y.ticks(4)))
    return charts


def alarm_changes(history: History) -> list[tuple[str, tuple[Message, ...]]]:
    """The newest first."""
    intervals = groupby(history, lambda point: tuple(map(alarm_key, point[1].alarms)))
    firsts = [next(same) for _, same in intervals][-_MOST_CHANGES:]
    return [(to_iso(time_s * SECOND_NS), sample.alarms) for time_s, sample in reversed(firsts)]


def noise(
    periods_s: Floats, levels_db: Floats, model_s: Floats, models_db: tuple[Floats, Floats]
) -> Chart:
    x, y = Axis(_NOISE_PERIODS_S, _ACROSS, True), Axis(_NOISE_DB, _NOISE_UP)

    def line(xs: Floats, ys: Floats) -> str:
        return polyline(
            x.place(xs), y.place(np.where(np.isfinite(ys), ys.clip(*_NOISE_DB), np.nan))
        )

    outline = line(np.r_[model_s, model_s[::-1]], np.r_[models_db[0], models_db[1][::-1]])
    paths = [line(periods_s, row) for row in levels_db]
    return Chart("", x, y, paths, x.ticks(), y.ticks(), band=f"{outline}z")


def _extremes(x: Axis, y: Axis, times_s: Floats, values: Floats) -> str:
    """The least and the greatest value in each column of pixels."""
    columns, firsts = np.unique(x.place(times_s).round(), return_index=True)
    both = [reduce.reduceat(values, firsts) for reduce in (np.maximum, np.minimum)]
    return polyline(columns.repeat(2), y.place(np.column_stack(both).ravel()))
