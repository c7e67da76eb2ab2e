"""Keeps each of the center's roles running as a process, and knows what is wrong with it."""

import logging
import select
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import msgspec

from center.processes.heartbeat import LARGEST_HEARTBEAT_BYTES, address_of
from center.processes.table import Watched, process_command
from common.messages.center_alarms import CenterAlarm
from common.messages.message import Message
from common.systemd import Watchdog

log = logging.getLogger(__name__)

_FIRST_BACKOFF_S, _LONGEST_BACKOFF_S = 0.5, 15.0
_STEADY_S, _ASKED_EVERY_S = 60.0, 2.0
_STOP_PATIENCE_S = 5.0
_START_S = 60  # more patience for its first heartbeat, as it may have loops to compile
_heartbeats = msgspec.json.Decoder(Message | None)


class _Child:
    def __init__(self, role: str, watched: Watched, folder: Path) -> None:
        self._watched = watched
        self._role, self._command = role, process_command(role, folder)
        self._has_failed = False
        self._process: subprocess.Popen[bytes] | None = None
        self._line: socket.socket | None = None
        self._start_at_s = self._heard_s = 0.0
        self._backoff_s = _FIRST_BACKOFF_S
        self._alarm: Message | None = None

    def alarms(self, now_s: float) -> Iterator[Message]:
        if self._alarm:
            yield self._alarm
        if self._has_failed:
            yield CenterAlarm.PROCESS_FAILED(process=self._role)
        if self._process and now_s - self._heard_s > self._watched.alarm_after_s:
            yield CenterAlarm.PROCESS_HANGS(process=self._role)

    def keep_running(self, now_s: float) -> None:
        if self._process is None:
            if now_s >= self._start_at_s:
                self._start(now_s)
            return
        self._listen(now_s)
        if now_s - self._heard_s > self._watched.restart_after_s:
            self._process.kill()
        if (code := self._process.poll()) is not None:
            self.ask_to_stop()
            if now_s - self._start_at_s > _STEADY_S:
                self._backoff_s = _FIRST_BACKOFF_S
            log.error("%s ended with code %d; starting it again", self._role, code)
            self._process, self._start_at_s, self._alarm = None, now_s + self._backoff_s, None
            self._backoff_s = min(2 * self._backoff_s, _LONGEST_BACKOFF_S)
            self._has_failed = True
        elif now_s - self._start_at_s > _STEADY_S:
            self._has_failed = False

    def ask_to_stop(self) -> None:
        if self._line:
            self._line.close()

    def wait(self, deadline_s: float) -> None:
        if self._process:
            try:
                self._process.wait(max(0.0, deadline_s - time.monotonic()))
            except subprocess.TimeoutExpired:
                self._process.kill()
                self._process.wait()

    def _start(self, now_s: float) -> None:
        """It ends when this line closes, so none outlives a killed supervisor."""
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._line.setblocking(False)
        with theirs:
            self._process = subprocess.Popen(self._command, stdin=theirs.fileno())
        self._start_at_s, self._heard_s = now_s, now_s + _START_S

    def _listen(self, now_s: float) -> None:
        with suppress(OSError):
            while self._line and (said := self._line.recv(LARGEST_HEARTBEAT_BYTES)):
                self._alarm, self._heard_s = _heartbeats.decode(said), now_s


def supervise(roles: Callable[[], dict[str, Watched]], folder: Path, stop: threading.Event) -> None:
    """`roles` may come to name more. It is asked on a thread, as it may wait for a disk."""
    wanted, children, watchdog = list(roles().items()), list[_Child](), Watchdog()

    def keep_asking() -> None:
        while not stop.is_set():
            time.sleep(_ASKED_EVERY_S)
            wanted.extend([pair for pair in roles().items() if pair not in wanted])

    threading.Thread(target=keep_asking, daemon=True).start()
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(address_of(folder))
            listener.listen(64)
        except OSError as error:
            log.error("the status will not tell of the center's processes: %s", error)
        is_listening = bool(listener.getsockname())
        try:
            while not stop.is_set():
                children += [_Child(*pair, folder) for pair in wanted[len(children) :]]
                for child in children:
                    child.keep_running(time.monotonic())
                watchdog.feed(time.monotonic())
                if select.select([listener] if is_listening else [], [], [], 0.1)[0]:
                    _answer(listener, children)
        finally:
            listener.close()
            for child in children:
                child.ask_to_stop()
            deadline_s = time.monotonic() + _STOP_PATIENCE_S
            for child in children:
                child.wait(deadline_s)


def _answer(listener: socket.socket, children: list[_Child]) -> None:
    alarms = [alarm for child in children for alarm in child.alarms(time.monotonic())]
    with suppress(OSError), listener.accept()[0] as asker:
        asker.send(msgspec.json.encode(list(dict.fromkeys(alarms))), socket.MSG_DONTWAIT)
