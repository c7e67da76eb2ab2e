"""WIN's channel table: the station, direction and scale of each channel number."""

import re

import msgspec

from center.formats import text
from center.formats.record import Pendulum, SensorSite, position
from center.formats.source import Source
from center.formats.units import gal_per_unit
from common.messages.message import Message
from common.messages.reasons import Reason

_LINE = re.compile(
    r"^[ \t]*[0-9a-f]{1,4}[ \t]+\d[ \t]+\S+[ \t]+\S+[ \t]+[a-z]\S*([ \t]+\S+){8}", re.I | re.M
)
_DIRECTIONS = {"NS": 0, "EW": 1, "UD": 2, "N": 0, "E": 1, "U": 2, "Z": 2, "V": 2, "X": 0, "Y": 1}
_INTEGRALS = {"m/s": 1, "m": 2}
_NUMBER_COLUMNS = {8: "sensitivity", 10: "period", 11: "damping", 12: "gain", 13: "volts per count"}


class WinChannel(msgspec.Struct, frozen=True):
    site: SensorSite
    component: int | None  # None if it is no component of ground motion
    scale: float  # to gal, or with a pendulum to cm/s or cm
    pendulum: Pendulum | None = None
    notes: tuple[Message, ...] = ()


def detect(head: bytes) -> bool:
    return bool(_LINE.search(text.decode(head)))


def read(source: Source) -> dict[int, WinChannel]:
    content = text.decode(source.read())
    channels: dict[int, WinChannel] = {}
    sites: dict[str, SensorSite] = {}
    for number, line in enumerate(content.splitlines(), 1):
        cells = line.partition("#")[0].split()
        if not cells or (not channels and sum(map(bool, map(text.is_number, cells))) < 5):
            continue  # blank, a comment, or a title
        if len(cells) < 13 or not re.fullmatch(r"[0-9A-Fa-f]{1,4}", cells[0]):
            raise source.error(f"{line[:60]!r} is not a channel number and 12 columns", number)
        # Only a station's first line need give its position.
        if len(cells) >= 15 or cells[3] not in sites:
            lat, lon, height_m = (
                text.parse_number("".join(cells[i : i + 1])) for i in (13, 14, 15)
            )
            name = "".join(cells[18:19]) or None
            sites[cells[3]] = SensorSite(cells[3], None, None, name, *position(lat, lon), height_m)
        channels[int(cells[0], 16)] = _channel(cells, sites[cells[3]], source, number)
    return channels


def _channel(cells: list[str], site: SensorSite, source: Source, line: int) -> WinChannel:
    unit, name = cells[8].lower(), cells[4]
    direction = re.fullmatch(r"(.*?)(NS|EW|UD|[NEUZVXY])", name, re.I)
    in_gal = gal_per_unit(unit)
    if direction is None or not (in_gal or unit in _INTEGRALS):
        return WinChannel(site, None, 0.0)
    numbers = []
    for column, what in _NUMBER_COLUMNS.items():
        number = text.parse_number(cells[column - 1])
        is_needed = not in_gal or what not in ("period", "damping")
        is_usable = number is not None and (abs(number) < 1e3 if what == "gain" else number != 0)
        if is_needed and not is_usable:
            raise source.error(f"the {what} is {cells[column - 1][:40]!r}", line)
        numbers.append(number or 0.0)
    sensitivity, period_s, damping, gain_db, volts = numbers
    letter = direction[2].upper()
    return WinChannel(
        msgspec.structs.replace(site, sensor=direction[1].rstrip("_-") or None),
        _DIRECTIONS[letter],
        volts / (sensitivity * 10 ** (gain_db / 20)) * (in_gal or 100),
        None if in_gal else Pendulum(1 / abs(period_s), abs(damping), _INTEGRALS[unit]),
        (Reason.AZIMUTHS_ASSUMED(axis="X"),) if letter in ("X", "Y") else (),
    )
