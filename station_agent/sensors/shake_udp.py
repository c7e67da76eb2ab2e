"""The accelerometers of a Raspberry Shake 4D, from its datacast: one UDP packet for each channel.

Its packets state their time. That is used while it agrees with the station's clock; otherwise, as
after the Shake has booted with no network, samples are timed by their arrival.
"""

import re
import select
import socket

import msgspec
import numpy as np

from common.block import GRAVITY_GAL
from common.errors import cause
from common.messages.message import verbatim
from common.messages.station_alarms import SensorFault
from common.settings import family_of, split_address
from common.station_settings import SensorSection
from common.utc import SECOND_NS
from station_agent.sensors.sensor import POLL_S, Chunk, Device, Sensor, SensorError

_RATE_HZ = 100
_PERIOD_NS = SECOND_NS // _RATE_HZ
_CHANNELS = (b"ENN", b"ENE", b"ENZ")
_PACKET = re.compile(rb"\{ *'(\w{3})' *, *(\d{1,10}(?:\.\d+)?)((?: *, *-?\d{1,9}){1,200}) *\}\s*")
_PACKETS_AT_ONCE = 256
_LONGEST_DELAY_NS = SECOND_NS  # that is assumed, from a sample to its packet's arrival
_EARLIEST_NS = -SECOND_NS // 20
_HELD = 2  # moments that wait for a channel that is late
_LONGEST_LOSS_NS = 60 * SECOND_NS
_PACKETS_TO_JUDGE = 8


class _Moment(msgspec.Struct):
    """The packets that state one time."""

    length: int
    arrival_ns: int
    channels: dict[bytes, list[int]] = {}


class ShakeUdp(Sensor):
    usual_port = "0.0.0.0:8888"
    port_is_path = False
    _socket: socket.socket

    @staticmethod
    def describe(settings: SensorSection) -> Device:
        scale = min(map(abs, settings.scales or [1.0]))
        return Device(
            name="Raspberry Shake",
            rate_hz=_RATE_HZ,
            full_scale_counts=round(2 * GRAVITY_GAL / scale),
            delay_error_ns=_LONGEST_DELAY_NS,
        )

    def open(self) -> None:
        host, port = split_address(self.port)
        family = family_of(host)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError as error:
            raise SensorError(
                SensorFault.CANNOT_LISTEN(port=self.port, why=verbatim(cause(error)))
            ) from None
        self.alarm = None
        self._sender: str | None = None
        self._moments: dict[int, _Moment] = {}
        self._others: list[bytes] = []
        self._next: tuple[int, int] | None = None  # the index and stated time that are due
        self._to_steady_ns: int | None = None  # while its times are believed
        self._disagreements = self._stragglers = self._delay_ns = 0

    def read(self) -> list[Chunk]:
        wait_s = POLL_S
        for _ in range(_PACKETS_AT_ONCE):
            if not select.select([self._socket], [], [], wait_s)[0]:
                break
            packet, (sender, *_) = self._socket.recvfrom(4096)
            self._take(packet, sender, self.clock.steady_ns())
            wait_s = 0
        chunks = []
        for stated_ns, moment in sorted(self._moments.items()):
            is_due = self._next is None or stated_ns - self._next[1] < _PERIOD_NS * 2
            if not (is_due and len(moment.channels) == 3) and len(self._moments) <= _HELD:
                break
            chunks.append(self._release(stated_ns, self._moments.pop(stated_ns)))
        return chunks

    def close(self) -> None:
        if hasattr(self, "_socket"):
            self._socket.close()

    def _take(self, packet: bytes, sender: str, now_ns: int) -> None:
        match = _PACKET.fullmatch(packet)
        if not match or match[1] not in _CHANNELS:
            self._others.append(match[1] if match else b"")
            if len(self._others) > 2 * _PACKETS_TO_JUDGE:
                sent = b", ".join(sorted(set(self._others) - {b""})).decode() or "no datacast"
                raise SensorError(SensorFault.WRONG_SHAKE_CHANNELS(sender=sender, channels=sent))
            return
        self._sender = self._sender or sender
        if sender != self._sender:  # packets do not name their station
            self.alarm = SensorFault.SECOND_SHAKE(sender=sender, port=self.port)
            return
        self._others.clear()
        stated_ns, counts = round(float(match[2]) * 1000) * 1_000_000, match[3].split(b",")[1:]
        if self._next and stated_ns < self._next[1] - len(counts) * _PERIOD_NS // 2:
            self._stragglers += 1
            if self._stragglers < _PACKETS_TO_JUDGE:
                return
            self._moments.clear()  # its clock was set back
            self._next = None
        self._stragglers = 0
        stated_ns = next((t for t in self._moments if abs(t - stated_ns) < _PERIOD_NS), stated_ns)
        moment = self._moments.setdefault(stated_ns, _Moment(len(counts), now_ns))
        if len(counts) == moment.length:
            moment.channels[match[1]] = list(map(int, counts))

    def _release(self, stated_ns: int, moment: _Moment) -> Chunk:
        length, index = moment.length, 0
        last_ns = stated_ns + (length - 1) * _PERIOD_NS
        to_steady_ns = self.clock.steady_ns() - self.clock.now_ns()
        is_believed = self._to_steady_ns is not None
        delay_ns = moment.arrival_ns - last_ns - (self._to_steady_ns or to_steady_ns)
        agrees = _EARLIEST_NS < delay_ns < _LONGEST_DELAY_NS
        self._disagreements = 0 if agrees == is_believed else self._disagreements + 1
        if self._next and self._disagreements < 10 * _PACKETS_TO_JUDGE:
            skipped_ns = stated_ns - self._next[1]
            # Whole packets are lost; less is its clock being trimmed.
            lost = max(0, round(skipped_ns / _PERIOD_NS / length))
            was_set_forward = lost and delay_ns < self._delay_ns - _LONGEST_DELAY_NS // 2
            if skipped_ns < _LONGEST_LOSS_NS and not was_set_forward:
                index, self._delay_ns = self._next[0] + lost * length, delay_ns
        if not index:
            agrees = _EARLIEST_NS < moment.arrival_ns - last_ns - to_steady_ns < _LONGEST_DELAY_NS
            self._to_steady_ns, self._disagreements = to_steady_ns if agrees else None, 0
            self._delay_ns = moment.arrival_ns - last_ns - to_steady_ns
        self._next = index + length, last_ns + _PERIOD_NS
        rows = [moment.channels.get(channel) for channel in _CHANNELS]
        counts = np.array([row or [0] * length for row in rows], np.int32)
        valid = np.repeat([[row is not None] for row in rows], length, axis=1)
        if self._to_steady_ns is None:
            return Chunk(index, counts, valid, moment.arrival_ns)
        return Chunk(index, counts, valid, last_ns + self._to_steady_ns)
