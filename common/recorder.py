"""Opens, extends and closes records, from trigger levels and finished blocks. No I/O."""

from collections import deque
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from common.block import BlockHead
from common.spans import Run, Span, SpanSet
from common.station_settings import TriggerSection
from common.stretch import Stretch
from common.utc import SECOND_NS, ceil_second, floor_second, to_ns
from common.wire import (
    LONGEST_RECORD_S,
    MAX_SPANS,
    MAX_TRIGGERS,
    Ending,
    RecordId,
    Trigger,
    TriggerRecord,
)

LONGEST_OUTAGE_NS = 300 * SECOND_NS  # after which an open record is not resumed
_RENEWAL_RATIO = 3.0  # shaking this much stronger than the seconds before is a new trigger
_RENEWAL_NS = 10 * SECOND_NS
_REFRESH_NS = 10 * SECOND_NS
_LONGEST_NS = LONGEST_RECORD_S * SECOND_NS
_PEAK_RISE = 1.2
# Versions that were sent just before a crash may not have reached the flash.
_VERSIONS_SKIPPED_ON_RESUME = 1000


def moved_record(record: TriggerRecord, by_ns: int) -> TriggerRecord:
    """After a time repair. Both ends are rounded alike, so that continued records still join."""
    start_ns, end_ns = floor_second(record.start_ns + by_ns), floor_second(record.end_ns + by_ns)
    times_ns = [trigger.time_ns + by_ns for trigger in record.triggers]
    end_ns = min(max([end_ns, *map(ceil_second, times_ns)]), start_ns + _LONGEST_NS)
    return replace(
        record,
        start_ns=start_ns,
        end_ns=end_ns,
        triggers=tuple(
            Trigger(min(time_ns, end_ns), trigger.level_gal)
            for time_ns, trigger in zip(times_ns, record.triggers, strict=True)
        ),
        repaired_ns=record.repaired_ns + by_ns,
    )


class Recorder:
    def __init__(
        self,
        settings: TriggerSection,
        epoch: int,
        runs_between: Callable[[int, int], list[Run]],
        publish: Callable[[TriggerRecord], None],
    ) -> None:
        self.open: TriggerRecord | None = None
        self._settings = settings
        self._longest_ns = ceil_second(to_ns(settings.max_s))
        self._epoch = epoch
        self._runs_between = runs_between
        self._publish = publish
        self._next_number = 0
        self._told: TriggerRecord | None = None
        self._triggered_ns = 0
        self._shaken_ns = 0
        self._peaks: deque[tuple[int, float]] = deque(maxlen=32)  # of seconds that shook

    def resume(self, record: TriggerRecord, now_ns: int | None) -> None:
        """Take up a record that was open when the agent stopped, if the time is known."""
        self.close(Ending.INTERRUPTED)
        runs = self._runs_between(record.start_ns, record.start_ns + self._longest_ns)
        self.open = replace(
            record,
            version=record.version + _VERSIONS_SKIPPED_ON_RESUME,
            end_ns=max([record.end_ns, *(run.end_s * SECOND_NS for run in runs)]),
            spans=_joined(record.spans, (run.span for run in runs)),
        )
        if now_ns is None:
            self.close(Ending.INTERRUPTED)
            return
        # Nobody saw the ground meanwhile, so the calm that ends the record starts now.
        self._shaken_ns = self._triggered_ns = now_ns
        self._tell()
        self._interrupt_if_far_from(now_ns)

    def move(self, by_ns: int) -> None:
        """The station's time has been repaired."""
        self._triggered_ns += by_ns
        self._shaken_ns += by_ns
        for _ in range(len(self._peaks)):
            second_ns, peak_gal = self._peaks.popleft()
            self._peaks.append((floor_second(second_ns + by_ns + SECOND_NS // 2), peak_gal))
        if self.open:
            self.open = moved_record(self.open, by_ns)
            self._tell()

    def has_shaken(self, second_ns: int) -> bool:
        return any(start_ns == second_ns for start_ns, _ in self._peaks)

    def watch(self, stretch: Stretch, levels_gal: list[float]) -> None:
        for at, level_gal in enumerate(levels_gal):
            if level_gal >= self._settings.level_gal:
                self._shake(stretch.time_ns(at), level_gal)

    def force(self, time_ns: int) -> None:
        """Real shaking in such a record is a trigger of its own at once."""
        self._shake(time_ns, 0.0)
        self._triggered_ns = 0
        self._peaks.clear()

    def add_block(self, head: BlockHead) -> None:
        self._interrupt_if_far_from(head.start_ns)
        if self.open and head.start_ns >= self.open.start_ns + self._longest_ns:
            self._continue(head.start_ns)  # its last seconds fell into a gap
        record = self.open
        if record is None or head.start_ns < record.start_ns:
            return
        end_ns = head.start_ns + SECOND_NS
        spans = _joined(record.spans, [head.span])
        self.open = record = replace(record, end_ns=max(record.end_ns, end_ns), spans=spans)
        is_long_enough = end_ns >= record.start_ns + to_ns(self._settings.min_s)
        if is_long_enough and end_ns >= self._shaken_ns + to_ns(self._settings.quiet_s):
            self.close(Ending.CALM)
        elif end_ns >= record.start_ns + self._longest_ns:
            self._continue(end_ns)
        elif self._is_news(record):
            self._tell()

    def close(self, ending: Ending) -> None:
        if self.open:
            self.open = replace(self.open, ending=ending)
            self._tell()
            self.open = None

    def _shake(self, time_ns: int, level_gal: float) -> None:
        self._interrupt_if_far_from(time_ns)
        record = self.open
        if record is None or self._is_renewed(record, time_ns, level_gal):
            record = record or self._begin_before(time_ns)
            # Blocks lag the trigger, so the time may lie past the longest record.
            at_ns = min(max(time_ns, record.start_ns), record.start_ns + self._longest_ns)
            self.open = replace(
                record,
                end_ns=max(record.end_ns, ceil_second(at_ns)),
                triggers=(*record.triggers, Trigger(at_ns, level_gal)),
                peak_gal=max(record.peak_gal, level_gal),
            )
            self._triggered_ns = time_ns
            self._tell()
        elif level_gal > record.peak_gal:
            self.open = replace(record, peak_gal=level_gal)
        self._shaken_ns = time_ns
        second_ns = floor_second(time_ns)
        if self._peaks and self._peaks[-1][0] == second_ns:
            level_gal = max(level_gal, self._peaks.pop()[1])
        self._peaks.append((second_ns, level_gal))

    def _is_renewed(self, record: TriggerRecord, time_ns: int, level_gal: float) -> bool:
        if time_ns - self._triggered_ns < _RENEWAL_NS or len(record.triggers) >= MAX_TRIGGERS:
            return False
        # The last second or two are left out: they are the rise of this very shaking.
        first_ns, last_ns = time_ns - _RENEWAL_NS - SECOND_NS, time_ns - 2 * SECOND_NS
        before = (peak for start_ns, peak in self._peaks if first_ns <= start_ns <= last_ns)
        return level_gal >= _RENEWAL_RATIO * max(before, default=0.0)

    def _begin_before(self, time_ns: int) -> TriggerRecord:
        runs = self._runs_between(time_ns - to_ns(self._settings.pre_s), time_ns)
        start_ns = min([floor_second(time_ns), *(run.start_s * SECOND_NS for run in runs)])
        return self._new_record(start_ns, _joined((), (run.span for run in runs)))

    def _new_record(self, start_ns: int, spans: tuple[Span, ...]) -> TriggerRecord:
        self._next_number += 1
        identity = RecordId(self._epoch, self._next_number)
        return TriggerRecord(identity, 0, start_ns, start_ns, None, (), 0.0, spans)

    def _continue(self, start_ns: int) -> None:
        self.close(Ending.CONTINUED)
        peaks = (peak for second_ns, peak in self._peaks if second_ns >= start_ns)
        self.open = replace(self._new_record(start_ns, ()), peak_gal=max(peaks, default=0.0))
        self._tell()

    def _interrupt_if_far_from(self, time_ns: int) -> None:
        record = self.open
        # A block may be a second older than a record that has no pre-trigger time.
        if record and not -2 * SECOND_NS <= time_ns - record.start_ns <= (
            record.end_ns - record.start_ns + LONGEST_OUTAGE_NS
        ):
            self.close(Ending.INTERRUPTED)

    def _is_news(self, record: TriggerRecord) -> bool:
        told = self._told
        return (
            told is None
            or record.end_ns - told.end_ns >= _REFRESH_NS
            or record.peak_gal > told.peak_gal * _PEAK_RISE
        )

    def _tell(self) -> None:
        assert self.open
        self._told = self.open = replace(self.open, version=self.open.version + 1)
        self._publish(self.open)


def _joined(spans: Iterable[Span], more: Iterable[Span]) -> tuple[Span, ...]:
    return tuple(SpanSet([*spans, *more]))[-MAX_SPANS:]
