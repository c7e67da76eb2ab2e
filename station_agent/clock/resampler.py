"""Moves a free-running sensor's samples onto the UTC grid, with a Kaiser-windowed sinc."""

import numpy as np

from common.block import Counts, Floats
from common.utc import SECOND_NS
from station_agent.clock.timeline import Stretch

_HALF_TAPS = 16
_PHASES = 2048
_KAISER_BETA = 9.0
_TAP_OFFSETS = np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1)
_LONGEST_BRIDGED_GAP = 1000  # samples; they stay marked as missing


def _kernels() -> Floats:
    distance = _TAP_OFFSETS - np.arange(_PHASES + 1)[:, None] / _PHASES
    kernels = np.sinc(distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / _HALF_TAPS) ** 2))
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True))


class Resampler:
    def __init__(self, rate_hz: int) -> None:
        self._period_ns = SECOND_NS // rate_hz
        self._kernels = _kernels()
        self._last: Stretch | None = None
        self._next_ns = 0  # the next point of the grid
        self._times_ns = np.empty(0, np.int64)
        self._counts = np.empty((3, 0))
        self._valid = np.empty((3, 0), bool)

    def feed(self, stretch: Stretch) -> list[Stretch]:
        done = []
        if self._last:
            gap = (stretch.start_ns - self._last.end_ns) / stretch.period_ns
            missing = round(gap)
            if abs(gap - missing) > 0.1 or not 0 <= missing <= _LONGEST_BRIDGED_GAP:
                done = self.flush()
            elif missing:
                self._extend_blank(missing, stretch.counts[:, 0])
        if self._last is None:
            self._next_ns = -(-stretch.start_ns // self._period_ns) * self._period_ns
            lead = np.repeat(stretch.counts[:, :1], _HALF_TAPS, axis=1)
            start_ns = stretch.time_ns(-_HALF_TAPS)
            self._extend(Stretch(start_ns, stretch.period_ns, lead, np.zeros(lead.shape, bool)))
        self._extend(stretch)
        return done + self._emit()

    def flush(self) -> list[Stretch]:
        """The samples have stopped: finish those that waited for later neighbours."""
        if self._last is None:
            return []
        self._extend_blank(_HALF_TAPS, self._last.counts[:, -1])
        done = self._emit()
        self._last = None
        self._drop(len(self._times_ns))
        return done

    def _extend_blank(self, length: int, toward: Counts) -> None:
        """Missing samples get a straight line, so that their neighbours do not ring."""
        assert self._last
        line = np.linspace(self._counts[:, -1], toward, length + 2, axis=1)[:, 1:-1]
        blank = np.zeros(line.shape, bool)
        self._extend(Stretch(self._last.end_ns, self._last.period_ns, line.astype(np.int32), blank))

    def _extend(self, stretch: Stretch) -> None:
        offsets_ns = np.rint(np.arange(stretch.counts.shape[1]) * stretch.period_ns)
        self._times_ns = np.append(self._times_ns, stretch.start_ns + offsets_ns.astype(np.int64))
        self._counts = np.hstack([self._counts, stretch.counts])
        self._valid = np.hstack([self._valid, stretch.valid])
        self._last = stretch

    def _drop(self, samples: int) -> None:
        self._times_ns = self._times_ns[samples:]
        self._counts, self._valid = self._counts[:, samples:], self._valid[:, samples:]

    def _emit(self) -> list[Stretch]:
        times_ns = self._times_ns - self._next_ns
        grid_ns = np.arange(0, times_ns[-_HALF_TAPS], self._period_ns)
        if not len(grid_ns):
            return []
        position = np.interp(grid_ns, times_ns, np.arange(len(times_ns)))
        before = position.astype(int)
        kernels = self._kernels[np.rint((position - before) * _PHASES).astype(int)]
        values = np.einsum("cnt,nt->cn", self._counts[:, before[:, None] + _TAP_OFFSETS], kernels)
        counts = np.rint(values).clip(-(2**31), 2**31 - 1).astype(np.int32)
        valid = self._valid[:, before] & self._valid[:, np.ceil(position).astype(int)]
        done = Stretch(self._next_ns, self._period_ns, counts, valid)
        self._next_ns = done.end_ns
        self._drop(before[-1] + 1 - _HALF_TAPS)
        return [done]
