"""The sockets. Each client has a thread, so a slow one holds up only itself."""

import ipaddress
import logging
import select
import socket
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from center.errors import StoreError
from center.outlets.seedlink.handshake import CommandSplitter, Handshake
from center.outlets.seedlink.info import v4_packet
from center.outlets.seedlink.ring import PacketRing
from center.outlets.seedlink.source import PacketSource
from center.outlets.seedlink.subscription import FORMAT, SeedLinkRefusal, shortened
from center.outlets.seedlink.transfer import transfer
from center.processes.loop import run_loop
from center.settings import CenterSettings, is_loopback
from center.store.packets import Packet, Packets
from center.store.store import Store
from common.errors import YureError, cause
from common.settings import family_of, split_address
from common.utc import Clock

log = logging.getLogger(__name__)

MOST_CLIENTS, MOST_STRANGERS = 100, 20  # a stranger has not yet given its token
IDLE_S, STRANGER_S = 60.0, 10.0  # with no command, or without reading; and to give a token
_TURN_S, _READMIT_S, _LINGER_S = 0.05, 10.0, 2.0


def run_seedlink(
    folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event
) -> None:
    assert settings.seedlink.bind
    host, port = split_address(settings.seedlink.bind)
    try:
        family = family_of(host)
        listener = socket.create_server((host, port), family=family, backlog=MOST_CLIENTS)
    except OSError as error:
        words = f"cannot listen on {settings.seedlink.bind} (seedlink.bind): {cause(error)}"
        raise YureError(words) from None
    with listener, Store(folder) as store, closing(Packets(folder)) as packets:
        ring = PacketRing(store, packets, settings)
        server = _Server(folder, settings, clock, ring)
        threading.Thread(target=server.accept, args=(listener, stop), daemon=True).start()
        run_loop(ring.turn, "SeedLink", _TURN_S, stop)
        listener.shutdown(socket.SHUT_RD)  # which ends the wait for a client


class _Server:
    def __init__(
        self, folder: Path, settings: CenterSettings, clock: Clock, ring: PacketRing
    ) -> None:
        self._folder, self._settings, self._clock, self._ring = folder, settings, clock, ring
        self._clients: list[_Client] = []

    def accept(self, listener: socket.socket, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                line, (host, *_) = listener.accept()
            except OSError:
                time.sleep(_TURN_S)
                continue
            self._clients = [client for client in self._clients if not client.is_over]
            strangers = sum(client.is_stranger for client in self._clients)
            is_local = self._is_local(host)
            client = _Client(line, self._clock, stop, not (is_local or self._is_listed(host)))
            if client.is_stranger and strangers >= MOST_STRANGERS:
                client.turn_away("too many clients have not yet given a token")
            elif len(self._clients) >= MOST_CLIENTS:
                client.turn_away(f"{MOST_CLIENTS} clients are connected")
            else:
                self._clients.append(client)
                threading.Thread(target=self._serve, args=(client, is_local), daemon=True).start()

    def _is_local(self, host: str) -> bool:
        """On this machine, where that needs no login."""
        bind = split_address(self._settings.seedlink.bind or "")[0]
        return is_loopback(host) and (self._settings.console.is_private or is_loopback(bind))

    def _is_listed(self, host: str) -> bool:
        networks = (ipaddress.ip_network(one, False) for one in self._settings.seedlink.allow)
        return any(ipaddress.ip_address(host) in network for network in networks)

    def _serve(self, client: "_Client", is_local: bool) -> None:
        try:
            with Store(self._folder) as store, closing(Packets(self._folder)) as packets:
                is_known = not client.is_stranger
                client.serve(
                    PacketSource(store, packets, self._ring, self._settings, is_known, is_local)
                )
        except StoreError as error:
            log.error("a SeedLink client is dropped: %s", error)
        finally:
            client.close()


class _Client:
    def __init__(
        self, line: socket.socket, clock: Clock, stop: threading.Event, is_stranger: bool
    ) -> None:
        self.is_over, self.is_stranger = False, is_stranger
        self._line, self._lines, self._clock, self._stop = line, CommandSplitter(), clock, stop
        line.settimeout(IDLE_S)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        line.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, int(IDLE_S) + 1)

    def turn_away(self, why: str) -> None:
        with suppress(OSError):
            self._line.send(f"ERROR LIMIT {why}\r\n".encode())
        self.close()

    def close(self) -> None:
        self.is_over = True
        self._line.close()

    def serve(self, source: PacketSource) -> None:
        handshake = Handshake(source)
        with suppress(OSError, EOFError):
            try:
                self._negotiate(handshake, source)
                self._stream(handshake, source)
            except SeedLinkRefusal as refusal:
                self._line.sendall(handshake.error(refusal))
            # Closing with its commands unread would reset the connection, and cost it our last.
            self._line.shutdown(socket.SHUT_WR)
            self._line.settimeout(_LINGER_S)
            deadline_s = time.monotonic() + _LINGER_S
            while time.monotonic() < deadline_s and self._line.recv(65536):
                pass

    def _negotiate(self, handshake: Handshake, source: PacketSource) -> None:
        began_s = heard_s = time.monotonic()
        while not (handshake.is_over or handshake.has_left):
            if self._answer(handshake, _TURN_S):
                heard_s = time.monotonic()
                self.is_stranger = not source.is_admitted()
            if self.is_stranger and time.monotonic() > began_s + STRANGER_S:
                raise SeedLinkRefusal("UNAUTHORIZED", f"no token has come within {STRANGER_S:g} s")
            if time.monotonic() > heard_s + IDLE_S:
                raise SeedLinkRefusal("LIMIT", f"no command has come for {IDLE_S:g} s")

    def _stream(self, handshake: Handshake, source: PacketSource) -> None:
        if handshake.has_left:
            return
        admitted_s = time.monotonic()
        for packets in transfer(source, handshake.subscriptions, handshake.is_dialup, self._clock):
            self._line.sendall(b"".join(_framed(p, handshake.version) for p in packets or ()))
            self._answer(handshake, _TURN_S if packets is None else 0.0)
            if handshake.has_left:
                return
            if time.monotonic() > admitted_s + _READMIT_S:
                admitted_s = time.monotonic()
                if not source.is_admitted():
                    raise SeedLinkRefusal("UNAUTHORIZED", "the token is taken back")
        self._line.sendall(b"END")

    def _answer(self, handshake: Handshake, patience_s: float) -> bool:
        """Returns whether a command came."""
        poll = select.poll()
        poll.register(self._line, select.POLLIN)
        if self._stop.is_set():
            raise EOFError
        if not poll.poll(1000 * patience_s):
            return False
        if not (data := self._line.recv(4096)):
            raise EOFError
        has_come = False
        for command in self._lines.feed(data):
            self._line.sendall(handshake.answer(command))
            has_come = True
        return has_come


def _framed(packet: Packet, version: int) -> bytes:
    if version == 4:
        return v4_packet(FORMAT, packet.number, packet.station, packet.record)
    return b"SL%06X" % shortened(packet.number) + packet.record
