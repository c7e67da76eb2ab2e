"""An array that is cheap to play for a month, as its stations do nothing while the ground is calm.

Each has the real recorder, and talks to the center's real ingest. It sends no summaries.
"""

import time
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from center.collect.events.evidence import Evidence
from center.collect.events.regrouping import regroup
from center.collect.ingest.receiver import Receiver
from center.collect.ingest.sessions import Moment, Peer
from center.settings import EventsSection
from center.store.changes import Change, coalesce
from center.store.events import Grouping
from center.store.stations import EnrolledStation
from center.store.store import Store
from common import wire
from common.block import Block, Floats, encode_block
from common.recorder import Recorder
from common.spans import Run, Span
from common.station_settings import TriggerSection
from common.stretch import Stretch
from common.utc import SECOND_NS, seconds_covering
from hil.motion.blocks import simulated_head
from hil.motion.nuisance import RATE_HZ
from hil.nights.motion import MotionPiece
from hil.nights.script import NightSite
from hil.nights.truth import GAL_PER_COUNT, trigger_level

ZERO_S = 1_800_000_000
_EPOCH, _HEARTBEAT_S, _NOISE_S = 1, 3600, 61
_TRIGGER = TriggerSection()
_HEAD = replace(simulated_head(_EPOCH, 0, 0, RATE_HZ), gal_per_count=(GAL_PER_COUNT,) * 3)
_VALID = np.ones((3, RATE_HZ), bool)
_TOGETHER_NS = 60 * SECOND_NS


class SparseStation:
    """A block's sequence number is its second."""

    def __init__(self, site: NightSite, pieces: Sequence[MotionPiece], seed: int) -> None:
        self.peer, self.requests = Peer(site.code, b"1"), dict[int, wire.Request]()
        self._pieces = pieces
        self._noise_gal = np.random.default_rng(seed).normal(
            0, site.noise_gal, (_NOISE_S, 3, RATE_HZ)
        )
        self._levels_gal: dict[int, Floats] = {}  # of the seconds that pass the trigger level
        for piece in pieces:
            levels_gal = np.pad(trigger_level(piece.acc_gal), (piece.first % RATE_HZ, 0))
            for at in np.unique(np.flatnonzero(levels_gal >= _TRIGGER.level_gal) // RATE_HZ):
                second = piece.first // RATE_HZ + int(at)
                self._levels_gal[second] = levels_gal[at * RATE_HZ : (at + 1) * RATE_HZ]
        self._recorder = Recorder(_TRIGGER, _EPOCH, _runs_between, self._tell)
        self._second, self._sent = 0, set[int]()
        health = wire.StationHealth(trigger_level_gal=_TRIGGER.level_gal, clock_source="gps")
        self._outbox: list[wire.FromStation] = [
            wire.Hello(_EPOCH, _HEARTBEAT_S),
            wire.Heartbeat((ZERO_S + 1) * SECOND_NS, None, True, health),
        ]

    @property
    def shaken_s(self) -> list[int]:
        return sorted(self._levels_gal)

    def messages(self, now_s: int) -> list[wire.FromStation]:
        if self._recorder.open or any(self._second <= s < now_s for s in self._levels_gal):
            for second in range(self._second, now_s):
                self._record(second)
        self._second = now_s
        for request in list(self.requests.values()):
            first_s, end_s = (
                max(0, s - ZERO_S) for s in seconds_covering(request.start_ns, request.end_ns)
            )
            self._send(range(first_s, min(end_s, now_s)))
            if end_s <= now_s:
                spans = (Span(_EPOCH, first_s, end_s),) if first_s < end_s else ()
                self._outbox.append(wire.RequestAnswer(self.requests.pop(request.id), spans))
        messages, self._outbox = self._outbox, []
        return messages

    def _record(self, second: int) -> None:
        start_ns, recorder = (ZERO_S + second) * SECOND_NS, self._recorder
        if second in self._levels_gal:
            stretch = Stretch(start_ns, SECOND_NS / RATE_HZ, _VALID.astype(np.int32), _VALID)
            recorder.watch(stretch, self._levels_gal[second].tolist())
        if recorder.open:
            self._send(range(recorder.open.start_ns // SECOND_NS - ZERO_S, second + 1))
            recorder.add_block(replace(_HEAD, sequence=second, start_ns=start_ns))

    def _tell(self, record: wire.TriggerRecord) -> None:
        self._outbox.append(record)

    def _send(self, seconds: range) -> None:
        for second in sorted(set(seconds) - self._sent):
            acc_gal = self._noise_gal[second % _NOISE_S].copy()
            for piece in self._pieces:
                if 0 < (second + 1) * RATE_HZ - piece.first < piece.acc_gal.shape[1] + RATE_HZ:
                    MotionPiece(piece.first - second * RATE_HZ, piece.acc_gal).add_to(acc_gal)
            start_ns, is_shaking = (ZERO_S + second) * SECOND_NS, second in self._levels_gal
            head = replace(_HEAD, sequence=second, start_ns=start_ns, shaking=is_shaking)
            counts = np.rint(acc_gal / GAL_PER_COUNT).astype(np.int32)
            self._outbox.append(wire.BlockMessage(encode_block(Block(head, counts, _VALID))))
            self._sent.add(second)


def _runs_between(start_ns: int, end_ns: int) -> list[Run]:
    first_s, end_s = max(ZERO_S, start_ns // SECOND_NS), end_ns // SECOND_NS
    return [Run(_EPOCH, first_s - ZERO_S, end_s - ZERO_S, first_s)]


class SparseArray:
    def __init__(
        self, store: Store, sites: Sequence[NightSite], pieces: Sequence[Sequence[MotionPiece]]
    ) -> None:
        with store.transaction():
            for site in sites:
                store.stations.add(
                    EnrolledStation(site.code, f"{site.code:k<40}", *site.position, 0)
                )
        self.stations = {
            site.code: SparseStation(site, own, seed)
            for seed, (site, own) in enumerate(zip(sites, pieces, strict=True))
        }
        self._store, self._receiver, self._evidence = store, Receiver(store), Evidence(store)
        self.step(1)

    def step(self, now_s: int) -> None:
        """All that is due by then reaches the center, which sorts it into events."""
        now = Moment((ZERO_S + now_s) * SECOND_NS, now_s, time.time())
        talking = list(self.stations.values())
        while talking:
            for station in talking:
                for message in station.messages(now_s):
                    self._receiver.receive(station.peer, [wire.encode(message)], now)
            talking = list(self._pass_requests(now))
        changes, ids = self._store.changes.pending()
        spans = [Change(change.start_ns, change.end_ns, True) for change in changes]
        for span in coalesce(spans, _TOGETHER_NS):
            regroup(self._store, span, EventsSection(), self._evidence)
        with self._store.transaction():
            self._store.changes.forget(ids)

    def confirmed(self, start_s: int, end_s: int) -> list[Grouping]:
        span = ((ZERO_S + second) * SECOND_NS for second in (start_s, end_s))
        return [group for group in self._store.events.overlapping(*span) if group.is_confirmed]

    def _pass_requests(self, now: Moment) -> Iterator[SparseStation]:
        for peer, reply in self._receiver.commit(now):
            if isinstance(reply, wire.Request):
                self.stations[peer.station].requests[reply.id] = reply
                yield self.stations[peer.station]
