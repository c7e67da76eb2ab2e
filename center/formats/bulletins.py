"""Reads JMA's earthquake telegrams (VXSE51, 52, 53 and 61) and QuakeML 1.2."""

import logging
import math
import re
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from center.documents.quakes import JMA, Quake
from center.formats import text
from center.geo import Position
from common.errors import YureError
from common.intensity import CLASSES
from common.messages.message import message_of, phrase
from common.utc import LATEST_NS, SECOND_NS, from_iso

log = logging.getLogger(__name__)

LARGEST_BYTES = 8 * 2**20
_COORDINATE = re.compile(r"([+-][\d.]+)([+-][\d.]+)([+-][\d.]+)?/")
_JMA_KINDS = ("震度速報", "震源速報", "地震情報", "震源要素更新のお知らせ")
_NO_QUAKES = ("not existing", "not reported")
_LONGEST_WORDS = 200


class _Mistake(Exception):
    pass


def read_xml_text(path: Path) -> str:
    with path.open("rb") as file:
        return _decoded(file.read(LARGEST_BYTES + 1), str(path))


def _decoded(data: bytes, name: str) -> str:
    if len(data) > LARGEST_BYTES:
        raise YureError(
            phrase(
                "{name}: a bulletin may be up to {largest_bytes} MiB",
                name=name,
                largest_bytes=LARGEST_BYTES >> 20,
            )
        )
    return text.decode(data)


def parse_xml(data: bytes, name: str) -> Element:
    # As it was saved, whatever it declares.
    content = re.sub(r"\A\s*<\?xml[^>]*>", "", _decoded(data, name), count=1)
    try:
        root: Element = ElementTree.fromstring(content, forbid_dtd=True)
    except DefusedXmlException:
        raise YureError(
            phrase("{name}: XML with a DTD or entities is not read", name=name)
        ) from None
    except ParseError as error:
        raise YureError(
            phrase("{name}: not well-formed XML: {why}", name=name, why=error)
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def read_bulletin(root: Element, name: str) -> list[Quake]:
    """Nothing, for a telegram that is a test or an exercise."""
    try:
        if root.tag == "Report":
            return _of_jma(root, name)
        if root.tag == "quakeml":
            return [_of_quakeml(event) for event in root.iterfind("eventParameters/event")]
    except _Mistake as mistake:
        raise YureError(phrase("{name}: {why}", name=name, why=mistake)) from None
    raise YureError(phrase("{name}: it is neither a JMA telegram nor QuakeML", name=name))


def check_source(position: Position, depth_km: float | None, magnitude: float | None) -> None:
    """Raises ValueError for what no earthquake has."""
    if not (abs(position[0]) <= 90 and abs(position[1]) <= 180):
        raise ValueError(
            phrase(
                "latitude {position:g} and longitude {position2:g} are no place",
                position=position[0],
                position2=position[1],
            )
        )
    if depth_km is not None and not -10 <= depth_km <= 800:
        raise ValueError(
            phrase("a depth of {depth_km:g} km is not from -10 to 800", depth_km=depth_km)
        )
    if magnitude is not None and not -3 <= magnitude <= 10:
        raise ValueError(
            phrase("a magnitude of {magnitude:g} is not from -3 to 10", magnitude=magnitude)
        )


def _of_jma(root: Element, name: str) -> list[Quake]:
    status, kind = _needed(root, "Control/Status"), _needed(root, "Head/InfoKind")
    if kind not in _JMA_KINDS:
        raise _Mistake(phrase("a telegram of the kind {kind} is no earthquake report", kind=kind))
    if status != "通常":
        log.info("%s: its status is %s, and it is passed over", name, status)
        return []
    key, issued_ns = f"{JMA}:{_needed(root, 'Head/EventID')}", _time(root, "Control/DateTime")
    if _needed(root, "Head/InfoType") == "取消":
        return [Quake(key=key, agency=JMA, issued_ns=issued_ns, is_cancelled=True)]
    position, depth_km = _coordinate(root)
    magnitude = _number(root, "Body/Earthquake/Magnitude")
    _check(position, depth_km, magnitude)
    has_origin = root.find("Body/Earthquake/OriginTime") is not None
    time_ns = _time(root, "Body/Earthquake/OriginTime" if has_origin else "Head/TargetDateTime")
    classes: dict[str, str] = {}
    for level in ("Pref/Area/City", "Pref/Area", "Pref"):
        for area in root.iterfind(f"Body/Intensity/Observation/{level}"):
            if (found := _words(area, "MaxInt")) in CLASSES:
                classes |= {w: str(found) for part in ("Name", "Code") if (w := _words(area, part))}
    quake = Quake(
        key=key,
        agency=JMA,
        issued_ns=issued_ns,
        time_ns=time_ns,
        time_within_s=0 if time_ns % (60 * SECOND_NS) else 60,
        position=position,
        depth_km=depth_km,
        magnitude=magnitude,
        region=_words(root, "Body/Earthquake/Hypocenter/Area/Name"),
        classes=classes,
    )
    return [quake]


def _coordinate(root: Element) -> tuple[Position | None, float | None]:
    """ISO 6709, with the depth in metres upward. A revised one is in degrees and minutes too."""
    stated = root.findall("Body/Earthquake/Hypocenter/Area/Coordinate")
    best = max(stated, key=lambda element: "度分" in element.get("type", ""), default=None)
    if best is None or not (words := (best.text or "").strip()):
        return None, None
    try:
        match = _COORDINATE.fullmatch(words)
        lat, lon = map(float, match.groups()[:2] if match else ("", ""))
        depth_km = -float(match[3]) / 1000 + 0.0 if match and match[3] else None
    except ValueError:
        raise _Mistake(
            phrase("the coordinate {words} cannot be read", words=repr(words[:60]))
        ) from None
    if "度分" in best.get("type", ""):
        lat, lon = (round(math.trunc(v / 100) + math.fmod(v, 100) / 60, 4) for v in (lat, lon))
    return (lat, lon), depth_km


def _of_quakeml(event: Element) -> Quake:
    if not (identity := event.get("publicID", "").strip()):
        raise _Mistake(phrase("an event has no publicID"))
    origin = _preferred(event, "origin", "preferredOriginID")
    size = _preferred(event, "magnitude", "preferredMagnitudeID")
    parts = [part for part in (event, origin) if part is not None]
    stated = next(filter(None, (_words(part, "creationInfo/agencyID") for part in parts)), None)
    made = "creationInfo/creationTime"
    issued_ns = max((_time(part, made) for part in parts if _words(part, made)), default=0)
    key, agency = f"QuakeML:{identity[:_LONGEST_WORDS]}", stated or "QuakeML"
    if _words(event, "type") in _NO_QUAKES or origin is None:
        return Quake(key=key, agency=agency, issued_ns=issued_ns, is_cancelled=True)
    lat, lon = _number(origin, "latitude/value"), _number(origin, "longitude/value")
    if lat is None or lon is None:
        raise _Mistake(
            phrase("the origin of {event} has no latitude or longitude", event=identity[:60])
        )
    depth_m = _number(origin, "depth/value")
    depth_km = None if depth_m is None else depth_m / 1000
    magnitude = None if size is None else _number(size, "mag/value")
    position = lat, lon - (360 if 180 < lon <= 360 else 0)
    _check(position, depth_km, magnitude)
    return Quake(
        key=key,
        agency=agency,
        issued_ns=issued_ns,
        time_ns=_time(origin, "time/value"),
        position=position,
        depth_km=depth_km,
        magnitude=magnitude,
        region=_words(event, "description/text"),
    )


def _preferred(event: Element, tag: str, pointer: str) -> Element | None:
    wanted, found = (event.findtext(pointer) or "").strip(), event.findall(tag)
    return next(
        (one for one in found if one.get("publicID") == wanted), found[0] if found else None
    )


def _check(position: Position | None, depth_km: float | None, magnitude: float | None) -> None:
    try:
        check_source(position or (0, 0), depth_km, magnitude)
    except ValueError as error:
        raise _Mistake(message_of(error)) from None


def _words(element: Element, path: str) -> str | None:
    return " ".join((element.findtext(path) or "").split())[:_LONGEST_WORDS] or None


def _needed(element: Element, path: str) -> str:
    if (words := _words(element, path)) is None:
        raise _Mistake(phrase("{path} is missing", path=path))
    return words


def _number(element: Element, path: str) -> float | None:
    try:
        value = float(_words(element, path) or "nan")
    except ValueError:
        raise _Mistake(
            phrase(
                "{path} is {words}, and no number",
                path=path,
                words=repr(_words(element, path))[:60],
            )
        ) from None
    return None if math.isnan(value) else value


def _time(element: Element, path: str) -> int:
    words = _needed(element, path)
    try:
        time_ns = from_iso(words)
    except ValueError:
        raise _Mistake(
            phrase("{path} is {words}, and no time", path=path, words=repr(words[:60]))
        ) from None
    if not 0 <= time_ns < LATEST_NS:
        raise _Mistake(
            phrase(
                "{path} is {words}, and a center holds times from 1970 to 2115",
                path=path,
                words=words,
            )
        )
    return time_ns
