"""Breaks the real code on purpose, a line at a time, to show that the simulation can fail."""

from contextlib import AbstractContextManager
from typing import Any

from hil.rewriting import rewritten

# The method, a part of its source, and what takes that part's place.
SABOTAGES = {
    "a block is acked and not written": (
        "center.store.blocks:BlockStore.write",
        "for arrival in arrivals:",
        "for arrival in list(arrivals)[:3]:",
    ),
    "a block that comes twice is indexed twice": (
        "center.store.blocks:BlockStore._index",
        "if before and before[1] > first:",
        "if False:",
    ),
    "the card is never synced": ("station_agent.ring.ring:Ring.write", "if sync:", "if False:"),
    "a failed write is not tried again": (
        "station_agent.ring.flash:Flash._finish",
        "if outcome.write_error:",
        "if False:",
    ),
    "the ring frees the oldest": (
        "station_agent.ring.ring:Ring._free",
        "(worth(name), name)",
        "((_Pin.NONE, 0), name)",
    ),
    "nothing is sent twice": (
        "station_agent.uplink.sender:Sender.reset",
        "SpanSet(self._owed)",
        "getattr(self, '_unsent', SpanSet(self._owed))",
    ),
    "a loss is not reported": (
        "station_agent.uplink.sender:Sender._next_blocks",
        "wire.Lost((lost,))",
        "wire.Lost(())",
    ),
    "a restored center hears of no old record": (
        "station_agent.uplink.sender:Sender.reset",
        "if key not in self._untold",
        "if False",
    ),
    "an event waits for no late block": (
        "center.collect.events.tracker:Tracker._members",
        "self._store.blocks.awaited(code, spans).blocks",
        "0",
    ),
}


def sabotaged(name: str) -> AbstractContextManager[Any]:
    return rewritten(*SABOTAGES[name])
