"""What every sensor driver provides."""

from typing import Protocol

import msgspec

from common.block import Counts, Mask, Origin

# Drivers hand over what they have this often, which bounds the delay of a trigger.
POLL_S = 0.05


class SensorError(Exception):
    """The device cannot be used now. The agent reports it, and opens the device again."""


class ReplayEnded(Exception):
    """There are no more samples, and nothing is wrong."""


class Chunk(msgspec.Struct, frozen=True, eq=False):
    """Consecutive samples of NS, EW and UD."""

    index: int  # of the first one, since the device was opened; a jump is lost samples
    counts: Counts  # (3, n)
    valid: Mask
    arrival_ns: int  # when the last one was read, by the station's clock
    start_ns: int | None = None  # the time of the first one, where the source states it
    origin: Origin = Origin.MEASURED

    @property
    def stop(self) -> int:
        return self.index + int(self.counts.shape[1])


class Sensor(Protocol):
    can_hang: bool  # so that opening it again may end a silence

    def open(self) -> None: ...

    def read(self) -> list[Chunk]:
        """Wait about `POLL_S`, and return what has come."""

    def close(self) -> None: ...
