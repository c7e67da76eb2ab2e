"""Sends new samples as WIN or WIN32 by UDP, and answers the requests to send one again."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from center.formats.win_packets import Numbering, bodies_of
from center.formats.writers.win32 import channel_block
from center.outlets.new_blocks import Follower
from center.outlets.win_channels import first_channels
from center.processes.loop import run_loop
from center.settings import CenterSettings
from center.store.store import Store
from common.block import Block
from common.errors import cause
from common.messages.center_alarms import CenterAlarm
from common.messages.message import Message, verbatim
from common.settings import split_address
from common.utc import SECOND_NS, Clock

_TURN_S, _MOST_BLOCKS = 0.05, 500
_SPACING_S = 0.0005  # a request must come back within 128 datagrams, and a burst fills buffers
_RESOLVED_FOR_S = 60.0
_MOST_REQUESTS = 64  # between two datagrams


class _Recipient:
    def __init__(self, address: str) -> None:
        self.socket: socket.socket | None = None
        self._address, self._numbering = address, Numbering()

    def resolve(self) -> Message | None:
        """Returns its alarm, if it has one."""
        try:
            family, kind, _, _, place = socket.getaddrinfo(
                *split_address(self._address), type=socket.SOCK_DGRAM
            )[0]
            if not (self.socket and self.socket.family == family):
                self.socket = socket.socket(family, kind)
                self.socket.setblocking(False)
            self.socket.connect(place)  # so that nobody else's requests are heard
        except OSError as error:
            return CenterAlarm.WIN_NOT_SENT(address=self._address, why=verbatim(cause(error)))
        return None

    def send(self, body: bytes) -> None:
        self._put(self._numbering.datagram(body))

    def answer(self) -> None:
        with suppress(OSError):  # there are no more, or nobody listens there
            for _ in range(_MOST_REQUESTS):
                if self.socket and (datagram := self._numbering.again(self.socket.recv(16))):
                    self._put(datagram)

    def _put(self, datagram: bytes) -> None:
        for _ in range(2):  # the first may only bring the news that an earlier one was refused
            with suppress(OSError):
                if self.socket:
                    self.socket.send(datagram)
                return


class WinSender:
    def __init__(self, store: Store, settings: CenterSettings) -> None:
        self._store, self._settings = store, settings.win
        self._follower = Follower(store, "win", settings.array.share_imported)
        self._zone = ZoneInfo(settings.win.time_zone)
        self._recipients = list(map(_Recipient, settings.win.to))
        self._channels: dict[str, int | None] = {}
        self._resolve_at_s = 0.0

    def turn(self, now_s: float) -> None:
        if now_s >= self._resolve_at_s:
            self._resolve_at_s = now_s + _RESOLVED_FOR_S
            for number, recipient in enumerate(self._recipients):
                self._store.set_alarm(f"win {number}", recipient.resolve())
        notes = self._follower.news(_MOST_BLOCKS, now_s)
        blocks = sorted(self._channel_blocks(self._follower.blocks_of(n for _, n in notes)))
        for body in bodies_of(blocks, self._settings.format == "win32", self._zone):
            for recipient in self._recipients:
                recipient.send(body)
            self._listen(_SPACING_S)
        if notes:
            self._follower.serial = notes[-1][0]
        self._listen(0 if notes else _TURN_S)

    def close(self) -> None:
        self._follower.tell(time.monotonic())

    def _listen(self, seconds: float) -> None:
        sockets = [recipient.socket for recipient in self._recipients if recipient.socket]
        if select.select(sockets, [], [], seconds)[0]:
            for recipient in self._recipients:
                recipient.answer()

    def _channel_blocks(
        self, news: Iterator[tuple[str, list[Block]]]
    ) -> Iterator[tuple[int, bytes]]:
        """WIN cannot mark a gap, so a second that lacks a sample is left out."""
        for code, blocks in news:
            if code not in self._channels:
                self._channels |= {code: None, **first_channels(self._store, self._settings)}
            if (first := self._channels[code]) is None:  # the numbers have run out
                continue
            for (start_ns, _), own in groupby(blocks, lambda b: (b.head.start_ns, b.head.rate_hz)):
                block, *others = own
                counts, valid = block.counts, block.valid
                for other in others:  # the halves of a second whose time was repaired
                    counts, valid = np.where(valid, counts, other.counts), valid | other.valid
                for component in np.flatnonzero(valid.all(axis=1)).tolist():
                    yield start_ns // SECOND_NS, channel_block(first + component, counts[component])


def run_win(folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event) -> None:
    with Store(folder) as store:
        sender = WinSender(store, settings)
        run_loop(sender.turn, "WIN", 0, stop)
        sender.close()
