"""What a GPS receiver sends in each second: made up for a time, or taken from a real one's log."""

import re
from functools import reduce
from operator import xor
from pathlib import Path

from common.errors import YureError
from common.utc import to_datetime

_SATELLITES = 8
_BINARY_BYTES_A_SECOND = 480
_LARGEST_LOG_BYTES = 16 * 2**20


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def second_of_nmea(time_ns: int, has_fix: bool) -> bytes:
    moment = to_datetime(time_ns)
    clock, date = f"{moment:%H%M%S}.00", f"{moment:%d%m%y}"
    place, used = ("3816.0800,N,14052.2000,E", _SATELLITES) if has_fix else (",,,", 0)
    numbers = ",".join(f"{n:02}" if n <= used else "" for n in range(1, 13))
    bodies = [
        f"GPRMC,{clock},{'VA'[has_fix]},{place},0.0,0.0,{date},,,{'NA'[has_fix]}",
        f"GPGGA,{clock},{place},{int(has_fix)},{used:02},1.0,45.0,M,41.0,M,,",
        f"GPGSA,A,{3 if has_fix else 1},{numbers},1.8,1.0,1.5",
    ]
    for page in (1, 2):
        seen = (f"{n:02},{n * 9:02},{n * 41:03},40" for n in range(4 * page - 3, 4 * page + 1))
        bodies.append(f"GPGSV,2,{page},{_SATELLITES:02},{','.join(seen)}")
    return b"".join(map(sentence, bodies))


def seconds_of_log(path: Path) -> list[bytes]:
    """A capture as gpsd's project keeps them: lines of comment, then the receiver's bytes."""
    with path.open("rb") as file:
        data = file.read(_LARGEST_LOG_BYTES + 1)
    if len(data) > _LARGEST_LOG_BYTES:
        raise YureError(f"{path}: a receiver's log may have up to {_LARGEST_LOG_BYTES >> 20} MiB")
    data = re.sub(rb"\A(#.*\n)+", b"", data)
    if not data:
        raise YureError(f"{path}: it holds nothing from a receiver")
    if len(seconds := re.split(rb"(?=\$G.RMC)", data)) > 1:
        return list(filter(None, seconds))
    size = _BINARY_BYTES_A_SECOND
    return [data[at : at + size] for at in range(0, len(data), size)]
