"""A station that sends small blocks without pause, and times the center's acks."""

import threading
import time
from typing import Self

import numpy as np
import zmq

from center.settings import KEY_FILE as CENTER_KEY_FILE
from common import wire
from common.block import Block, encode_block
from common.keys import load_key
from common.station_settings import KEY_FILE
from common.utc import SECOND_NS, floor_second
from hil.motion.blocks import simulated_head
from hil.rig import Rig

_EPOCH, _RATE_HZ, _PAUSE_S, _PATIENCE_MS = 1, 100, 0.02, 30_000
_AGE_NS = 86_400 * SECOND_NS


class AckTimer:
    def __init__(self, rig: Rig, code: str) -> None:
        self._key = load_key(rig.add_station(code, None, {}) / KEY_FILE)
        self._rig = rig
        self._waits: list[tuple[float, float]] = []  # when it was sent, and how long it took
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        self._rig.wait_until(lambda: self._waits, "the center acks a block")
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopping = True
        self._thread.join()

    def slowest_ms(self, start_s: float, end_s: float) -> float | None:
        """The 99th percentile, between two times of the monotonic clock."""
        waits_s = [wait_s for sent_s, wait_s in self._waits if start_s <= sent_s < end_s]
        is_alive = self._thread.is_alive()
        return 1000 * float(np.percentile(waits_s, 99)) if waits_s and is_alive else None

    def _run(self) -> None:
        with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
            socket.linger, socket.rcvtimeo = 0, _PATIENCE_MS
            socket.curve_serverkey = load_key(self._rig.center / CENTER_KEY_FILE).public.encode()
            socket.curve_publickey = self._key.public.encode()
            socket.curve_secretkey = self._key.secret.encode()
            socket.connect(f"tcp://127.0.0.1:{self._rig.ingest_port}")
            socket.send(wire.encode(wire.Hello(_EPOCH, 600)))
            first_ns = floor_second(time.time_ns()) - _AGE_NS
            while not self._is_stopping:
                frame, sent_s = _frame(len(self._waits), first_ns), time.monotonic()
                socket.send(frame)
                while not isinstance(wire.decode_from_center(socket.recv()), wire.Ack):
                    pass
                self._waits.append((sent_s, time.monotonic() - sent_s))
                time.sleep(_PAUSE_S)


def _frame(sequence: int, first_ns: int) -> bytes:
    head = simulated_head(_EPOCH, sequence, first_ns + sequence * SECOND_NS, _RATE_HZ)
    block = Block(head, np.zeros((3, _RATE_HZ), np.int32), np.ones((3, _RATE_HZ), bool))
    return wire.encode(wire.BlockMessage(encode_block(block)))
