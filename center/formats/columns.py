"""Plain CSV or text columns. What the header and a time column do not say, flags must."""

import re
import unicodedata
from datetime import UTC, datetime

import msgspec
import numpy as np

from center.formats import table, text
from center.formats.claim import Claim
from center.formats.context import Context, Options
from center.formats.record import LARGEST_GAL, LONGEST_RECORD_SAMPLES, RATE_LIMITS_HZ, Site, Trace
from center.formats.source import Source
from center.formats.units import gal_per_unit
from common.block import COMPONENTS, Floats
from common.utc import SECOND_NS, from_datetime

_HEADER_LINES = 100
_FEWEST_ROWS = 5
_LONGEST_GAP_S = 600
_EPOCH_SECONDS = 1e8  # a larger time is a date, and not seconds into the record
_COMPONENT_WORDS = {
    word: component
    for component, words in enumerate(
        (
            "ns n north 南北 hnn enn",
            "ew e east 東西 hne ene",
            "ud u z v up vertical 上下 hnz enz az",
        )
    )
    for word in words.split()
}
_AXIS_WORDS = {"x": 0, "ax": 0, "y": 1, "ay": 1}
_TIME_WORDS = {
    "t",
    "time",
    "timestamp",
    "datetime",
    "date",
    "sec",
    "seconds",
    "utc",
    "時刻",
    "時間",
}
_SECONDS_PER_UNIT = {"ms": 1e-3, "msec": 1e-3, "us": 1e-6}


class _Layout(msgspec.Struct):
    components: dict[int, int]  # by column
    gal_per_unit: dict[int, float]
    time: int | None = None
    seconds_per_unit: float = 1.0
    width: int = 0
    notes: tuple[str, ...] = ()


def detect(head: bytes) -> bool:
    return b"\0\0" not in head[:64] and _first_data_line(text.decode(head).split("\n")) is not None


def claims(source: Source, context: Context) -> list[Claim]:
    return [Claim(f"columns {source.name}")]


def read(source: Source, context: Context) -> list[Trace]:
    lines, options = text.decode(source.read()).split("\n"), context.options
    first = _first_data_line(lines) or 0
    above = [i for i in range(first) if lines[i].strip(',;|" \t')]
    # A damaged first row must not pass for a header.
    while above and re.match(r'[\s",;]*[+-]?\.?\d[^\s,;]*[\s,;]+"?[+-]?\.?\d', lines[above[-1]]):
        first = above.pop()
    rows = table.Rows(lines[first:], first + 1, source)
    layout = _layout([lines[i] for i in above[-2:]], rows, options, source)
    columns = sorted(layout.components)
    scales = [
        layout.gal_per_unit.get(c) or options.gal_per_unit or options.gal_per_count for c in columns
    ]
    has_rate = options.rate_hz or layout.time is not None
    needs = ["--rate HZ"] * (not has_rate) + ["--unit gal, m/s2 or g"] * (not all(scales))
    if needs:
        raise source.error(f"plain columns need {' and '.join(needs)}")
    largest = LARGEST_GAL / min(abs(scale or 1) for scale in scales)
    values = rows.numbers(columns, largest, layout.width)
    places, rate_hz, start_ns, notes = _timing(rows, layout, options, source)
    start_ns = options.start_ns if start_ns is None else start_ns
    breaks = (np.flatnonzero(np.diff(places) > _LONGEST_GAP_S * rate_hz) + 1).tolist()
    return [
        Trace(
            site=Site(_station(source)),
            component=layout.components[column],
            start_ns=(start_ns or 0) + round(int(at[0]) * SECOND_NS / rate_hz),
            rate_hz=rate_hz,
            acc_gal=_spread(part * (scale or 1), at - at[0], source),
            gal_per_count=None,
            source=source.name,
            reasons=rows.reasons,
            notes=(*layout.notes, *notes),
            is_dated=start_ns is not None,
        )
        for column, scale, series in zip(columns, scales, values, strict=True)
        for part, at in zip(np.split(series, breaks), np.split(places, breaks), strict=True)
    ]


def _station(source: Source) -> str:
    """The file's name, less the time that yure adds to the names of files that it writes."""
    return re.sub(r"_\d{8}T\d{6}Z(-\d+)?$", "", source.stem)


def _first_data_line(lines: list[str]) -> int | None:
    filled = [
        (i, line) for i, line in enumerate(lines[: 4 * _HEADER_LINES]) if line.strip(',;" \t')
    ]
    filled = filled[: 2 * _HEADER_LINES]
    dialect = table.sniff([line for _, line in filled[-20:]])
    is_data = [dialect.is_data(line) for _, line in filled]
    widths = [len(dialect.cells(line.rstrip(",; \t"))) for _, line in filled]
    for at in range(len(filled) - _FEWEST_ROWS + 1):
        following = slice(at + 1, at + 2 * _FEWEST_ROWS)
        is_like_the_rest = is_data[at] and widths[at] in widths[following]
        if is_like_the_rest and sum(is_data[following]) >= _FEWEST_ROWS - 1:
            return filled[at][0]
    return None


def _layout(above: list[str], rows: table.Rows, options: Options, source: Source) -> _Layout:
    """From the header, which may have its units on a second line."""
    dialect, used = table.Dialect(rows.dialect.separator), rows.used_columns()
    heads = [dialect.cells(re.sub(r" +(?=[(\[])", "", line.lstrip("# "))) for line in above]
    heads = [cells for cells in heads if len(cells) > max(used, default=0)]
    layout = _Layout(
        {}, {}, width=max(max(used, default=0) + 1, *(len(cells) for cells in [[], *heads]))
    )
    has_axes = False
    for column in range(layout.width):
        head = " ".join(cells[column] for cells in heads if column < len(cells))
        head = unicodedata.normalize("NFKC", head).lower()
        words = re.split(r"[\s_.:()\[\]]+", re.sub(r"\b([neu])-([swd])\b", r"\1\2", head))
        units = (gal_per_unit(word) for word in (*words, *re.findall(r"[(\[](.*?)[)\]]", head)))
        if unit := next(filter(None, units), None):
            layout.gal_per_unit[column] = unit
        named = [(_COMPONENT_WORDS | _AXIS_WORDS).get(word) for word in words]
        component = next((c for c in named if c is not None), None)
        if _TIME_WORDS & set(words) and layout.time is None:
            layout.time = column
            layout.seconds_per_unit = min(_SECONDS_PER_UNIT.get(word, 1.0) for word in words)
        elif component is not None:
            if component in layout.components.values():
                raise source.error(f"two columns are named {COMPONENTS[component]}")
            layout.components[column] = component
            has_axes |= bool(_AXIS_WORDS.keys() & words)
    if layout.components and not (has_axes and options.components):
        layout.notes = ("the horizontals' azimuths are unknown; x is taken as NS",) * has_axes
        return layout
    order = options.components or (0, 1, 2)
    columns = [column for column in used if column != layout.time]
    if len(columns) == len(order) + 1 and layout.time is None:
        layout.time = columns.pop(0)
    if len(columns) != len(order):
        raise source.error(
            f"{len(columns)} columns of values; "
            "name them NS, EW and UD in a header, or with --components"
        )
    layout.components = dict(zip(columns, order, strict=True))
    return layout


def _timing(
    rows: table.Rows, layout: _Layout, options: Options, source: Source
) -> tuple[np.ndarray, float, int | None, tuple[str, ...]]:
    """Each row's sample number, the rate, the start, and notes."""
    if layout.time is None:
        assert options.rate_hz
        return np.arange(len(rows.texts(0))), options.rate_hz, None, ()
    times_s, start_ns, notes = _times(rows, layout, options, source)
    step_s, rate_hz = float(np.median(np.diff(times_s))), options.rate_hz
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
    if (
        abs(places[-1] + 1 - len(places)) <= 1
        and np.abs(places - np.arange(len(places))).max() <= 2
    ):
        return np.arange(len(places)), rate_hz, start_ns, notes  # times that were rounded
    steps = np.diff(places)
    if np.median(steps) != 1:
        raise source.error(f"its times do not step at {rate_hz:g} Hz")
    if (steps < 1).any():
        raise source.error("the time does not rise", rows.line_of(int((steps < 1).argmax()) + 1))
    return places, rate_hz, start_ns, notes


def _times(
    rows: table.Rows, layout: _Layout, options: Options, source: Source
) -> tuple[Floats, int | None, tuple[str, ...]]:
    """Seconds from the first row, the date of that if there is one, and notes."""
    assert layout.time is not None
    cells = rows.texts(layout.time)
    is_dated, times_ns, is_zoneless = bool(table.is_timestamp(cells[0])), [], False
    for row, cell in enumerate(cells):
        try:
            if is_dated:
                moment = datetime.fromisoformat(
                    re.sub(r"/|\b(?=\d[/ :])", lambda m: "-" if m[0] else "0", cell)
                )
                is_zoneless |= moment.tzinfo is None
                times_ns.append(
                    from_datetime(moment.replace(tzinfo=moment.tzinfo or options.zone or UTC))
                )
            elif text.is_number(cell) and abs(float(cell) * layout.seconds_per_unit) < 4e9:
                times_ns.append(round(float(cell) * layout.seconds_per_unit * 1e6) * 1000)
            else:
                raise ValueError
        except ValueError:
            raise source.error(f"{cell[:40]!r} is not a time", rows.line_of(row)) from None
    is_dated |= times_ns[0] > _EPOCH_SECONDS * SECOND_NS
    notes = ("its times have no zone, and are taken as UTC",) * (is_zoneless and not options.zone)
    times_s = np.array([(time_ns - times_ns[0]) / SECOND_NS for time_ns in times_ns])
    return times_s, times_ns[0] if is_dated else None, notes


def _spread(values: Floats, places: np.ndarray, source: Source) -> Floats:
    if places[-1] >= LONGEST_RECORD_SAMPLES:
        raise source.error(f"a record may have up to {LONGEST_RECORD_SAMPLES:,} samples")
    spread = np.full(places[-1] + 1, np.nan)
    spread[places] = values
    return spread
