"""A product that the center makes of every event by itself, and when it is due."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from center.documents.events import EventSummary
from center.settings import CenterSettings
from center.store.places import change_times_ns
from center.store.store import Store
from common.utc import DAY_NS, from_iso

_FOLLOWS_LISTS_NS = 30 * DAY_NS  # after that, new lists of places leave an event as it is


class Product(msgspec.Struct, frozen=True):
    role: str  # that makes it
    is_due: Callable[[EventSummary], bool]
    open_every_s: float | None = None  # while an event is open; None waits until it is final
    tidy: Callable[[Store], None] | None = None  # takes away those of events that are none now
    gives_way: bool = False  # with a large event, to analysis and to the other products
    waits_for_quiet_stations: bool = False  # while many are still to be measured


def inputs_of(center: Path, settings: CenterSettings, event: EventSummary) -> str:
    """A digest of all that an event's products depend on, beside its revision."""
    files: list[object] = []
    for name in settings.maps.site_files:
        with suppress(OSError):  # making the product names it
            status = (center / name).stat()
            files.append((name, status.st_size, int(status.st_mtime)))
    until_ns = from_iso(event.first_trigger) + _FOLLOWS_LISTS_NS
    files += [time_ns for time_ns in change_times_ns(center) if time_ns < until_ns][-1:]
    return f"{zlib.crc32(msgspec.json.encode((settings.array, files))):08x}"
