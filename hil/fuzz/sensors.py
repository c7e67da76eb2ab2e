"""Targets: what sensors send on serial lines and by UDP, and the file that a station replays."""

import socket
import struct
from contextlib import closing
from pathlib import Path
from random import Random
from typing import cast

from common.station_settings import SensorSection
from hil.fuzz import samples
from hil.fuzz.mutations import mutate_bytes, mutate_text
from hil.fuzz.target import FuzzTarget, written
from station_agent.sensors.epson_a352 import EpsonA352
from station_agent.sensors.replay import read_replay_file
from station_agent.sensors.sensor import SensorError, chunks_of
from station_agent.sensors.serial_port import SerialPort
from station_agent.sensors.shake_udp import ShakeUdp
from station_agent.sensors.text_lines import TextLines

_BURST_BYTES, _EPSON_BODY_BYTES, _LONGEST_PACKET_BYTES, _MOST_PACKETS = 200, 20, 8192, 200


class _StillClock:
    def now_ns(self) -> int:
        return samples.START_NS

    def steady_ns(self) -> int:
        return 1

    def sleep(self, seconds: float) -> None:
        pass


class _Line:
    def __init__(self, data: bytes) -> None:
        self.rest = data

    def read_burst(self, _: bytes) -> tuple[bytes, int]:
        burst, self.rest = self.rest[:_BURST_BYTES], self.rest[_BURST_BYTES:]
        return burst, 1


class _StreamingEpson(EpsonA352):
    """As `open` leaves it."""

    def __init__(self, line: _Line) -> None:
        super().__init__(SensorSection(), _StillClock())
        self._serial = cast(SerialPort, line)
        self._unread, self._steps, self._count = b"", [], None
        self._index = self._heard_ns = 0


def _lines(form: str) -> bytes:
    rows = enumerate(samples.counts(1).T.tolist(), 200)
    return "".join(form.format(at % 256, *row) for at, row in rows).encode()


def text_lines(_: Path) -> FuzzTarget:
    def parse(data: bytes, _: Path) -> None:
        lines, line = TextLines(samples.RATE_HZ, skip_first=True), _Line(data)
        while line.rest:
            chunks_of(lines.feed(line.read_burst(b"")[0]), 0)
        chunks_of(lines.flush(), 0)

    return FuzzTarget([_lines("{},{},{},{}\r\n"), _lines("{1} {2} {3}\n")], mutate_text, parse)


def replay(_: Path) -> FuzzTarget:
    head = b"# start: 2026-01-01T00:00:00.04Z\n# origin: simulated\n# then: silence\nnan,1,2\n"
    return FuzzTarget(
        [head + _lines("{1},{2},{3}\n")],
        mutate_text,
        lambda data, folder: read_replay_file(written(folder / "replay.txt", data)),
        (SensorError,),
    )


def _epson_frames(bodies: bytes) -> bytes:
    words = struct.iter_unpack(">10H", bodies[: len(bodies) - len(bodies) % _EPSON_BODY_BYTES])
    return b"".join(struct.pack(">B11HB", 0x80, *w, sum(w) % 2**16, 0x0D) for w in words)


def epson(_: Path) -> FuzzTarget:
    rows = enumerate(samples.counts(1).T.tolist())
    bodies = b"".join(struct.pack(">HiiiiH", 0, 2000, *row, 20 * at) for at, row in rows)

    def mutate(random: Random, data: bytes) -> bytes:
        if random.random() < 0.5:
            return mutate_bytes(random, data)
        return _epson_frames(mutate_bytes(random, bodies))

    def parse(data: bytes, _: Path) -> None:
        sensor = _StreamingEpson(line := _Line(data))
        while line.rest:
            sensor.read()

    return FuzzTarget([_epson_frames(bodies)], mutate, parse, (SensorError,))


def shake_packets() -> bytes:
    """One on each line."""
    return "".join(
        f"{{'{code}', {samples.START_S + at / 100:.3f}, {str(row[at : at + 25].tolist())[1:-1]}}}\n"
        for at in range(0, 200, 25)
        for code, row in zip(("ENN", "ENE", "ENZ"), samples.counts(2), strict=True)
    ).encode()


def shake_udp(_: Path) -> FuzzTarget:
    def parse(data: bytes, _: Path) -> None:
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind(("127.0.0.1", 0))
            with socket.socket(type=socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", 0))
                host, port = probe.getsockname()
            with closing(ShakeUdp(SensorSection(port=f"{host}:{port}"), _StillClock())) as sensor:
                sensor.open()
                for packet in data.splitlines()[:_MOST_PACKETS]:
                    sender.sendto(packet[:_LONGEST_PACKET_BYTES], (host, port))
                    sensor.read()

    return FuzzTarget([shake_packets()], mutate_text, parse, (SensorError,))
