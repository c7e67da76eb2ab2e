"""What the live process publishes, for the console's pages and its streams."""

import asyncio
import time
from collections.abc import AsyncIterator, Collection
from contextlib import suppress
from pathlib import Path

import zmq
import zmq.asyncio

from center.collect.live.sockets import LiveSockets, Topic

MOST_STREAMS = 50
_STALE_S = 3.0
_BACKLOG_BYTES = 16 * 2**20  # of one stream; a reader that is further behind is dropped


class _Stream:
    def __init__(self, topics: Collection[Topic]) -> None:
        self.topics = topics
        self.queue = asyncio.Queue[bytes]()  # an empty message ends it
        self.waiting_bytes = 0


class LiveSubscriber:
    """All but `frame` is used on the server's own loop."""

    def __init__(self) -> None:
        self._newest: tuple[bytes, float] = (b"", 0.0)
        self._streams: set[_Stream] = set()
        self._has_frame = asyncio.Event()

    @property
    def frame(self) -> bytes | None:
        """As JSON. None while the live process gives none."""
        frame, heard_s = self._newest
        return frame if frame and time.monotonic() - heard_s < _STALE_S else None

    @property
    def is_full(self) -> bool:
        return len(self._streams) >= MOST_STREAMS

    async def listen(self, folder: Path) -> None:
        context = zmq.Context()
        try:
            plain = LiveSockets(folder, context).subscriber(*Topic)
            socket = zmq.asyncio.Socket.from_socket(plain)
            while True:
                topic, data = await socket.recv_multipart()
                self.take(Topic(topic.decode()), data)
        finally:
            context.destroy()

    def take(self, topic: Topic, data: bytes) -> None:
        if topic is Topic.FRAME:
            self._newest = data, time.monotonic()
            self._has_frame.set()
            self._has_frame = asyncio.Event()
        if streams := [stream for stream in self._streams if topic in stream.topics]:
            message = b"event: %s\ndata: %s\n\n" % (topic.encode(), data)
            for stream in streams:
                stream.waiting_bytes += len(message)
                if stream.waiting_bytes > _BACKLOG_BYTES:
                    self._end(stream)
                else:
                    stream.queue.put_nowait(message)

    async def next_frame(self, patience_s: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._has_frame.wait(), patience_s)

    async def stream(self, topics: Collection[Topic]) -> AsyncIterator[bytes]:
        """Server-sent events. It ends when the frames do, so no reader waits in vain."""
        self._streams.add(stream := _Stream(topics))
        try:
            yield b"retry: 1000\n\n"
            while self.frame:
                try:
                    message = await asyncio.wait_for(stream.queue.get(), _STALE_S)
                except TimeoutError:
                    message = b": calm\n\n"
                if not message:
                    return
                stream.waiting_bytes = max(0, stream.waiting_bytes - len(message))
                yield message
        finally:
            self._streams.discard(stream)

    def close(self) -> None:
        for stream in list(self._streams):
            self._end(stream)

    def _end(self, stream: _Stream) -> None:
        self._streams.discard(stream)
        while not stream.queue.empty():
            stream.queue.get_nowait()
        stream.queue.put_nowait(b"")
