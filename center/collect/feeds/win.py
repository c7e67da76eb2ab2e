"""Listens for WIN by UDP, and asks for the datagrams that are missing."""

import socket
import threading
import time
from contextlib import suppress
from zoneinfo import ZoneInfo

from center.collect.feeds.channel_pieces import ChannelPiece, PieceQueue
from center.formats.win_packets import Counting, PacketError, samples_of
from center.store.feeds import FeedSource
from common.errors import cause
from common.messages.center_alarms import CenterAlarm
from common.messages.message import Message, verbatim
from common.settings import family_of

_MOST_SENDERS = 5000
_BUFFER_BYTES = 8 * 2**20  # or what the kernel allows
_RETRY_S, _TOLD_FOR_S = 2.0, 600.0


class WinSource:
    def __init__(self, source: FeedSource) -> None:
        self.inlet = PieceQueue()
        self._source, self._zone = source, ZoneInfo(source.time_zone)
        self._senders: dict[object, Counting] = {}
        self._alarm_s = 0.0

    def run(self, stop: threading.Event) -> None:
        host, port = self._source.host_and_port
        while not stop.is_set():
            try:
                with socket.socket(family_of(host), socket.SOCK_DGRAM) as line:
                    line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
                    line.bind((host, port))
                    line.settimeout(0.1)
                    self.inlet.is_linked, self.inlet.alarm = True, None
                    while not stop.is_set():
                        with suppress(TimeoutError):
                            self._take(line, *line.recvfrom(65536))
                        if time.monotonic() > self._alarm_s + _TOLD_FOR_S:
                            self.inlet.alarm = None
            except OSError as error:
                self.inlet.is_linked, self.inlet.alarm = (
                    False,
                    CenterAlarm.FEED_CANNOT_LISTEN(why=verbatim(cause(error))),
                )
                stop.wait(_RETRY_S)

    def _take(self, line: socket.socket, datagram: bytes, sender: tuple[str, int]) -> None:
        if self._source.senders and sender[0] not in self._source.senders:
            return
        if len(self._senders) > _MOST_SENDERS:
            self._senders.clear()
        try:
            # Whatever it holds, or one that is refused would be asked for again and again.
            is_news, requests = self._senders.setdefault(sender, Counting()).take(datagram)
            with suppress(OSError):
                for request in requests:
                    line.sendto(request, sender)
            samples = samples_of(datagram, self._zone) if is_news else []
        except PacketError as error:
            self._raise_alarm(CenterAlarm.DATAGRAM_REFUSED(sender=sender[0], why=error))
            return
        if self.inlet.is_full:
            self._raise_alarm(CenterAlarm.DATAGRAMS_TOO_FAST())
            return
        for time_ns, number, counts in samples:
            self.inlet.pieces.put(ChannelPiece(f"{number:04X}", time_ns, len(counts), counts))

    def _raise_alarm(self, alarm: Message) -> None:
        self.inlet.alarm, self._alarm_s = alarm, time.monotonic()
