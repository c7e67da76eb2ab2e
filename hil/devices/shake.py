"""A Raspberry Shake RS4D's datacast: X is ENE, Y is ENN and Z is ENZ.

Assumed: the nominal gain, with no offsets; a response that is flat to 40 Hz and gone at 50 Hz;
time stamps that allow for the filter's delay; no time to boot. The geophone is only a sketch, a
leaky integral of Z. The noise is about that of a real unit at rest.
"""

import heapq

import numpy as np

from common.block import GRAVITY_GAL, Floats
from common.utc import SECOND_NS
from hil.devices.device import DeviceFault, Emulator, Setup, Ticks, ask_again_ns, saturate
from hil.devices.ground import FilteredMotion, filtered_and_clipped

GAL_PER_COUNT = 100 / 3.845e5

_RATE_HZ, _PACKET_SAMPLES = 100, 25
_RANGE_GAL = 2 * GRAVITY_GAL
_FLAT_HZ, _STOP_HZ = 40, 50
_NOISE_GAL = 0.3
_LATENCY_NS = 30_000_000
_OVERTAKEN_NS = 300_000_000  # long enough for the channel's next packet to pass
_GEOPHONE_COUNTS_PER_CMS, _GEOPHONE_REST, _GEOPHONE_NOISE, _GEOPHONE_KEEPS = 4e6, 16000, 50, 0.97


def _response(frequency_hz: Floats) -> Floats:
    share = np.clip((frequency_hz - _FLAT_HZ) / (_STOP_HZ - _FLAT_HZ), 0, 1)
    return np.asarray(np.cos(np.pi / 2 * share) ** 2, np.float64)


def passed(setup: Setup) -> Floats:
    """The motion that gets through to the three accelerometer channels."""
    return filtered_and_clipped(setup.ground, _response, _RANGE_GAL)


class ShakeEmulator(Emulator):
    def __init__(self, setup: Setup, *, unix_offset_ns: int = 0) -> None:
        super().__init__(setup)
        self._unix_offset_ns = unix_offset_ns
        self._motion = FilteredMotion(setup.ground, _response)
        self._outbox: list[tuple[int, bytes]] = []  # a heap, by the time of leaving
        self._vel_cms = 0.0

    def emit(self, until_ns: int) -> list[bytes]:
        self._advance(until_ns)
        datagrams = []
        while self._outbox and self._outbox[0][0] <= until_ns:
            datagrams.append(heapq.heappop(self._outbox)[1])
        return datagrams

    def next_ns(self, now_ns: int) -> int:
        self._advance(now_ns)
        times_ns = [leave_ns for leave_ns, _ in self._outbox[:1]]
        if ticks := self._ticks:
            last = ticks.count - ticks.count % _PACKET_SAMPLES + _PACKET_SAMPLES - 1
            times_ns.append(ticks.time_ns(last) + _LATENCY_NS)
        return ask_again_ns(now_ns, self._soonest_ns(*times_ns))

    def _power_on(self, now_ns: int) -> None:
        self._ticks = Ticks(self._setup, now_ns, SECOND_NS / _RATE_HZ)

    def _suffer(self, fault: DeviceFault, now_ns: int) -> None:
        if fault in (DeviceFault.ABSENT, DeviceFault.BROWNOUT):
            self._outbox = sorted(item for item in self._outbox if item[0] <= now_ns)
            super()._suffer(fault, now_ns)

    def _convert(self, ticks: Ticks, due: range) -> None:
        for packet in range(due.start // _PACKET_SAMPLES, due.stop // _PACKET_SAMPLES):
            first = packet * _PACKET_SAMPLES
            times_ns = [ticks.time_ns(first + index) for index in range(_PACKET_SAMPLES)]
            leave_ns = times_ns[-1] + _LATENCY_NS
            if self._has(DeviceFault.HANG, leave_ns):
                continue
            seconds, ms = divmod((times_ns[0] + self._unix_offset_ns + 500_000) // 10**6, 1000)
            # A nanosecond apart, to keep the channels in a real unit's order.
            for order, (name, counts) in enumerate(reversed(self._channels(times_ns))):
                text = f"{{'{name}', {seconds}.{ms:03}, {', '.join(map(str, counts))}}}"
                self._post(text.encode(), leave_ns - order)

    def _channels(self, times_ns: list[int]) -> list[tuple[str, list[int]]]:
        geophone = []
        for time_ns in times_ns:
            self._vel_cms = _GEOPHONE_KEEPS * self._vel_cms + self._motion.at(time_ns)[2] / _RATE_HZ
            counts = _GEOPHONE_REST + self._vel_cms * _GEOPHONE_COUNTS_PER_CMS
            geophone.append(saturate(counts + self._noise(_GEOPHONE_NOISE), 24))
        if self._has(DeviceFault.WRONG, times_ns[-1]):  # an RS1D
            return [("EHZ", geophone)]
        acc_gal = np.array([self._sense_gal(self._motion, t, _NOISE_GAL) for t in times_ns])
        x, y, z = np.rint(acc_gal.T.clip(-_RANGE_GAL, _RANGE_GAL) / GAL_PER_COUNT).astype(int)
        return [("EHZ", geophone), ("ENE", x.tolist()), ("ENN", y.tolist()), ("ENZ", z.tolist())]

    def _post(self, datagram: bytes, leave_ns: int) -> None:
        copies = [(leave_ns, datagram)]
        if self._garbles(leave_ns):
            late = [(leave_ns + _OVERTAKEN_NS, datagram)]
            cut = [(leave_ns, datagram[: self._random.randrange(1, len(datagram))])]
            copies = self._random.choice(([], copies * 2, late, cut))
        for copy in copies:
            heapq.heappush(self._outbox, copy)
