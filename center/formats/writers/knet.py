"""K-NET ASCII: a file for each component. It cannot mark a gap, so each stretch is a record."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from center.compute.measures.motion import stretches
from center.formats.knet import LABELS, PRE_TRIGGER_NS, UNKNOWN
from center.formats.knet_counts import COUNTS_PER_LINE
from center.formats.record import JST, Record
from center.formats.writers.seconds import whole_seconds
from common.block import COMPONENTS, Counts
from common.utc import SECOND_NS, to_datetime

_KIKNET_SENSORS = {"borehole": 1, "surface": 2}


def knet_files(record: Record, code: str) -> Iterator[tuple[str, str, bytes]]:
    """The stem, suffix and bytes of each file."""
    seconds = whole_seconds(record, 10_000, "K-NET ASCII")
    sensor = _KIKNET_SENSORS.get(record.sensor or "")
    code = record.station if sensor and code == record.station + "B" else code
    exists = np.flatnonzero(seconds.is_whole.any(axis=1)).tolist()
    # A component that stops for good leaves the others whole.
    has_ended = ~np.logical_or.accumulate(seconds.is_whole[:, ::-1], axis=1)[:, ::-1]
    is_usable = (seconds.is_whole | has_ended).all(axis=0) & seconds.is_whole.any(axis=0)
    for first, stop in stretches(np.asarray(is_usable)):
        start_ns = (seconds.first_s + first) * SECOND_NS
        stem = f"{code}{to_datetime(start_ns + PRE_TRIGGER_NS).astimezone(JST):%y%m%d%H%M}"
        for i in exists:
            counts = seconds.counts[i, first:stop][seconds.is_whole[i, first:stop]]
            if len(counts):
                direction = str(i + 3 * sensor - 2) if sensor else "-".join(COMPONENTS[i])
                header = _header(
                    record, code, start_ns, counts, direction, seconds.gal_per_count[i]
                )
                yield stem, f".{COMPONENTS[i]}{sensor or ''}", header.encode() + _body(counts)


def _header(
    record: Record, code: str, start_ns: int, counts: Counts, direction: str, gal_per_count: float
) -> str:
    quake, scale = record.hypocentre, _ratio(gal_per_count)
    values = (
        _jst(quake.time_ns if quake else start_ns),
        *map(
            _number,
            (quake.lat, quake.lon, quake.depth_km, quake.magnitude) if quake else [None] * 4,
        ),
        code,
        *map(_number, (record.lat, record.lon, record.height_m)),
        _jst(start_ns + PRE_TRIGGER_NS),
        f"{counts.shape[1]}Hz",
        len(counts),
        direction,
        f"{scale.numerator}(gal)/{scale.denominator}",
        f"{np.abs(counts - counts.mean()).max() * gal_per_count:.3f}",
        _jst(start_ns),
        "DRILL" if record.is_drill else "" if quake else "The origin is unknown",
    )
    return "".join(f"{label:18}{value}\n" for label, value in zip(LABELS, values, strict=True))


@lru_cache(64)
def _ratio(scale: float) -> Fraction:
    ratios = (Fraction(scale).limit_denominator(10**digits) for digits in range(3, 30))
    return next(ratio for ratio in ratios if abs(ratio / scale - 1) < 1e-15)


def _jst(time_ns: int) -> str:
    return f"{to_datetime(time_ns).astimezone(JST):%Y/%m/%d %H:%M:%S}"


def _number(value: float | None) -> str:
    return f"{UNKNOWN if value is None else value:.9g}"


@cache
def _quarters() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Four characters of a count, as one number: padded with blanks, with a sign, with zeros."""
    forms = (lambda n: f"{n:4}", lambda n: f"{f'-{n}':>4}"[-4:], lambda n: f"{n:04}")
    plain, signed, padded = (
        np.frombuffer("".join(map(form, range(10_000))).encode(), np.uint32) for form in forms
    )
    return plain, signed, padded


def _body(counts: Counts) -> bytes:
    """From tables, as formatting each count would take most of a national event's publication."""
    values = counts.reshape(-1)
    lines, rest = divmod(len(values), COUNTS_PER_LINE)
    if rest or values.min() <= -(10**7) or values.max() >= 10**8:
        if rest and lines:
            return _body(values[:-rest]) + _body(values[-rest:])
        form = (b"%8d " * COUNTS_PER_LINE + b"\n") * lines + (b"%8d " * rest + b"\n") * bool(rest)
        return form % tuple(values.tolist())
    (plain, signed, padded), is_negative = _quarters(), values < 0
    high, low = np.divmod(np.abs(values), 10_000)
    blank, minus = np.frombuffer(b"       -", np.uint32)
    short = np.where(is_negative & (low >= 1000), minus, blank)
    left = np.where(high, np.where(is_negative, signed[high], plain[high]), short)
    right = np.where(high, padded[low], np.where(is_negative, signed[low], plain[low]))
    text = np.full((lines, 9 * COUNTS_PER_LINE + 1), ord(" "), np.uint8)
    digits = np.column_stack([left, right]).view(np.uint8).reshape(lines, COUNTS_PER_LINE, 8)
    for column in range(COUNTS_PER_LINE):
        text[:, 9 * column : 9 * column + 8] = digits[:, column]
    text[:, -1] = ord("\n")
    return text.tobytes()
