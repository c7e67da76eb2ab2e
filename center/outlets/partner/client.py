"""The asking end of the line to the other center."""

from pathlib import Path
from typing import Self

import zmq

from center.outlets.partner.messages import Kind, PartnerError, Question, decode, encode
from center.settings import KEY_FILE, PartnerSection
from common.keys import load_key
from common.messages.center_alarms import CenterAlarm

_LARGEST_ANSWER_BYTES = 64 * 2**20


class PartnerClient:
    def __init__(self, folder: Path, partner: PartnerSection, patience_s: float) -> None:
        self._partner, self._patience_s = partner, patience_s
        self._own = load_key(folder / KEY_FILE)
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._socket: zmq.Socket[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._context.destroy(linger=0)

    def ask(self, question: Question, kind: type[Kind]) -> Kind:
        socket = self._socket = self._socket or self._connect()
        socket.send(encode(question))
        if not socket.poll(round(1000 * self._patience_s)):
            socket.close(linger=0)
            self._socket = None
            raise PartnerError(CenterAlarm.PARTNER_SILENT(address=self._partner.address))
        return decode(socket.recv(), kind)

    def _connect(self) -> zmq.Socket[bytes]:
        assert self._partner.key and self._partner.address
        socket = self._context.socket(zmq.REQ)
        socket.curve_serverkey = self._partner.key.encode()
        socket.curve_publickey = self._own.public.encode()
        socket.curve_secretkey = self._own.secret.encode()
        socket.maxmsgsize = _LARGEST_ANSWER_BYTES
        socket.ipv6 = self._partner.address.startswith("[")
        socket.connect(f"tcp://{self._partner.address}")
        return socket
