"""TI's ADS1256 on Waveshare's board, with X, Y and Z on AIN0-AIN1, AIN2-AIN3 and AIN4-AIN5.

Assumed: the filter is a sinc5 at 30 kHz and an average, centred in the settling time; a
calibration takes three periods and 0.5 ms, follows every reset, and is deaf to all but RESET; a
result that spans a change of MUX or gain is a blend; a read takes the result that is there at its
first data byte; the accelerometer swings about 2.5 V and the other inputs are grounded; undriven
lines are high; the noise. The calibration registers hold values but change nothing.
"""

import math
from functools import partial

import numpy as np

from common.block import GRAVITY_GAL, Floats
from common.utc import SECOND_NS
from hil.devices.device import (
    ANALOGUE_NOISE_G_PER_ROOT_HZ,
    MAX_EDGES,
    DeviceFault,
    Setup,
    SpiChip,
    Ticks,
    saturate,
)
from hil.devices.ground import FilteredMotion, filtered_and_clipped

_CS, _RESET_LINE, _POWER_DOWN, _DAC_CS = 22, 18, 27, 23
_CLKIN_NS = SECOND_NS / 7_680_000
_FULL_SCALE_V, _COMMON_MODE_V, _SUPPLY_V, _BUFFER_LIMIT_V = 5.0, 2.5, 5.0, 3.0
_NOISE_V_PER_ROOT_HZ = 0.12e-6
_SETTLING_LEAD_NS = 180_000  # what settling takes beyond one period
_CALIBRATION_LEAD_NS = 500_000
_RATES_HZ = {
    0xF0: 30000, 0xE0: 15000, 0xD0: 7500, 0xC0: 3750, 0xB0: 2000, 0xA1: 1000, 0x92: 500, 0x82: 100,
    0x72: 60, 0x63: 50, 0x53: 30, 0x43: 25, 0x33: 15, 0x23: 10, 0x13: 5, 0x03: 2.5,
}  # fmt: skip

_WAKEUPS, _RDATA, _RDATAC, _SDATAC, _RREG, _WREG = (0x00, 0xFF), 0x01, 0x03, 0x0F, 0x10, 0x50
_CALIBRATIONS, _SYNC, _STANDBY, _RESET = range(0xF0, 0xF5), 0xFC, 0xFD, 0xFE
_STATUS, _MUX, _ADCON, _DRATE = range(4)
_DEFAULTS = (0x00, 0x01, 0x20, 0xF0, 0xE0, 0x00, 0x00, 0x00, 0x08, 0xAC, 0x44)
_LSB_FIRST, _AUTO_CALIBRATE, _BUFFER = 8, 4, 2
_CALIBRATED_BITS = {_STATUS: _BUFFER, _ADCON: 0x07, _DRATE: 0xFF}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def _response(rate_hz: float, frequency_hz: Floats) -> Floats:
    return np.abs(np.sinc(frequency_hz / 30000) ** 4 * np.sinc(frequency_hz / rate_hz))


def passed(setup: Setup) -> Floats:
    """The motion that gets through at gain 1 and 1000 SPS."""
    range_gal = _FULL_SCALE_V / setup.volts_per_g * GRAVITY_GAL
    return filtered_and_clipped(setup.ground, partial(_response, 1000), range_gal)


class Ads1256Emulator(SpiChip):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, mode=1, max_speed_hz=1_920_000)
        self._lines: dict[int, bool] = {}
        self._clocked_ns = setup.power_on_ns  # the end of the last byte
        self._wait_clkin = 0  # that must pass after it

    def set_line(self, gpio: int, high: bool, now_ns: int) -> None:
        self._advance(now_ns)
        changed = self._lines.get(gpio, True) != high
        self._lines[gpio] = high
        if not (changed and self._powered):
            return
        if gpio == _CS and high:
            if now_ns - self._clocked_ns < 8 * _CLKIN_NS:
                self._violate("CS rose less than 8 CLKIN after the last clock.")
            self._drop_command()
        elif gpio == _RESET_LINE:
            self._power_on(now_ns)
            self._reset_was_foreseen = True
        elif gpio == _POWER_DOWN:
            self._ticks, self._ready = None, False
            self._start(now_ns)

    def _held(self) -> bool:
        return not (self._lines.get(_RESET_LINE, True) and self._lines.get(_POWER_DOWN, True))

    def _drop_command(self) -> None:
        self._command: list[int] = []  # an RREG or WREG that is not complete yet
        self._reply = b""
        self._result_due = False

    def _power_on(self, now_ns: int) -> None:
        self._revive(now_ns)
        self._registers = list(_DEFAULTS)
        self._result = 0
        self._continuous = self._calibration_due = False
        self._drop_command()
        self._set_rate()
        self._calibrate(now_ns)

    def _set_rate(self) -> None:
        rate_hz = _RATES_HZ[self._registers[_DRATE]]
        self._period_ns = SECOND_NS / rate_hz
        self._motion = FilteredMotion(self._setup.ground, partial(_response, rate_hz))
        self._noise_v = _NOISE_V_PER_ROOT_HZ * math.sqrt(rate_hz / 2)
        sensor_g = ANALOGUE_NOISE_G_PER_ROOT_HZ * math.sqrt(rate_hz / 2)
        self._noise_gal = GRAVITY_GAL * math.hypot(
            sensor_g, self._noise_v / self._setup.volts_per_g
        )

    def _start(self, now_ns: int, lead_ns: float = _SETTLING_LEAD_NS) -> None:
        self._ready = False
        self._switched: tuple[int, list[int]] | None = None  # when, and the registers before
        self._ticks = None if self._held() else Ticks(self._setup, now_ns, self._period_ns, lead_ns)

    def _calibrate(self, now_ns: int) -> None:
        self._start(now_ns, 2 * self._period_ns + _CALIBRATION_LEAD_NS)
        self._busy_ns = self._ticks.next_ns if self._ticks else now_ns

    def _convert(self, ticks: Ticks, due: range) -> None:
        self._edges_ns.extend(map(ticks.time_ns, due[-MAX_EDGES:]))
        end_ns, settling_ns = self._edges_ns[-1], self._period_ns + _SETTLING_LEAD_NS
        acc_gal = self._sense_gal(self._motion, end_ns - round(settling_ns / 2), self._noise_gal)
        counts = self._counts(self._registers, acc_gal)
        if self._switched and (share := (end_ns - self._switched[0]) / settling_ns) < 1:
            counts = share * counts + (1 - share) * self._counts(self._switched[1], acc_gal)
        self._result, self._ready = saturate(counts, 24), True

    def _counts(self, registers: list[int], acc_gal: list[float]) -> float:
        limit_v = _BUFFER_LIMIT_V if registers[_STATUS] & _BUFFER else _SUPPLY_V
        volts = 0.0
        for pin, sign in ((registers[_MUX] >> 4, 1), (registers[_MUX] & 15, -1)):
            if pin < 6:
                swing_v = acc_gal[pin // 2] / GRAVITY_GAL * self._setup.volts_per_g / 2
                pin_v = _COMMON_MODE_V + (-swing_v if pin & 1 else swing_v)
                volts += sign * min(limit_v, max(0.0, pin_v))
        if registers[_MUX] not in (0x01, 0x23, 0x45):  # an axis has this noise in it already
            volts += self._noise(self._noise_v)
        return volts * (1 << min(6, registers[_ADCON] & 7)) / _FULL_SCALE_V * (2**23 - 1)

    def _exchange(self, data: bytes, start_ns: int, end_ns: int) -> bytes:
        if self._lines.get(_CS, True) or self._held():
            self._violate("A transfer came while GPIO22 was high, or RESET or PDWN was low.")
            return bytes(len(data))
        if _POWER_DOWN not in self._lines or _DAC_CS not in self._lines:
            self._violate("PDWN and the DAC's CS must be held high, not left floating.")
        byte_ns = (end_ns - start_ns) / len(data)
        reply = bytearray()
        for index, byte in enumerate(data):
            begin_ns = start_ns + round(index * byte_ns)
            # Even bytes sent back to back have half a clock between their edges.
            early = begin_ns - self._clocked_ns + byte_ns / 16 < self._wait_clkin * _CLKIN_NS
            if early:
                self._violate(f"Byte {byte:02X} came before a wait of {self._wait_clkin} CLKIN.")
            self._clocked_ns, self._wait_clkin = start_ns + round((index + 1) * byte_ns), 0
            self._run(begin_ns)
            reply.append(self._shift(byte, early))
        if not self._lines.get(_DAC_CS, True):
            self._violate("The DAC was selected during a transfer.")
            return self._random.randbytes(len(data))
        return bytes(reply)

    def _shift(self, byte: int, early: bool) -> int:
        """Take one byte, and give the one that goes out meanwhile."""
        if self._continuous and byte in (_SDATAC, _RESET):
            self._continuous = False
            self._drop_command()
        if self._result_due or (self._continuous and not self._reply):
            self._reply = self._result.to_bytes(3, signed=True)
            if self._registers[_STATUS] & _LSB_FIRST:
                self._reply = self._reply.translate(_MIRRORED)
            self._result_due = self._ready = False
        if self._reply:
            if early:
                self._reply = self._random.randbytes(len(self._reply))
            out, self._reply = self._reply[0], self._reply[1:]
            if not self._reply:
                self._wait_clkin = 24 if self._continuous else 4
            return out
        self._run(self._clocked_ns)
        if self._command:
            self._continue(byte, self._clocked_ns)
        elif not early:
            self._obey(byte, self._clocked_ns)
        return 0

    def _obey(self, byte: int, now_ns: int) -> None:
        if byte == _RESET:
            self._power_on(now_ns)
            self._reset_was_foreseen = True
        elif now_ns < self._busy_ns:
            if self._reset_was_foreseen:
                self._violate(f"Byte {byte:02X} came before DRDY ended a reset or calibration.")
        elif byte in _WAKEUPS:
            if not self._ticks:
                self._start(now_ns)
        elif byte in (_RDATA, _RDATAC):
            self._result_due, self._continuous, self._wait_clkin = True, byte == _RDATAC, 50
        elif byte in (_SYNC, _STANDBY):
            self._ticks, self._ready, self._wait_clkin = None, False, 24
        elif byte & 0xF0 in (_RREG, _WREG):
            self._command = [byte]
        elif byte in _CALIBRATIONS:
            self._reset_was_foreseen = True
            self._calibrate(now_ns)
        elif byte != _SDATAC:
            self._violate(f"{byte:02X} is not a command.")

    def _continue(self, byte: int, now_ns: int) -> None:
        self._command.append(byte)
        opcode, extra, *values = self._command
        first, count = opcode & 15, (extra & 15) + 1
        if opcode & 0xF0 == _RREG:
            identity = 0x70 if self._has(DeviceFault.WRONG, now_ns) else 0x30
            status = identity | self._registers[_STATUS] | (not self._ready)
            self._reply = bytes([status, *self._registers[1:]]).ljust(32, b"\0")[first:][:count]
            self._command, self._wait_clkin = [], 50
        elif values:
            self._write(first + len(values) - 1, byte, now_ns)
            if len(values) == count:
                self._command, self._wait_clkin = [], 4
                if self._calibration_due and self._registers[_STATUS] & _AUTO_CALIBRATE:
                    self._reset_was_foreseen = True
                    self._calibrate(now_ns)
                self._calibration_due = False

    def _write(self, address: int, value: int, now_ns: int) -> None:
        if address >= len(_DEFAULTS) or (address == _DRATE and value not in _RATES_HZ):
            self._violate(f"Register {address:X} does not take {value:02X}.")
            return
        before = self._registers.copy()
        self._registers[address] = value & {_STATUS: 0x0E, _ADCON: 0x7F}.get(address, 0xFF)
        changed = before[address] ^ self._registers[address]
        self._calibration_due |= bool(changed & _CALIBRATED_BITS.get(address, 0))
        if address == _DRATE:
            self._revive(now_ns)
            self._set_rate()
            if self._ticks:
                self._start(now_ns)
        elif changed and address in (_MUX, _ADCON):
            self._switched = (now_ns, before)
