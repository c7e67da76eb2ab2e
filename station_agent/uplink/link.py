"""The ZeroMQ socket to one center. Whenever it is in doubt, it is closed and made anew."""

import logging
import random

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from common import wire
from common.keys import KeyPair
from common.station_settings import CenterSection
from station_agent.uplink.sender import Sender

log = logging.getLogger(__name__)

_FIRST_BACKOFF_S = 0.2
_LONGEST_BACKOFF_S = 5.0
SCOUT_S = 60.0
NOT_ENROLLED = "the center has not enrolled this station's key, or has revoked it"
WRONG_KEY = "the handshake failed; is the center's key right?"
_ENDINGS: dict[int, str] = {
    zmq.EVENT_CLOSED: "nothing answers there",
    zmq.EVENT_DISCONNECTED: "the connection was closed",
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: NOT_ENROLLED,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "the handshake failed; is that a yure center?",
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: WRONG_KEY,
}


class LinkState(msgspec.Struct, frozen=True):
    address: str
    is_welcome: bool
    failure: str | None


class Link:
    def __init__(self, center: CenterSection, keys: list[KeyPair], sender: Sender) -> None:
        self.sockets: list[zmq.Socket[bytes]] = []  # the connection and its monitor
        self._center = center
        self._keys = keys  # the newest first
        self._key = keys[0]
        self.sender = sender
        # Its own context, because a name lookup that hangs stops every socket of one.
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._turn = 0
        self._failure: str | None = None
        self._backoff_s = _FIRST_BACKOFF_S
        self._open_at_s = 0.0
        self._scout: list[zmq.Socket[bytes]] = []  # a trial of the first address, and its monitor
        self._scout_at_s = 0.0
        self._logged: dict[str, str] = {}

    @property
    def _address(self) -> str:
        return self._center.addresses[self._turn % len(self._center.addresses)]

    @property
    def center(self) -> str:
        return self._center.key

    @property
    def has_newest_key(self) -> bool:
        return self._key == self._keys[0] and self.sender.is_welcome

    def renew_keys(self, keys: list[KeyPair]) -> None:
        self._keys = keys
        self._offer_key()

    def _offer_key(self) -> None:
        if self._key != self._keys[0]:
            self.sender.post(wire.NextKey(self._keys[0].public))

    @property
    def state(self) -> LinkState:
        failure = None if self.sender.is_welcome else self._failure
        return LinkState(self._address, self.sender.is_welcome, failure)

    def exchange(self, now_s: float, sampled_until_ns: int, readable: bool) -> None:
        if not self.sockets:
            if now_s < self._open_at_s:
                return
            self.sockets = self._connect(self._address, sum(_ENDINGS))
            self._scout_at_s = now_s + SCOUT_S
        socket, monitor = self.sockets
        while readable and socket.poll(0):
            try:
                message = wire.decode_from_center(socket.recv())
            except wire.WireError as error:
                self._log(f"sent a message that cannot be read: {error}")
                continue
            self.sender.receive(message, now_s)
            if isinstance(message, wire.Welcome):
                self._offer_key()
            elif message == wire.KeyTaken(self._keys[0].public):
                self._key = self._keys[0]
                self._drop(now_s, "it is connected anew, with the new key")
                return
        if readable and monitor.poll(0):
            self._drop(now_s, _ENDINGS[recv_monitor_message(monitor)["event"]])
        elif self.sender.is_unanswered(now_s):
            self._drop(now_s, "it does not answer")
        elif self._is_first_back(now_s):
            self._drop(now_s, "it is left, as the first address answers again")
        else:
            self._send(socket, now_s, sampled_until_ns)

    def _is_first_back(self, now_s: float) -> bool:
        """A second link may be metered. It is given up in calm, once the first has shaken hands."""
        if self._address == self._center.addresses[0] or not self.sender.is_welcome:
            return False
        if now_s >= self._scout_at_s:
            _close(self._scout)
            self._scout = self._connect(self._center.addresses[0], zmq.EVENT_HANDSHAKE_SUCCEEDED)
            self._scout_at_s = now_s + SCOUT_S
        return bool(self._scout and self.sender.is_at_rest and self._scout[1].poll(0))

    def close(self) -> None:
        _close(self.sockets)
        _close(self._scout)

    def _send(self, socket: zmq.Socket[bytes], now_s: float, sampled_until_ns: int) -> None:
        if self.sender.is_welcome:
            self._backoff_s = _FIRST_BACKOFF_S
            self._log(None)
        try:
            for frame in self.sender.frames(now_s, sampled_until_ns):
                socket.send(frame, zmq.NOBLOCK)
        except zmq.Again:
            self._drop(now_s, _ENDINGS[zmq.EVENT_CLOSED])

    def _connect(self, address: str, events: int) -> list[zmq.Socket[bytes]]:
        socket = self._context.socket(zmq.DEALER)
        socket.curve_serverkey = self._center.key.encode()
        socket.curve_publickey = self._key.public.encode()
        socket.curve_secretkey = self._key.secret.encode()
        socket.linger = 0
        socket.sndhwm = 0  # the sender's window bounds the queue
        socket.maxmsgsize = 2 * wire.MAX_MESSAGE_BYTES
        socket.reconnect_ivl = -1  # or stale messages would go out before the next hello
        socket.ipv6 = address.startswith("[")
        monitor = socket.get_monitor_socket(events)
        socket.connect(f"tcp://{address}")
        return [socket, monitor]

    def _drop(self, now_s: float, why: str) -> None:
        self._log(why)
        self._failure = why
        self.close()
        if why == NOT_ENROLLED:  # a center that was restored from a backup knows the old key
            self._key = next((key for key in self._keys if key != self._key), self._key)
        # After a good connection the first address gets the next try.
        self._turn = 0 if self.sender.is_welcome else self._turn + 1
        self.sender.reset(is_same_line=len(self._center.addresses) == 1)
        self._open_at_s = now_s + self._backoff_s * random.uniform(0.5, 1)
        self._backoff_s = min(2 * self._backoff_s, _LONGEST_BACKOFF_S)

    def _log(self, failure: str | None) -> None:
        """Only changes: an outage of weeks must not fill the card."""
        state = failure or "connected"
        if self._logged.get(self._address) != state:
            self._logged[self._address] = state
            level = logging.WARNING if failure else logging.INFO
            log.log(level, "center %s: %s", self._address, state)


def _close(sockets: list[zmq.Socket[bytes]]) -> None:
    if sockets:
        sockets[0].disable_monitor()
    while sockets:
        sockets.pop().close(linger=0)
