"""The Japan Meteorological Agency's CSV: seven header lines, then NS, EW and UD in gal."""

import re
import unicodedata

from center.formats import text
from center.formats.claim import Claim
from center.formats.record import JST, Site, Trace, position
from center.formats.source import HEAD_BYTES, Source
from common.block import COMPONENTS

_FIRST_LINE = re.compile(r"^\W*site[ _]*code\s*=", re.IGNORECASE | re.MULTILINE)
_SEPARATORS = ",;\t \u3000"
_NEEDED = ("SITE CODE", "SAMPLING RATE", "UNIT", "INITIAL TIME")


def detect(head: bytes) -> bool:
    return bool(_FIRST_LINE.search(text.decode(head)))


def claims(source: Source) -> list[Claim]:
    return [Claim(f"jma {source.name}")]


def read(source: Source) -> list[Trace]:
    content = text.decode(source.read())
    fields, order, lines = _parse_header(content[:HEAD_BYTES], source)
    unit, line = fields["UNIT"]
    if not re.match(r"gal\b|cm/s(/s|\^?2)", unit, re.IGNORECASE):
        raise source.error(f"the unit is {unit[:40]!r}, and must be gal", line)
    rate_hz = text.parse_rate(fields["SAMPLING RATE"][0], source, fields["SAMPLING RATE"][1])
    start_ns = text.parse_time(fields["INITIAL TIME"][0], JST, source, fields["INITIAL TIME"][1])
    body, is_cut = _whole_lines("".join(content.split("\n", lines)[lines:]))
    table = text.parse_rows(body, len(order), source, lines + 1)
    if not len(table):
        raise source.error("the file has no samples")
    return [
        Trace(
            site=_site(fields, source),
            component=component,
            start_ns=start_ns,
            rate_hz=rate_hz,
            acc_gal=column,
            gal_per_count=None,
            source=source.name,
            reasons=(f"{source.name} is cut off after {len(table)} samples",) * is_cut,
        )
        for component, column in zip(order, table.T, strict=True)
    ]


def _parse_header(head: str, source: Source) -> tuple[dict[str, tuple[str, int]], list[int], int]:
    """Each field with its line, the components of the columns, and the header's last line."""
    fields = {}
    for number, line in enumerate(head.replace('"', "").split("\n"), 1):
        key, equals, value = line.partition("=")
        if equals:
            fields[" ".join(re.findall("[A-Z]+", key.upper()))] = value.strip(_SEPARATORS), number
            continue
        names = re.findall(r"\w+", unicodedata.normalize("NFKC", line).upper().replace("-", ""))
        if fields and names and set(names) <= set(COMPONENTS) and len(set(names)) == len(names):
            for needed in _NEEDED:
                if needed not in fields:
                    raise source.error(f"the header has no {needed}", number)
            return fields, [COMPONENTS.index(name) for name in names], number
    raise source.error("the header does not end in the line NS,EW,UD")


def _site(fields: dict[str, tuple[str, int]], source: Source) -> Site:
    label = re.split(r"[,;\t]", fields["SITE CODE"][0])[0]
    code = re.match(r"[A-Za-z0-9-]*", label)
    assert code
    degrees = []
    for key in ("LAT", "LON"):
        value, line = fields.get(key, ("", 0))
        degrees.append(text.parse_number(value))
        if value and degrees[-1] is None:
            raise source.error(f"{key} is {value[:40]!r}, and must be a number of degrees", line)
    name = label[code.end() :].strip()
    return Site(code[0] or name or source.path.stem, None, None, name or None, *position(*degrees))


def _whole_lines(body: str) -> tuple[str, bool]:
    """Drop a last line that has no line end and is shorter in form than the lines before it."""
    whole, _, last = body.rpartition("\n")
    if not last.strip(_SEPARATORS) or not whole:
        return body, False

    def form(line: str) -> tuple[int, int]:
        """Its cells, and the decimals of the last."""
        decimals = re.search(r"[.,](\d*)[\"\s,;]*$", line)
        return len(re.findall(r"\d+(?:\.\d*)?", line)), len(decimals[1]) if decimals else 0

    forms = [form(line) for line in whole.rsplit("\n", 50)[-50:] if line.strip(_SEPARATORS)]
    is_cut = bool(forms) and form(last) < min(forms)
    return (whole, True) if is_cut else (body, False)
