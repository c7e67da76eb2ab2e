"""A feed's part as a station: it says to the receiver what an agent would."""

from collections.abc import Iterator

from center.collect.feeds.block_assembly import PATIENCE_S, Assembler
from center.collect.feeds.triggering import PAUSE_S, SILENCE_S, Triggering
from center.collect.ingest.sessions import Moment, Peer
from center.store.feeds import Feed
from center.store.reader import repaired_blocks
from center.store.store import Store
from common import wire
from common.block import COMPONENTS, Block, encode_block
from common.messages.command_answers import CommandAnswer
from common.messages.message import Message
from common.messages.station_alarms import StationAlarm
from common.spans import Span, SpanSet
from common.utc import SECOND_NS, seconds_covering
from common.version import __version__

_HEARTBEAT_S, _OFFLINE_S = 5.0, 30.0
_TOLD_FOR_S = 3600.0
_AHEAD_NS, _JUMP_S = 600 * SECOND_NS, 5
_FILLED_WITHIN_S = 1.5 * PATIENCE_S  # a gap that stands longer is an alarm


class FedStation:
    def __init__(self, store: Store, code: str, feed: Feed, now: Moment) -> None:
        self.peer, self.is_online = Peer(code, b"feed"), False
        self.channels = feed.channels
        self._store, self._code, self._feed = store, code, feed
        last_s = (now.utc_ns + _AHEAD_NS) // SECOND_NS
        until_s = min((store.blocks.extent_s(code) or (0, 0))[1], last_s)
        newest = next((block.head for block in self._held(until_s - 1, until_s)), None)
        self.assembler = Assembler(feed, newest, self._held, self._raise_alarm)
        self._triggering = Triggering(store, code, feed, until_s if newest else 0, now.steady_s)
        self._now, self._heard_s, self._beaten_s = now, float("-inf"), float("-inf")
        self._alarms: dict[Message, float] = {}
        self._doubts: list[tuple[float, int, int]] = []  # when it was seen, and its seconds
        self._requests: dict[int, wire.Request] = {}
        self._outcomes: list[wire.CommandOutcome] = []
        self._last_sample_ns: int | None = None

    def blocks(self, now: Moment) -> list[wire.BlockMessage]:
        self._now, messages = now, []
        for block in self.assembler.ripe(now.steady_s):
            second_s, next_s = block.head.start_ns // SECOND_NS, self._triggering.next_s
            if not (is_ahead := self._is_ahead(second_s, now)):
                self._doubt(block, second_s, next_s)
            messages.append(
                wire.BlockMessage(
                    encode_block(self._triggering.mark(block, is_ahead, now.steady_s))
                )
            )
        if messages:
            self._heard_s = now.steady_s
        return messages

    def hear(self, message: wire.FromCenter) -> None:
        if isinstance(message, wire.Request):
            self._requests[message.id] = message
        elif isinstance(message, wire.Command):
            self._outcomes.append(
                wire.CommandOutcome(
                    message.id,
                    wire.CommandProgress.FAILED,
                    str(CommandAnswer.FEED_TAKES_NO_COMMANDS()),
                )
            )

    def is_reachable(self, is_linked: bool, now: Moment) -> bool:
        """Of a triggered feed, only the link is known."""
        is_heard = now.steady_s < self._heard_s + _OFFLINE_S
        return is_linked and (is_heard or self._feed.is_triggered)

    def hello(self) -> wire.Hello:
        self.is_online, self._beaten_s = True, float("-inf")
        return wire.Hello(0, _HEARTBEAT_S)

    def news(self, now: Moment) -> Iterator[wire.FromStation]:
        """Once its blocks are stored."""
        yield from self._triggering.records(now.steady_s)
        self._judge_doubts(now.steady_s)
        yield from self._outcomes
        self._outcomes = []
        for request in list(self._requests.values()):
            is_here = self._triggering.next_s * SECOND_NS >= request.end_ns
            if is_here or now.utc_ns > request.end_ns + SILENCE_S * SECOND_NS:
                seconds = seconds_covering(request.start_ns, request.end_ns)
                spans = SpanSet(run.span for run in self._store.blocks.runs(self._code, *seconds))
                yield wire.RequestAnswer(
                    self._requests.pop(request.id), tuple(spans)[: wire.MAX_SPANS]
                )
        if self.is_online and now.steady_s >= self._beaten_s + _HEARTBEAT_S:
            self._beaten_s = now.steady_s
            triggering = self._triggering
            yield wire.Heartbeat(
                now.utc_ns, triggering.open_id, triggering.is_settled, self._health()
            )

    def _held(self, start_s: int, end_s: int) -> list[Block]:
        return (
            repaired_blocks(self._store, self._code, start_s, end_s)
            if self._store.blocks.runs(self._code, start_s, end_s)
            else []
        )

    def _is_ahead(self, second_s: int, now: Moment) -> bool:
        """A stray time must not lead the trigger, but a clock that stays somewhat fast may."""
        ahead_ns = second_s * SECOND_NS - now.utc_ns
        is_jump = ahead_ns > _JUMP_S * SECOND_NS and second_s > self._triggering.next_s + _JUMP_S
        return ahead_ns > _AHEAD_NS or (
            is_jump and now.steady_s < self._triggering.heard_s + PATIENCE_S
        )

    def _raise_alarm(self, alarm: Message) -> None:
        if alarm not in self._alarms:
            self._beaten_s = float("-inf")
        self._alarms = dict([*self._alarms.items()][-7:]) | {alarm: self._now.steady_s}

    def _doubt(self, block: Block, second_s: int, next_s: int) -> None:
        """The first second of a stream is seldom whole, and a gap may still be filled."""
        if second_s >= next_s:
            self._last_sample_ns = block.head.start_ns + SECOND_NS
        is_pause = not next_s or (self._feed.is_triggered and second_s - next_s > PAUSE_S)
        if second_s > next_s and not is_pause:
            self._doubts.append((self._now.steady_s, next_s, second_s))
        for name, channel, valid in zip(COMPONENTS, self._feed.channels, block.valid, strict=True):
            if channel and second_s == next_s and not valid.any():
                self._raise_alarm(StationAlarm.FEED_LACKS(channel=name))

    def _judge_doubts(self, now_s: float) -> None:
        while self._doubts and now_s >= self._doubts[0][0] + _FILLED_WITHIN_S:
            _, start_s, end_s = self._doubts.pop(0)
            if not self._is_whole(start_s, end_s):
                self._raise_alarm(StationAlarm.FEED_GAPS())

    def _is_whole(self, start_s: int, end_s: int) -> bool:
        runs = self._store.blocks.runs(self._code, start_s, end_s)
        if SpanSet(Span(0, run.start_s, run.end_s) for run in runs).blocks < end_s - start_s:
            return False
        blocks = self._held(start_s, min(end_s, start_s + PAUSE_S))
        channels = sum(map(bool, self._feed.channels))
        rates_hz = {b.head.start_ns: b.head.rate_hz for b in blocks}
        return sum(int(block.valid.sum()) for block in blocks) >= channels * sum(rates_hz.values())

    def _health(self) -> wire.StationHealth:
        feed, now_s = self._feed, self._now.steady_s
        self._alarms = {
            alarm: at_s for alarm, at_s in self._alarms.items() if now_s < at_s + _TOLD_FOR_S
        }
        return wire.StationHealth(
            version=__version__,
            driver=feed.source.protocol,
            mode="triggered" if feed.is_triggered else "continuous",
            rate_hz=self.assembler.rate_hz,
            trigger_level_gal=feed.level_gal,
            last_sample_ns=self._last_sample_ns,
            alarm_codes=tuple(self._alarms),
            gal_per_count=feed.gal_per_count,
        )
