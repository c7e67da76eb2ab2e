"""Slow and failing lines between stations and a center, as TCP relays."""

import asyncio
import socket
import threading
from contextlib import suppress
from enum import Enum, auto
from typing import Self

import msgspec

BITS_PER_BYTE = 10  # with a start and a stop bit, as on a modem's serial port
_PACKET_BYTES = 1448
_HEADER_BYTES = 59  # TCP with timestamps, IP and PPP


class LinkQuality(msgspec.Struct, frozen=True):
    bits_per_s: int
    delay_s: float  # one way


class Outage(Enum):
    CUT = auto()  # connections are closed
    SILENT = auto()  # they stay open and never carry again, as when a router has forgotten them


class _Direction(msgspec.Struct):
    free_at_s: float = 0.0

    def occupy(self, line: LinkQuality, payload_bytes: int, now_s: float) -> float:
        """Returns when the packet arrives. Its queue has no limit, like a bloated modem's."""
        sending_s = (payload_bytes + _HEADER_BYTES) * BITS_PER_BYTE / line.bits_per_s
        self.free_at_s = max(self.free_at_s, now_s) + sending_s
        return self.free_at_s + line.delay_s


class _Connection(msgspec.Struct, eq=False):
    address: str
    to_near: asyncio.StreamWriter
    is_silent: bool = False

    def suffer(self, outage: Outage | None) -> None:
        self.is_silent |= outage is Outage.SILENT
        if outage is Outage.CUT:
            self.to_near.transport.abort()


class LinkRelays:
    def __init__(self, center_port: int) -> None:
        self._center_port = center_port
        self._listeners: list[asyncio.Server] = []
        self._connections: set[_Connection] = set()
        self._outages: dict[str, Outage | None] = {}
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run_coroutine_threadsafe(self._close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def add(self, line: LinkQuality, host: str = "127.0.0.1") -> str:
        """Returns the address that leads to the center over a line of its own."""
        up, down = _Direction(), _Direction()
        listener = socket.create_server((host, 0))
        address = f"{host}:{listener.getsockname()[1]}"

        async def relay(near: asyncio.StreamReader, to_near: asyncio.StreamWriter) -> None:
            self._connections.add(connection := _Connection(address, to_near))
            connection.suffer(self._outages.get(address))
            with suppress(OSError, asyncio.CancelledError):
                far, to_far = await asyncio.open_connection("127.0.0.1", self._center_port)
                await asyncio.gather(
                    self._carry(connection, near, to_far, line, up, down),
                    self._carry(connection, far, to_near, line, down, up),
                )
            to_near.close()
            self._connections.remove(connection)

        starting = asyncio.start_server(relay, sock=listener)
        self._listeners.append(asyncio.run_coroutine_threadsafe(starting, self._loop).result())
        return address

    def set_outage(self, address: str, outage: Outage | None) -> None:
        def apply() -> None:
            self._outages[address] = outage
            for connection in self._connections:
                if connection.address == address:
                    connection.suffer(outage)

        self._loop.call_soon_threadsafe(apply)

    async def _carry(
        self,
        connection: _Connection,
        source: asyncio.StreamReader,
        sink: asyncio.StreamWriter,
        line: LinkQuality,
        forth: _Direction,
        back: _Direction,
    ) -> None:
        def deliver(packet: bytes) -> None:
            if not (sink.is_closing() or connection.is_silent):
                sink.write(packet)
                back.occupy(line, 0, self._loop.time())  # TCP's own acknowledgement

        try:
            with suppress(OSError):
                while packet := await source.read(_PACKET_BYTES):
                    arrival_s = forth.occupy(line, len(packet), self._loop.time())
                    self._loop.call_at(arrival_s, deliver, packet)
            await asyncio.sleep(forth.occupy(line, 0, self._loop.time()) - self._loop.time())
            if connection.is_silent:
                await self._loop.create_future()  # not even the closing gets through
        finally:
            sink.close()

    async def _close(self) -> None:
        for listener in self._listeners:
            listener.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
