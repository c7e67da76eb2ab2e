"""Plays a drill in real time, as stations' messages to the center's own ingest and analysis."""

import logging
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from center.collect.agency.intake import take_quake
from center.collect.events.process import Analysis
from center.collect.ingest.receiver import Receiver
from center.collect.ingest.sessions import Moment, Peer
from center.documents.quakes import Quake
from center.operate.drills.motion import GAL_PER_COUNT, LEAD_S, DrillMotion, parts_of
from center.outlets.publish.event_set import publish
from center.products.report.build import build_report
from center.settings import CenterSettings, load_center_settings
from center.store.drill_folder import DrillPlan, current_drill, end_drill
from center.store.store import DRILL_FOLDER, Store
from common import wire
from common.block import Block, BlockHead, ClockSource, encode_block
from common.command import stop_on_signals
from common.errors import YureError
from common.origin import Origin
from common.spans import Span
from common.utc import SECOND_NS, Clock, floor_second, process_clock

log = logging.getLogger(__name__)

_EPOCH, _TRIGGER_GAL, _REFRESH_S = 1, 2.0, 5
_SETTLING_S = 90


class _Actor:
    """A station that sends every block, and keeps its record open to its last."""

    def __init__(self, part: DrillMotion, zero_ns: int) -> None:
        assert part.counts is not None and part.valid is not None
        self.peer = Peer(part.station.code, b"drill")
        self.requests: dict[int, wire.Request] = {}
        self._counts, self._valid = part.counts, part.valid
        self._first_s, self._start_ns = part.first_s, zero_ns + part.first_s * SECOND_NS
        calm = (row[:2][valid[:2]] for row, valid in zip(part.counts, part.valid, strict=True))
        self._rest = np.array([[np.median(row) if len(row) else 0] for row in calm])
        self._record: wire.TriggerRecord | None = None

    def messages(self, second: int) -> Iterator[wire.FromStation]:
        if second == 0:
            yield wire.Hello(_EPOCH, 600)
        sequence, length = second - self._first_s, self._counts.shape[1]
        if 0 <= sequence < length:
            yield from self._play(sequence, sequence == length - 1)
        elif sequence >= length:
            while self.requests:
                yield wire.RequestAnswer(self.requests.popitem()[1], (Span(_EPOCH, 0, length),))

    def _play(self, sequence: int, is_last: bool) -> Iterator[wire.FromStation]:
        counts, valid = self._counts[:, sequence], self._valid[:, sequence]
        levels_gal = np.linalg.norm((counts - self._rest) * valid, axis=0) * GAL_PER_COUNT
        start_ns, peak_gal = self._start_ns + sequence * SECOND_NS, float(levels_gal.max())
        head = BlockHead(
            epoch=_EPOCH,
            sequence=sequence,
            start_ns=start_ns,
            offset_ns=0,
            rate_hz=counts.shape[1],
            clock=ClockSource.FILE,
            clock_error_ns=None,
            calibration=1,
            gal_per_count=(GAL_PER_COUNT,) * 3,
            shaking=peak_gal >= _TRIGGER_GAL,
            origin=Origin.DRILL,
        )
        yield wire.BlockMessage(encode_block(Block(head, counts, valid)))
        record, is_new = self._record, False
        if record is None and head.shaking:
            at_ns = int((levels_gal >= _TRIGGER_GAL).argmax()) * SECOND_NS // head.rate_hz
            first_ns = max(self._start_ns, start_ns - LEAD_S * SECOND_NS)
            triggers, is_new = (wire.Trigger(start_ns + at_ns, peak_gal),), True
            identity = wire.RecordId(_EPOCH, 1)
            record = wire.TriggerRecord(
                identity, 0, first_ns, start_ns + SECOND_NS, None, triggers, 0, ()
            )
        if record and (is_new or is_last or sequence % _REFRESH_S == 0):
            first = (record.start_ns - self._start_ns) // SECOND_NS
            self._record = replace(
                record,
                version=record.version + 1,
                end_ns=min(
                    start_ns + SECOND_NS, record.start_ns + wire.LONGEST_RECORD_S * SECOND_NS
                ),
                ending=wire.Ending.REPLAY_ENDED if is_last else None,
                peak_gal=max(record.peak_gal, peak_gal),
                spans=(Span(_EPOCH, first, sequence + 1),),
            )
            yield self._record


def play_drill(center: Path, settings: CenterSettings) -> None:
    run_drill(center, process_clock(), stop_on_signals())


def run_drill(center: Path, clock: Clock, stop: threading.Event) -> None:
    plan, folder = current_drill(center), center / DRILL_FOLDER
    assert plan
    settings = load_center_settings(folder)
    try:
        with Store(center) as real, Store(folder) as store:
            parts = parts_of(real, plan)
            _play(store, settings, plan, parts, clock, stop, real.clocks.center_ahead_s())
            events = store.events.summaries(unconfirmed=False)
        for event in events:
            build_report(folder, settings, event.id)
            publish(folder, settings, event.id)
    except YureError as error:
        end_drill(center, str(error), plan.made_ns)
    else:
        ending = "it was played to its end" if events else "too few stations triggered for an event"
        end_drill(center, ending, plan.made_ns)


def _play(
    store: Store,
    settings: CenterSettings,
    plan: DrillPlan,
    parts: list[DrillMotion],
    clock: Clock,
    stop: threading.Event,
    center_ahead_s: int,
) -> None:
    def now_ns() -> int:
        return clock.now_ns() - center_ahead_s * SECOND_NS

    zero_ns = floor_second(now_ns()) - LEAD_S * SECOND_NS
    with store.transaction():
        for own in (part.station for part in parts):
            store.stations.add(replace(own, key=f"drill {own.code}", enrolled_ns=0))
    actors = {p.station.code: _Actor(p, zero_ns) for p in parts if p.counts is not None}
    receiver, analysis = Receiver(store), Analysis(store, settings.events)
    length_s = max(part.end_s for part in parts)
    for second in range(length_s + _SETTLING_S):
        while now_ns() < zero_ns + (second + 1) * SECOND_NS:
            clock.sleep(0.05)
        if stop.is_set():
            raise YureError("the center was stopped")
        now = Moment(now_ns(), time.monotonic(), time.time())
        for actor in actors.values():
            for message in actor.messages(second):
                receiver.receive(actor.peer, [wire.encode(message)], now)
        for peer, reply in receiver.commit(now):
            if isinstance(reply, wire.Request):
                actors[peer.station].requests[reply.id] = reply
        if second >= LEAD_S:
            analysis.turn(time.monotonic())
        if second == length_s - 1:
            _state_source(store, settings, plan, zero_ns)
        if second >= length_s and store.is_analysed():
            return


def _state_source(store: Store, settings: CenterSettings, plan: DrillPlan, zero_ns: int) -> None:
    for event in store.events.summaries(unconfirmed=False)[:1] if plan.source else ():
        assert plan.source
        quake = Quake(
            key="drill",
            agency="drill",
            time_ns=zero_ns + (LEAD_S + 2) * SECOND_NS,
            position=plan.source[:2],
            depth_km=plan.source[2],
            magnitude=plan.source[3],
            event=event.id,
        )
        take_quake(store, settings.agency, quake, zero_ns)
