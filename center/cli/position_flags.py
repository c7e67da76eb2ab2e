"""Positions and other short lists of numbers, as flags give them."""

import math
import os
import sys
import unicodedata
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.command import printable
from common.errors import UsageError

if TYPE_CHECKING:
    from center.compute.maps.observations import PointSource
    from center.geo import Position

_DEEPEST_KM = 800
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")

EventFlag = Annotated[
    str | None, typer.Option("--event", metavar="ID", help="PATH is a center; take this event.")
]
EpicentreFlag = Annotated[
    str | None,
    typer.Option("--epicentre", "--epicenter", metavar="LAT,LON[,KM]", help="With its depth."),
]
SiteFlag = Annotated[
    list[Path] | None, typer.Option("--site", metavar="FILE", help="Site data; may be repeated.")
]


def numbers(text: str, flag: str, form: str, *counts: int) -> list[float]:
    try:
        parts = unicodedata.normalize("NFKC", text).replace("−", "-").split(",")
        values = [float(part) for part in parts]
    except ValueError:
        values = []
    if len(values) not in counts or not all(map(math.isfinite, values)):
        raise UsageError(f"{flag} {text}: write it as {form}")
    return values


def position(lat: float, lon: float, flag: str) -> "Position | None":
    from center.formats.tables.sheet import known_position

    try:
        return known_position(lat, lon)
    except ValueError as error:
        raise UsageError(f"{flag}: {error}") from None


def point(text: str, flag: str) -> "Position":
    lat, lon = numbers(text, flag, "LAT,LON", 2)
    return position(lat, lon, flag) or (lat, lon)


def source(text: str | None) -> "PointSource | None":
    from center.compute.maps.observations import PointSource

    if text is None:
        return None
    lat, lon, *depths_km = numbers(text, "--epicentre", "LAT,LON or LAT,LON,DEPTH_KM", 2, 3)
    if depths_km and not 0 <= depths_km[0] <= _DEEPEST_KM:
        raise UsageError(f"--epicentre {text}: the depth must be from 0 to {_DEEPEST_KM} km")
    if (found := position(lat, lon, "--epicentre")) is None:
        raise UsageError("--epicentre 0,0 stands for unknown; leave the flag out")
    return PointSource(found, depths_km[0] if depths_km else None)


def band(text: str) -> tuple[float, float]:
    low_hz, high_hz = numbers(text, "--band", "LOW,HIGH in Hz", 2)
    if not 0.01 <= low_hz < high_hz <= 1000:
        raise UsageError(f"--band {text}: it must rise, within 0.01 to 1000 Hz")
    return low_hz, high_hz


def check_suffix(path: Path, flag: str, suffixes: tuple[str, ...]) -> None:
    if path.suffix.lower() not in suffixes:
        raise UsageError(f"{flag} {path}: end its name in {', '.join(suffixes)}")


def write(files: dict[Path, bytes], inputs: set[str]) -> None:
    """`inputs` are real paths, and none of them is written over."""
    from common.files import write_atomically

    for path in files:
        if os.path.realpath(path) in inputs:
            raise UsageError(
                f"{path}: it is an input, and would be written over; choose another name"
            )
    for path, data in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
    print(printable(f"Wrote {', '.join(map(str, files))}"), file=sys.stderr)
