"""The process that turns what ingest passes on into live values, and publishes them."""

import threading
from contextlib import suppress
from pathlib import Path

import msgspec
import zmq

from center.collect.live.sockets import LiveSockets, Socket, Topic, arrivals_decoder
from center.collect.live.store_sync import StoreSync
from center.compute.live.engine import FRAME_AT_NS, Engine
from center.compute.live.station_states import Arrival
from center.documents.live import Frame
from center.processes.loop import run_loop
from center.settings import CenterSettings
from common.errors import YureError
from common.utc import SECOND_NS, Clock, floor_second

_IDLE_MS = 25
_USUAL_RATES_HZ = (100, 200)
_AT_ONCE = 256  # blocks; the first of a burst need not wait for its last


def run_live(folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event) -> None:
    engine, store_sync = Engine(settings.live, settings.early), StoreSync(folder, settings, clock)
    engine.prepare(_USUAL_RATES_HZ)
    reader = threading.Thread(target=store_sync.run, args=(stop,), daemon=True)
    reader.start()
    context: zmq.Context[Socket] = zmq.Context()
    try:
        lines = LiveSockets(folder, context)
        loop = _Loop(engine, store_sync, lines.intake(), lines.outlet())

        def turn(_: float) -> None:
            if not (reader.is_alive() or stop.is_set()):
                raise YureError("the live process cannot read the store")
            loop.turn()

        run_loop(turn, "the live process", 0, stop)
    finally:
        context.destroy()


class _Loop:
    def __init__(
        self, engine: Engine, store_sync: StoreSync, intake: Socket, outlet: Socket
    ) -> None:
        self._engine, self._store_sync = engine, store_sync
        self._intake, self._outlet = intake, outlet
        self._framed_ns = 0

    def turn(self) -> None:
        engine, store_sync = self._engine, self._store_sync
        store_sync.hand_over(engine)
        if self._intake.poll(_IDLE_MS):
            self._take()
        now_ns = store_sync.now_ns()
        second_ns = floor_second(now_ns - FRAME_AT_NS)
        # What has come goes first, but a flood must not stop the frames.
        is_due = not self._intake.poll(0) or abs(now_ns - self._framed_ns) > 2 * SECOND_NS
        if second_ns != self._framed_ns and is_due:
            self._framed_ns = second_ns
            self._publish(engine.frame(now_ns - now_ns % 10**6, self._catch_up))

    def _catch_up(self) -> None:
        """Within a frame's own second and the next; after that a flood must wait for it."""
        limit_ns = self._framed_ns + FRAME_AT_NS + 2 * SECOND_NS
        while self._intake.poll(0) and self._framed_ns < self._store_sync.now_ns() < limit_ns:
            self._take()

    def _take(self) -> None:
        arrivals: list[Arrival] = []
        with suppress(zmq.Again):
            while len(arrivals) < _AT_ONCE:
                arrivals += arrivals_decoder.decode(self._intake.recv(zmq.NOBLOCK))
        if news := self._engine.receive(arrivals, self._store_sync.now_ns()):
            self._send(Topic.STATIONS, news)

    def _publish(self, frame: Frame) -> None:
        self._send(Topic.EARLY, msgspec.structs.replace(frame, stations=()))
        self._send(Topic.FRAME, frame)
        self._store_sync.estimates.append(frame.earthquakes)

    def _send(self, topic: Topic, document: object) -> None:
        self._outlet.send_multipart([topic.encode(), msgspec.json.encode(document)])
