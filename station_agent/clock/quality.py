"""How far the system's clock can be trusted, as the kernel tells it."""

import ctypes

from common.block import ClockSource
from common.utc import from_iso

# No station ran before yure was written, so an earlier date is a clock that was never set.
_EARLIEST_NS = from_iso("2026-01-01")
_TIME_ERROR = 5  # adjtimex(2): the clock is not synchronised


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("freq", ctypes.c_long),
        ("maxerror", ctypes.c_long),
        ("rest", ctypes.c_byte * 256),
    )


_libc = ctypes.CDLL(None)


def system_source(time_ns: int) -> ClockSource:
    return ClockSource.SYSTEM if time_ns >= _EARLIEST_NS else ClockSource.UNSET


def system_error_ns() -> int | None:
    """The kernel's bound on its error, or None while nothing disciplines the clock."""
    timex = _Timex()  # modes = 0 only reads
    state = _libc.adjtimex(ctypes.byref(timex)) if hasattr(_libc, "adjtimex") else _TIME_ERROR
    return int(timex.maxerror) * 1000 if 0 <= state < _TIME_ERROR else None
