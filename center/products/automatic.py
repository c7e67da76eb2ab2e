"""A product that the center makes of every event by itself, and when it is due."""

from collections.abc import Callable

import msgspec

from center.documents.events import EventSummary
from center.store.store import Store


class Product(msgspec.Struct, frozen=True):
    role: str  # that makes it
    is_due: Callable[[EventSummary], bool]
    open_every_s: float | None = None  # while an event is open; None waits until it is final
    tidy: Callable[[Store], None] | None = None  # takes away those of events that are none now
    gives_way: bool = False  # with a large event, to analysis and to the other products
