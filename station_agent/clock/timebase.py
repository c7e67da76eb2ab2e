"""The station's UTC: the steady clock plus an offset, and a bound on its error. No I/O.

The system's clock only proposes the offset. So when that is stepped, samples keep their spacing,
and a time that a reference has vouched for is not given up for one that none has.
"""

import msgspec

from common.block import ClockSource
from common.utc import DAY_NS, SECOND_NS, Clock, from_iso, to_datetime
from station_agent.clock.reference import TimeReference

# No station ran before yure was written, so an earlier date is a clock that was never set.
EARLIEST_NS = from_iso("2026-01-01")
GPS_ERA_NS = 1024 * 7 * DAY_NS
HOLDOVER_DRIFT = 15e-6  # of a crystal whose rate chrony has learnt; NTP assumes the same
FREE_DRIFT = 200e-6  # of one whose rate nobody has
_SLEW = 0.002
_SAME_NS = 200_000  # two clocks cannot be read at once
_LARGEST_ERROR_NS = 2 * SECOND_NS  # a reference that admits to more has not set the clock yet
_SMALL_STEP_NS = SECOND_NS // 10
_SETTLED_NS = 3600 * SECOND_NS


class Quality(msgspec.Struct, frozen=True):
    source: ClockSource
    error_ns: int | None


class Step(msgspec.Struct, frozen=True):
    by_ns: int
    repairs: bool  # earlier samples were wrong by as much


def system_offset_ns(clock: Clock) -> int:
    """The system's clock less the steady one, from the quickest of three tries."""
    tries = [(clock.steady_ns(), clock.now_ns(), clock.steady_ns()) for _ in range(3)]
    before_ns, now_ns, after_ns = min(tries, key=lambda times: times[2] - times[0])
    return now_ns - (before_ns + after_ns) // 2


class Timebase:
    """All times that are passed in are of the steady clock."""

    def __init__(self, needs_reference: bool, slews: bool, now_ns: int, system_ns: int) -> None:
        self.offset_ns = system_ns  # once any slew is over
        self.is_rolled_over = False
        self._needs_reference = needs_reference
        self._slews = slews
        self._system_ns = system_ns
        self._stepped_ns: int | None = None
        self._reference: TimeReference | None = None  # the last that agreed
        self._since_ns = now_ns  # when the offset last jumped
        self._slew = (now_ns, 0)  # its start, and how far the time was ahead then
        self._dispute: tuple[int, int] | None = None  # its start, and the error if we are wrong

    def utc_ns(self, steady_ns: int) -> int:
        return steady_ns + self.offset_ns + self._ahead_ns(steady_ns)

    def quality(self, now_ns: int) -> Quality:
        reference = self._reference
        if reference is None:
            is_set = not self._needs_reference and now_ns + self.offset_ns >= EARLIEST_NS
            return Quality(ClockSource.SYSTEM if is_set else ClockSource.UNSET, None)
        is_fresh = now_ns - reference.updated_ns <= reference.fresh_ns and not self._dispute
        error_ns = max(self._error_ns(reference, now_ns), self._dispute[1] if self._dispute else 0)
        source = reference.source if is_fresh else ClockSource.HOLDOVER
        return Quality(source, error_ns + abs(self._ahead_ns(now_ns)))

    @property
    def is_disputed(self) -> bool:
        return self._dispute is not None

    def is_settled(self, now_ns: int) -> bool:
        """References have agreed for so long that the times until now will never be repaired."""
        is_agreed = self._reference is not None and not self._dispute
        return is_agreed and now_ns - self._since_ns > _SETTLED_NS

    def update(self, now_ns: int, system_ns: int, reference: TimeReference | None) -> Step | None:
        if abs(system_ns - self._system_ns) > _SAME_NS:
            step_ns, self._system_ns = system_ns - self._system_ns, system_ns
            self._stepped_ns = now_ns
            if self._is_leap_second(now_ns, step_ns):
                return self._ease(now_ns, step_ns)
        if reference and not self._vouches(reference):
            reference = None
        proposed_ns = self._system_ns
        if reference and reference.source is ClockSource.GPS:
            # A receiver with a fix knows the time but for whole eras of 1,024 weeks.
            eras = max(0, -((now_ns + proposed_ns - EARLIEST_NS) // GPS_ERA_NS))
            self.is_rolled_over = eras > 0
            proposed_ns += eras * GPS_ERA_NS
        if now_ns + proposed_ns < EARLIEST_NS:
            return None
        by_ns = proposed_ns - self.offset_ns
        by_ns *= abs(by_ns) > _SAME_NS
        if self._reference is None:
            return self._follow(now_ns, by_ns, reference)
        return self._weigh(now_ns, by_ns, self._reference, reference) if reference else None

    def _vouches(self, reference: TimeReference) -> bool:
        is_after_step = self._stepped_ns is None or reference.updated_ns >= self._stepped_ns
        return is_after_step and reference.error_ns <= _LARGEST_ERROR_NS

    def _is_leap_second(self, now_ns: int, step_ns: int) -> bool:
        moment = to_datetime(max(0, self.utc_ns(now_ns)) + 2 * SECOND_NS)
        is_due = (moment.day, moment.hour) == (1, 0)
        is_set = self.quality(now_ns).source is not ClockSource.UNSET
        return is_due and is_set and abs(abs(step_ns) - SECOND_NS) < _SMALL_STEP_NS

    def _follow(self, now_ns: int, by_ns: int, reference: TimeReference | None) -> Step | None:
        """Nothing has vouched for the time so far, so any other is as good or better."""
        was_unset = self.quality(now_ns).source is ClockSource.UNSET
        self._reference = reference
        if not was_unset and abs(by_ns) <= FREE_DRIFT * (now_ns - self._since_ns):
            return self._ease(now_ns, by_ns)  # the clock has drifted, and its past may be right
        return self._jump(now_ns, by_ns) if by_ns or reference else None

    def _weigh(
        self, now_ns: int, by_ns: int, held: TimeReference, new: TimeReference
    ) -> Step | None:
        own_ns = self._error_ns(held, now_ns)
        if abs(by_ns) <= own_ns + new.error_ns + _SMALL_STEP_NS:
            self._reference, self._dispute = new, None
            if by_ns and new.error_ns < held.error_ns // 2 and not self.is_settled(now_ns):
                return self._jump(now_ns, by_ns)  # as when the pulse follows the sentences
            return self._ease(now_ns, by_ns)
        # Both cannot be right. The one that holds for longer wins.
        began_ns = self._dispute[0] if self._dispute else now_ns
        self._dispute = began_ns, abs(by_ns) + new.error_ns
        if now_ns - began_ns < min(began_ns - self._since_ns, _SETTLED_NS):
            return None
        self._reference, self._dispute = new, None
        return self._jump(now_ns, by_ns)

    def _jump(self, now_ns: int, by_ns: int) -> Step:
        self.offset_ns += by_ns
        self._since_ns = now_ns
        return Step(by_ns, repairs=True)

    def _ease(self, now_ns: int, by_ns: int) -> Step | None:
        """Move to another time, with no second repeated or skipped where that can be done."""
        self.offset_ns += by_ns
        if by_ns and self._slews:
            self._slew = now_ns, self._ahead_ns(now_ns) - by_ns
        return Step(by_ns, repairs=False) if by_ns and not self._slews else None

    def _ahead_ns(self, now_ns: int) -> int:
        began_ns, ahead_ns = self._slew
        left_ns = max(0, abs(ahead_ns) - round(_SLEW * max(0, now_ns - began_ns)))
        return left_ns if ahead_ns > 0 else -left_ns

    @staticmethod
    def _error_ns(reference: TimeReference, now_ns: int) -> int:
        age_ns = max(0, now_ns - reference.updated_ns)
        return reference.error_ns + round(HOLDOVER_DRIFT * age_ns)
