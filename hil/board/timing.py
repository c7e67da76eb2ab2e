"""The board's GPS: receiver, gpsd, chronyd and system clock.

gpsd passes on no time from a pseudo-terminal, and chronyd runs with -x. So this does their last
steps for them: while gpsd reports a fix it gives chronyd the samples, and it steps the board's
clock as chronyd would.
"""

import random
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from itertools import cycle
from pathlib import Path

import msgspec

from common.utc import SECOND_NS, to_ns
from hil.board.daemons import SENTENCE_OFFSET_S, Chronyd, Gpsd
from hil.board.kernel import BoardClock
from hil.board.wires import Wire
from hil.devices.receiver import second_of_nmea

_SENTENCE_DELAY_S = 0.2
_SENTENCE_JITTER_S, _PULSE_JITTER_S = 0.003, 2e-6
_TICK_S = 0.05


class ReceiverState(msgspec.Struct, frozen=True):
    """How the receiver is at one moment."""

    offset_ns: int  # of its time from the monotonic clock
    has_fix: bool = True
    has_pulse: bool = True
    is_silent: bool = False


class Timing:
    def __init__(self, clock: BoardClock, log: Path, seconds: list[bytes] | None) -> None:
        """`seconds` of a real receiver's log are played over and over while there is a fix."""
        self._clock = clock
        self._log = cycle(seconds) if seconds else None
        self._random = random.Random(0)
        self._second = 0
        self._has_had_pulse = self._is_due = False
        self._wire: Wire | None = None
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="yure-gps-")))
            self.gpsd = Gpsd(folder, log.with_name(f"gpsd-{log.name}"))
            stack.callback(self.gpsd.close)
            self.chronyd = Chronyd(folder, log.with_name(f"chronyd-{log.name}"))
            stack.callback(self.chronyd.close)
            self._stack = stack.pop_all()

    @property
    def settings(self) -> dict[str, object]:
        gpsd, chrony = self.gpsd.address, self.chronyd.socket
        return {"clock.source": "gpsd", "clock.gpsd": gpsd, "clock.chrony": chrony}

    def boot(self, sky: Callable[[], ReceiverState]) -> None:
        """A Pi has no clock that outlasts a power cut."""
        self._clock.set_offset(20 * SECOND_NS - time.monotonic_ns())
        self._has_had_pulse = False
        self._wire = Wire(lambda: self._turn(sky()))

    def check(self) -> None:
        self.gpsd.service.check()
        self.chronyd.service.check()

    def cut_power(self) -> None:
        self._stop()
        self.chronyd.restart()

    def close(self) -> None:
        self._stop()
        self._stack.close()

    def _stop(self) -> None:
        if self._wire:
            self._wire.close()
        self._wire = None

    def _turn(self, sky: ReceiverState) -> None:
        second = (time.monotonic_ns() + sky.offset_ns - to_ns(_SENTENCE_DELAY_S)) // SECOND_NS
        if second != self._second and not sky.is_silent:
            self._second = second
            made_up = second_of_nmea(second * SECOND_NS, sky.has_fix)
            self.gpsd.terminal.write(next(self._log) if self._log and sky.has_fix else made_up)
            self._is_due = True
        if self.gpsd.has_told_time() and self._is_due:
            self._is_due = False
            self._has_had_pulse |= sky.has_pulse
            ahead_s = 0 if self._has_had_pulse else SENTENCE_OFFSET_S - _SENTENCE_DELAY_S
            self._clock.set_offset(sky.offset_ns + to_ns(ahead_s))
            delay_s = self._random.gauss(_SENTENCE_DELAY_S, _SENTENCE_JITTER_S)
            self.chronyd.give("sentence", -delay_s - ahead_s)
            if sky.has_pulse:
                self.chronyd.give("pulse", self._random.gauss(0, _PULSE_JITTER_S))
        time.sleep(_TICK_S)
