"""The local sockets from ingest to the live process, and from that to console and alerts.

Their names are abstract, so they leave no file behind. Any local program could connect to such a
name, so both ends prove a secret that comes from the center's key.
"""

import hashlib
from enum import StrEnum
from pathlib import Path

import msgspec
import zmq
from zmq.utils import z85

from center.compute.live.station_states import Arrival
from center.settings import KEY_FILE
from common.keys import load_key

_QUEUED = 200  # messages; a reader that is further behind loses the newest

Socket = zmq.Socket[bytes]

arrivals_decoder = msgspec.msgpack.Decoder(list[Arrival])


class Topic(StrEnum):
    STATIONS = "stations"  # those that have news, as it comes
    FRAME = "frame"
    EARLY = "early"  # the frame without its stations


class LiveSockets:
    def __init__(self, folder: Path, context: zmq.Context[Socket]) -> None:
        seed = load_key(folder / KEY_FILE).secret.encode() + bytes(folder.resolve())
        digest = hashlib.sha512(seed).digest()
        self._context, self._secret = context, z85.encode(digest[:32])
        self._address = f"ipc://@yure-{digest[32:48].hex()}"

    def feeder(self) -> Socket:
        return self._connected(zmq.PUSH, "in")

    def intake(self) -> Socket:
        return self._bound(zmq.PULL, "in")

    def outlet(self) -> Socket:
        return self._bound(zmq.PUB, "out")

    def subscriber(self, *topics: Topic) -> Socket:
        socket = self._connected(zmq.SUB, "out")
        for topic in topics:
            socket.subscribe(topic.encode())
        return socket

    def _socket(self, kind: int) -> Socket:
        socket = self._context.socket(kind)
        socket.linger, socket.sndhwm, socket.rcvhwm = 0, _QUEUED, _QUEUED
        socket.curve_secretkey = self._secret
        return socket

    def _bound(self, kind: int, end: str) -> Socket:
        socket = self._socket(kind)
        socket.curve_server = True
        socket.bind(f"{self._address}-{end}")
        return socket

    def _connected(self, kind: int, end: str) -> Socket:
        socket = self._socket(kind)
        socket.curve_serverkey = socket.curve_publickey = zmq.curve_public(self._secret)
        socket.immediate = True  # nothing waits for a process that is down
        socket.connect(f"{self._address}-{end}")
        return socket
