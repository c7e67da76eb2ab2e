"""Plain CSV or text columns. What the header and a time column do not say, flags must."""

import re
from datetime import UTC, datetime

import numpy as np

from center.formats import text
from center.formats.column_headers import ColumnLayout, first_data_line, lay_out
from center.formats.file_groups import LONGEST_GAP_NS, FileGroup
from center.formats.options import Context, Options
from center.formats.record import (
    LARGEST_GAL,
    LONGEST_RECORD_SAMPLES,
    RATE_LIMITS_HZ,
    Pendulum,
    SensorSite,
    Trace,
)
from center.formats.source import Source
from center.formats.tables import numbers
from center.formats.tables.dialect import is_timestamp
from center.formats.units import cms_per_unit, gal_per_unit
from common.block import Floats
from common.messages.message import Message
from common.messages.reasons import Reason
from common.utc import SECOND_NS, from_datetime

_LONGEST_GAP_S = LONGEST_GAP_NS // SECOND_NS
_EPOCH_SECONDS = 1e8  # a larger time is a date, and not seconds into the record


def detect(head: bytes) -> bool:
    return b"\0\0" not in head[:64] and first_data_line(text.decode(head).split("\n")) is not None


def claims(source: Source, context: Context) -> list[FileGroup]:
    return [FileGroup(f"columns {source.name}")]


def read(source: Source, context: Context) -> list[Trace]:
    lines, options = text.decode(source.read()).split("\n"), context.options
    first = first_data_line(lines) or 0
    rows = numbers.Rows(lines[first:], first + 1, source)
    layout = lay_out(lines[:first], rows, options, source)
    columns = sorted(layout.components)
    scales, pendulums = zip(
        *(_scale(layout.units.get(c), options, source) for c in columns), strict=True
    )
    has_rate = options.rate_hz or layout.time is not None
    unit_flag = "--unit cm/s or m/s" if options.pendulum else "--unit gal, m/s2 or g"
    needs = (["--rate HZ"] if not has_rate else []) + ([unit_flag] if not all(scales) else [])
    if needs:
        raise source.error(f"plain columns need {' and '.join(needs)}")
    largest = LARGEST_GAL / min(abs(scale or 1) for scale in scales)
    values = rows.numbers(columns, largest, layout.width)
    places, rate_hz, start_ns, notes = _timing(rows, layout, options, source)
    start_ns = options.start_ns if start_ns is None else start_ns
    breaks = (np.flatnonzero(np.diff(places) > _LONGEST_GAP_S * rate_hz) + 1).tolist()
    return [
        Trace(
            site=SensorSite(_station(source)),
            component=layout.components[column],
            start_ns=(start_ns or 0) + round(int(at[0]) * SECOND_NS / rate_hz),
            rate_hz=rate_hz,
            acc_gal=_spread(part * (scale or 1), at - at[0], source),
            gal_per_count=None,
            source=source.name,
            reasons=rows.reasons,
            notes=(*layout.notes, *notes),
            is_dated=start_ns is not None,
            pendulum=pendulum,
        )
        for column, scale, pendulum, series in zip(columns, scales, pendulums, values, strict=True)
        for part, at in zip(np.split(series, breaks), np.split(places, breaks), strict=True)
    ]


def _scale(
    unit: str | None, options: Options, source: Source
) -> tuple[float | None, Pendulum | None]:
    """The header's unit counts before the flags."""
    if unit is None:
        return options.gal_per_unit or options.gal_per_count, options.pendulum
    if scale := gal_per_unit(unit):
        return scale, None
    if options.pendulum is None:
        raise source.error(f"it holds velocity in {unit}, which needs --seismometer HZ,DAMPING")
    return cms_per_unit(unit), options.pendulum


def _station(source: Source) -> str:
    """The file's name, less the time that yure adds to the names of files that it writes."""
    return re.sub(r"_\d{8}T\d{6}Z(-\d+)?$", "", source.stem)


def _timing(
    rows: numbers.Rows, layout: ColumnLayout, options: Options, source: Source
) -> tuple[np.ndarray, float, int | None, tuple[Message, ...]]:
    """Each row's sample number, the rate, the start, and notes."""
    if layout.time is None:
        assert options.rate_hz
        return np.arange(len(rows)), options.rate_hz, None, ()
    if len(rows) < 2:
        raise source.error("it has too few rows")
    times_s, start_ns, notes = _times(rows, layout, options, source)
    step_s, rate_hz = float(np.median(np.diff(times_s))), options.rate_hz
    if even_hz := _rounded_rate(times_s, step_s):
        if rate_hz and abs(rate_hz / even_hz - 1) > 0.01:
            raise source.error(f"its times do not step at {rate_hz:g} Hz")
        return np.arange(len(times_s)), rate_hz or even_hz, start_ns, notes
    if step_s == 1 and start_ns is None:  # it counts the samples
        if rate_hz is None:
            raise source.error("plain columns need --rate HZ")
        times_s /= rate_hz
    elif rate_hz is None and step_s > 0:
        steps_s = np.diff(times_s)
        rate_hz = float(f"{1 / steps_s[np.abs(steps_s / step_s - 1) < 0.5].mean():.5g}")
    if rate_hz is None or not RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1]:
        raise source.error("its times give no rate of 1 to 10,000 Hz; give --rate HZ")
    places = np.rint(times_s * rate_hz).astype(np.int64)
    steps = np.diff(places)
    if np.median(steps) != 1:
        raise source.error(f"its times do not step at {rate_hz:g} Hz")
    if (steps < 1).any():
        raise source.error("the time does not rise", rows.line_of(int((steps < 1).argmax()) + 1))
    return places, rate_hz, start_ns, notes


def _rounded_rate(times_s: Floats, step_s: float) -> float | None:
    """The rate of even times that were written with too few decimals to look even."""
    steps_s = np.diff(times_s)
    if times_s[-1] <= 0 or (np.abs(steps_s - step_s) > step_s / 4).mean() < 0.05:
        return None
    error_s = np.abs(times_s - np.linspace(0, times_s[-1], len(times_s))).max()
    rate_hz = float(f"{len(steps_s) / times_s[-1]:.3g}")
    is_even = error_s <= 1.01 * steps_s[steps_s > 0].min()
    return rate_hz if is_even and RATE_LIMITS_HZ[0] <= rate_hz <= RATE_LIMITS_HZ[1] else None


def _times(
    rows: numbers.Rows, layout: ColumnLayout, options: Options, source: Source
) -> tuple[Floats, int | None, tuple[Message, ...]]:
    """Seconds from the first row, the date of that if there is one, and notes."""
    assert layout.time is not None
    cells = rows.texts(layout.time)
    is_dated, times_ns, is_zoneless = any(map(is_timestamp, cells[:2])), [], False
    for row, cell in enumerate(cells):
        try:
            if is_dated:
                moment = datetime.fromisoformat(
                    re.sub(r"/|\b(?=\d[/ :])", lambda m: "-" if m[0] else "0", cell)
                )
                is_zoneless |= moment.tzinfo is None
                times_ns.append(
                    from_datetime(
                        moment.replace(tzinfo=moment.tzinfo or layout.zone or options.zone or UTC)
                    )
                )
            elif text.is_number(cell) and abs(float(cell) * layout.seconds_per_unit) < 4e9:
                times_ns.append(round(float(cell) * layout.seconds_per_unit * 1e6) * 1000)
            else:
                raise ValueError
        except ValueError:
            raise source.error(f"{cell[:40]!r} is not a time", rows.line_of(row)) from None
    is_dated |= times_ns[0] > _EPOCH_SECONDS * SECOND_NS
    notes = (Reason.ZONE_ASSUMED(),) if is_zoneless and not (layout.zone or options.zone) else ()
    times_s = np.array([(time_ns - times_ns[0]) / SECOND_NS for time_ns in times_ns])
    return times_s, times_ns[0] if is_dated else None, notes


def _spread(values: Floats, places: np.ndarray, source: Source) -> Floats:
    if places[-1] >= LONGEST_RECORD_SAMPLES:
        raise source.error(f"a record may have up to {LONGEST_RECORD_SAMPLES:,} samples")
    spread = np.full(places[-1] + 1, np.nan)
    spread[places] = values
    return spread
