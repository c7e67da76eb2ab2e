"""Long downloads, of which only a few are worked on at a time."""

import time
from collections.abc import AsyncIterator, Iterator

from starlette.concurrency import iterate_in_threadpool
from starlette.requests import Request

from center.console.errors import HttpError
from common.messages.message import phrase

MOST_DOWNLOADS = 4
_CHUNK_BYTES = 2**16
_RESTING_S = 1.0


class Downloads:
    """One whose client has stopped reading costs no work, so it holds no slot."""

    def __init__(self) -> None:
        self._busy_until_s: dict[object, float] = {}

    def begin(self, pieces: Iterator[bytes], request: Request) -> AsyncIterator[bytes] | None:
        """None if there is no piece at all."""
        now_s, slot = time.monotonic(), object()
        if sum(now_s < until_s for until_s in list(self._busy_until_s.values())) >= MOST_DOWNLOADS:
            raise HttpError(
                503,
                phrase(
                    "{most_downloads} downloads are under way; try again",
                    most_downloads=MOST_DOWNLOADS,
                ),
            )
        self._busy_until_s[slot] = float("inf")
        try:
            first = next(pieces, None)
        finally:
            del self._busy_until_s[slot]
        return None if first is None else self._chunks(first, pieces, request)

    async def _chunks(
        self, piece: bytes | None, rest: Iterator[bytes], request: Request
    ) -> AsyncIterator[bytes]:
        slot, pieces = object(), iterate_in_threadpool(rest)
        try:
            while piece is not None:
                for at in range(0, len(piece), _CHUNK_BYTES):
                    self._busy_until_s[slot] = time.monotonic() + _RESTING_S
                    yield piece[at : at + _CHUNK_BYTES]
                if await request.is_disconnected():
                    return
                self._busy_until_s[slot] = float("inf")
                piece = await anext(pieces, None)
        finally:
            self._busy_until_s.pop(slot, None)
