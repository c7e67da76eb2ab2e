"""NIED's K-NET and KiK-net ASCII: 17 header lines, then the counts of one component."""

import re

import msgspec
import numpy as np

from center.formats import text
from center.formats.claim import Claim
from center.formats.record import JST, LARGEST_GAL, Site, Trace, position
from center.formats.source import HEAD_BYTES, Source
from common.block import Floats
from common.utc import SECOND_NS

PRE_TRIGGER_NS = 15 * SECOND_NS  # "Record Time" is this long after the first sample
COUNTS_PER_LINE = 8
LABELS = (
    "Origin Time", "Lat.", "Long.", "Depth. (km)", "Mag.", "Station Code", "Station Lat.",
    "Station Long.", "Station Height(m)", "Record Time", "Sampling Freq(Hz)", "Duration Time(s)",
    "Dir.", "Scale Factor", "Max. Acc. (gal)", "Last Correction", "Memo.",
)  # fmt: skip
_CODE, _LAT, _LON, _TIME, _RATE, _DURATION, _DIRECTION, _SCALE = 5, 6, 7, 9, 10, 11, 12, 13
_LABEL_COLUMNS = 18
_DIRECTIONS: dict[str, tuple[int, str | None]] = {
    **{name: (i, None) for i, name in enumerate(("NS", "EW", "UD"))},
    **{str(i + 1): (i % 3, "surface" if i >= 3 else "borehole") for i in range(6)},
}
_FIRST_LINE = re.compile(r"^[ \t]*origin[ \t]+time\b", re.IGNORECASE | re.MULTILINE)
_SCALE_FORM = re.compile(rf"({text.NUMBER})\s*\(gal\)\s*/\s*({text.NUMBER})", re.IGNORECASE)
_IS_COUNT = re.compile(r"[+-]?\d{1,10}", re.ASCII).fullmatch


class _Header(msgspec.Struct, frozen=True):
    site: Site
    component: int
    start_ns: int
    rate_hz: float
    samples: int
    gal_per_count: float
    lines: int
    characters: int


def detect(head: bytes) -> bool:
    start = text.decode(head)
    return bool(_FIRST_LINE.search(start)) and "station" in start.lower()


def claims(source: Source) -> list[Claim]:
    header = _parse_header(text.decode(source.head()), source)
    # NIED's components start together, and two earthquakes a minute apart are two records.
    return [Claim(f"knet {header.site.station} {header.start_ns}")]


def read(source: Source) -> list[Trace]:
    content = text.decode(source.read())
    header = _parse_header(content[:HEAD_BYTES], source)
    counts = _parse_counts(content[header.characters :], header, source)
    reasons = []
    if len(counts) < header.samples:
        reasons.append(f"{source.name} ends after {len(counts)} of {header.samples} samples")
    trace = Trace(
        site=header.site,
        component=header.component,
        start_ns=header.start_ns,
        rate_hz=header.rate_hz,
        acc_gal=counts * header.gal_per_count,
        gal_per_count=abs(header.gal_per_count),
        source=source.name,
        reasons=tuple(reasons),
    )
    return [trace]


def _parse_header(content: str, source: Source) -> _Header:
    first = _FIRST_LINE.search(content)
    at = first.start() if first else 0
    number = content.count("\n", 0, at)
    values: list[tuple[str, int]] = []
    for line in content[at:].split("\n"):
        number, at = number + 1, at + len(line) + 1
        if line.strip():
            values.append((_value(line, LABELS[len(values)]), number))
            if len(values) == len(LABELS):
                break
    else:
        raise source.error(f"the header ends after {len(values)} of its 17 lines", number)

    def wrong(field: int, expected: str) -> Exception:
        value, line = values[field]
        return source.error(f"{LABELS[field]} is {value[:40]!r}, and must be {expected}", line)

    if _IS_COUNT(line.split()[0]):
        raise source.error("samples begin before the header's 17 lines are over", number)
    if not values[_CODE][0]:
        raise wrong(_CODE, "a code")
    direction = _DIRECTIONS.get(values[_DIRECTION][0].upper().replace("-", ""))
    if direction is None:
        raise wrong(_DIRECTION, "N-S, E-W, U-D or 1 to 6")
    scale = _SCALE_FORM.fullmatch(values[_SCALE][0].replace(",", "."))
    if not scale or not 0 < abs(float(scale[1])) < abs(float(scale[2])) * LARGEST_GAL < np.inf:
        raise wrong(_SCALE, "like 3920(gal)/6182761")
    duration_s = text.parse_number(values[_DURATION][0])
    if duration_s is None or not 0 <= duration_s < 1e7:
        raise wrong(_DURATION, "a number of seconds")
    lat, lon = (text.parse_number(values[field][0]) for field in (_LAT, _LON))
    for field, degrees in ((_LAT, lat), (_LON, lon)):
        if degrees is None and values[field][0]:
            raise wrong(field, "a number of degrees")
    rate_hz = text.parse_rate(values[_RATE][0], source, values[_RATE][1])
    return _Header(
        Site(values[_CODE][0], None, direction[1], None, *position(lat, lon)),
        direction[0],
        text.parse_time(values[_TIME][0], JST, source, values[_TIME][1]) - PRE_TRIGGER_NS,
        rate_hz,
        round(duration_s * rate_hz),
        float(scale[1]) / float(scale[2]),
        number,
        at,
    )


def _value(line: str, label: str) -> str:
    """After its label, or by position where NIED spells the label another way."""
    plain = " ".join(line.split())
    if plain.lower().startswith(label.lower() + " ") or plain.lower() == label.lower():
        return plain[len(label) :].strip()
    return line.expandtabs()[_LABEL_COLUMNS:].strip()


def _parse_counts(body: str, header: _Header, source: Source) -> Floats:
    data = body.encode("ascii", "replace")
    if not data.translate(None, b"0123456789- \n"):
        try:
            counts = np.array(data.split(), np.int32)
            if len(counts) == header.samples and data[-1:].isspace():
                return counts.astype(np.float64)
        except (ValueError, OverflowError):
            pass  # the slow way finds the line
    return _parse_counts_by_line(body, header, source)


def _parse_counts_by_line(body: str, header: _Header, source: Source) -> Floats:
    lines = [(n, line) for n, line in enumerate(body.split("\n"), header.lines + 1) if line.strip()]
    rows = [(number, line.split()) for number, line in lines]
    if rows and not body[-1].isspace():
        # With no line end, the last number may have lost digits. Its column tells.
        is_all_there = sum(len(words) for _, words in rows) >= header.samples
        is_aligned = len(lines[0][1].rstrip()) % 9 == 8
        if len(lines[-1][1]) % 9 != 8 if is_aligned else not is_all_there:
            rows[-1][1].pop()
    counts: list[str] = []
    for number, words in rows:
        for word in words:
            if not _IS_COUNT(word):
                raise source.error(f"{word[:40]!r} is not a count", number)
        counts += words
    if len(counts) != header.samples:
        for number, words in rows[:-1]:
            if len(words) != COUNTS_PER_LINE:
                raise source.error(f"{len(words)} counts, where a line has 8", number)
    return np.array(counts, float)
