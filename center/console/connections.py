"""Limits on the console's connections, so that no idle or stalled client can shut others out."""

import asyncio
import logging
import time
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 500
IDLE_S, STALLED_S = 10.0, 60.0  # to send a request's head, and to take more of an answer
_LOG_SPACING_S = 60.0


class LimitedProtocol(H11Protocol):
    _timer: asyncio.TimerHandle | None = None
    _idle_since_s = 0.0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._wait_for_request()
        if len(self.connections) > MOST_CONNECTIONS:
            # Where all the others are being answered, this one is the only idle one.
            idle = (c for c in self.connections if isinstance(c, LimitedProtocol) and c._is_idle)
            min(idle, key=lambda connection: connection._idle_since_s)._drop()

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_timer()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        if not self.flow.write_paused:
            self._wait_for_request()
        super().on_response_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._cancel_timer()
        self._timer = self.loop.call_later(STALLED_S, self._drop_if_stalled, self._unsent_bytes)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._wait_for_request()

    @property
    def _is_idle(self) -> bool:
        is_answered = self.cycle is None or self.cycle.response_complete
        return is_answered and not self.flow.write_paused

    @property
    def _unsent_bytes(self) -> int:
        return self.transport.get_write_buffer_size()

    def _wait_for_request(self) -> None:
        self._cancel_timer()
        self._idle_since_s = time.monotonic()
        self._timer = self.loop.call_later(IDLE_S, self._drop_if_idle)

    def _drop_if_idle(self) -> None:
        if self._is_idle:
            self._drop()

    def _drop_if_stalled(self, before_bytes: int) -> None:
        if self._unsent_bytes < before_bytes:
            self.pause_writing()
        else:
            self._drop()

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()


class OncePerMinute(logging.Filter):
    """Clients decide how often the server complains of them, and must not fill the disk."""

    def __init__(self) -> None:
        super().__init__()
        self._logged_s: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place, now_s = (record.pathname, record.lineno), time.monotonic()
        if now_s < self._logged_s.get(place, float("-inf")) + _LOG_SPACING_S:
            return False
        self._logged_s[place] = now_s
        return True
