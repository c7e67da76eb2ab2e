"""Many simulated stations on one thread. Each has its own key and connection, and the real wire."""

import threading
import time
from collections import deque
from typing import Self

import numpy as np
import zmq

from center.collect.ingest.probes import PROBE
from center.collect.simulated_station import SimulatedStation
from center.geo import Position
from center.processes.interpreter import allow_many_files
from center.settings import KEY_FILE
from center.store.stations import EnrolledStation
from common import wire
from common.block import encode_block
from common.keys import load_key
from common.messages.station_alarms import StationAlarm
from common.origin import Origin
from common.utc import SECOND_NS, floor_second
from hil.motion.demo_motion import GAL_PER_COUNT
from hil.rig import Rig

_EPOCH, _RATE_HZ, _HEARTBEAT_S, _PRE_S = 1, 100, 10, 15
_READ_EVERY_S = 0.25


class Crowd:
    """The stations in `silent` never connect, and those in `alarmed` have an alarm."""

    def __init__(
        self, rig: Rig, sites: dict[str, Position], silent: set[str], alarmed: set[str]
    ) -> None:
        allow_many_files()
        self._context, self._alarmed = zmq.Context(), alarmed
        self._context.max_sockets = len(sites) + 16
        self._sockets: dict[str, zmq.Socket[bytes]] = {}
        self._outgoing: deque[tuple[str, wire.FromStation]] = deque()
        self._calm = SimulatedStation(_EPOCH, 0)
        self._shaken: dict[str, SimulatedStation] = {}
        self.sent: list[tuple[str, bytes, float]] = []  # each block, and when
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        center = load_key(rig.center / KEY_FILE).public.encode()
        with rig.store.transaction():
            for code, site in sites.items():
                public, secret = zmq.curve_keypair()
                rig.store.stations.add(
                    EnrolledStation(code, public.decode(), *site, 0, f"Simulated {code}")
                )
                if code not in silent:
                    self._sockets[code] = socket = self._context.socket(zmq.DEALER)
                    socket.curve_serverkey, socket.linger = center, 0
                    socket.curve_publickey, socket.curve_secretkey = public, secret
        self._address = f"tcp://127.0.0.1:{rig.ingest_port}"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_stopping = True
        self._thread.join()
        self._context.destroy()

    def shake(self, codes: list[str], gal: float, seconds: int, streams: bool = False) -> float:
        """They trigger early in a second, and its block follows at its end. Returns when.

        The seconds before are sent at the trigger, or by stations that stream as they pass.
        """
        time.sleep(1.05 - time.time() % 1)
        trigger_ns = time.time_ns() + (_PRE_S if streams else 0) * SECOND_NS
        triggered_s = time.monotonic() + (_PRE_S if streams else 0)
        start_ns = floor_second(trigger_ns) - _PRE_S * SECOND_NS
        random = np.random.default_rng(0)
        acc_gal = random.normal(0, 0.01, (3, (_PRE_S + seconds) * _RATE_HZ))
        times_s = np.arange((seconds - 3) * _RATE_HZ) / _RATE_HZ
        first = (trigger_ns - start_ns) * _RATE_HZ // SECOND_NS
        # Motion along one line would be taken for a knock until it had lasted.
        angles = 4 * np.pi * times_s + np.array([[0], [np.pi / 2], [1]])
        wave = gal * np.sin(angles) * np.linspace(1, 0, len(times_s))
        acc_gal[:, first : first + len(times_s)] += wave * np.array([[1], [0.8], [0.3]])
        counts = np.rint(acc_gal / GAL_PER_COUNT).astype(np.int32).reshape(3, -1, _RATE_HZ)

        station, valid = SimulatedStation(_EPOCH, start_ns), np.ones((3, _RATE_HZ), bool)
        station.open_record(wire.Trigger(trigger_ns, gal), 0)
        self._shaken = dict.fromkeys(codes, station)

        def send(message: wire.FromStation) -> None:
            self._outgoing.extend((code, message) for code in codes)

        for sequence in range(_PRE_S + seconds):
            if sequence == (_PRE_S if streams else 0):
                time.sleep(max(0, trigger_ns / SECOND_NS - time.time()))
                send(station.extend_record(_PRE_S, gal))
            time.sleep(max(0, station.time_ns(sequence + 1) / SECOND_NS - time.time()))
            block = station.block(
                sequence,
                counts[:, sequence],
                valid,
                GAL_PER_COUNT,
                sequence >= _PRE_S,
                Origin.SIMULATED,
            )
            send(wire.BlockMessage(encode_block(block)))
        send(station.extend_record(_PRE_S + seconds, gal, wire.Ending.CALM))
        return triggered_s

    def _run(self) -> None:
        poller, read_s = zmq.Poller(), 0.0
        for socket in self._sockets.values():
            poller.register(socket, zmq.POLLIN)
            socket.connect(self._address)
            socket.send(wire.encode(wire.Hello(_EPOCH, _HEARTBEAT_S)))
        turns, began_s, beats = list(self._sockets.items()), time.monotonic(), 0
        while not self._is_stopping:
            while self._outgoing:
                code, message = self._outgoing.popleft()
                self._sockets[code].send(wire.encode(message))
                if isinstance(message, wire.BlockMessage):
                    self.sent.append((code, message.block, time.monotonic()))
            while beats < (time.monotonic() - began_s) / _HEARTBEAT_S * len(turns):
                self._beat(*turns[beats % len(turns)])
                beats += 1
            if time.monotonic() >= read_s + _READ_EVERY_S:
                read_s = time.monotonic()
                for socket, _ in poller.poll(0):
                    _answer_probes(socket)
            time.sleep(0.005)

    def _beat(self, code: str, socket: zmq.Socket[bytes]) -> None:
        alarms = (StationAlarm.ON_BATTERY(),) if code in self._alarmed else ()
        health = wire.StationHealth(
            version="simulated", noise_gal=(0.01,) * 3, gps="3d", alarm_codes=alarms
        )
        socket.send(
            wire.encode(self._shaken.get(code, self._calm).heartbeat(time.time_ns(), False, health))
        )


def _answer_probes(socket: zmq.Socket[bytes]) -> None:
    while socket.poll(0):
        if wire.decode_from_center(socket.recv()) == PROBE:
            socket.send(wire.encode(wire.RequestAnswer(PROBE, ())))
