"""Noise, offsets, tilt and dead channels, from the last minute of samples. No I/O."""

import math
from collections import deque
from statistics import median

import msgspec
import numpy as np

from common.block import COMPONENTS, GRAVITY_GAL, Counts, Mask
from common.messages.message import Message
from common.messages.station_alarms import StationAlarm
from station_agent.sensors.sensor import Scales

_SECONDS = 60
_DEAD_S = 10
_DEAF_SHARE, _SURE_SHAKING_GAL = 0.01, 1.0
_RECENT_S, LOSSY_S = 20, 8
_LARGEST_SHIFT_GAL = GRAVITY_GAL * math.sin(math.radians(1))

ByAxis = tuple[float | None, ...]


class ChannelStatistic(msgspec.Struct, frozen=True):
    """By the sensor's own axes. They are medians over seconds, so a jolt does not count."""

    seconds: int = 0
    noise_gal: ByAxis | None = None  # the standard deviation within a second
    offset_gal: ByAxis | None = None
    tilt_deg: float | None = None
    level_gal: float | None = None  # that the trigger sees in a usual second
    dead: tuple[str, ...] | None = None
    broken_s: int = 0  # of the last twenty, those that lack a sample


class ChannelStatistics:
    def __init__(self, scales: Scales) -> None:
        self.dead: tuple[str, ...] = ()
        self.lacking: set[str] = set()  # the dead, and those that were still while others shook
        self._has_shifted = False
        self._are_broken: deque[bool] = deque(maxlen=_RECENT_S)
        self._scales = scales
        # For each axis, the mean and the standard deviation of each second.
        self._moments: list[deque[tuple[float, float]]] = [deque(maxlen=_SECONDS) for _ in scales]
        self._levels_gal: deque[float] = deque(maxlen=_SECONDS)
        self._level_gal = 0.0
        self._still_s = [0, 0, 0]
        self._seconds = 0
        self._first: ByAxis | None = None

    def add_level(self, level_gal: float) -> None:
        self._level_gal = max(self._level_gal, level_gal)

    def add_second(self, counts: Counts, valid: Mask) -> None:
        self._levels_gal.append(self._level_gal)
        self._level_gal = 0.0
        self._are_broken.append(not valid.all())
        spreads_gal = []
        for axis, scale in enumerate(self._scales):
            known = counts[axis][valid[axis]].astype(np.float64)
            spread = 0.0
            if len(known) > 1:
                mean = float(known.sum()) / len(known)
                known -= mean
                spread = math.sqrt(known @ known / len(known))
                self._moments[axis].append((mean * scale, spread * abs(scale)))
            elif self._still_s[axis] >= _DEAD_S:
                self._moments[axis].clear()
            self._still_s[axis] = 0 if spread else self._still_s[axis] + 1
            spreads_gal.append(max(spread, 0.5) * abs(scale))
        stills = zip(COMPONENTS, self._still_s, strict=True)
        self.dead = tuple(name for name, still_s in stills if still_s >= _DEAD_S)
        least, middle, _ = sorted(zip(spreads_gal, COMPONENTS, strict=True))
        is_deaf = middle[0] > _SURE_SHAKING_GAL and least[0] < _DEAF_SHARE * middle[0]
        self.lacking = {*self.dead, *([least[1]] if is_deaf else [])}
        self._seconds += 1
        if self._seconds % _DEAD_S == 0:
            self._compare_offsets()

    def summary(self) -> ChannelStatistic:
        if not self._seconds:
            return ChannelStatistic()
        offset_gal, noise_gal = self._medians(0), self._medians(1)
        level_gal = median(self._levels_gal)
        tilt_deg, broken_s = _tilt_deg(offset_gal), sum(self._are_broken)
        return ChannelStatistic(
            self._seconds, noise_gal, offset_gal, tilt_deg, level_gal, self.dead, broken_s
        )

    def alarms(self) -> list[Message]:
        alarms = [StationAlarm.CHANNEL_DEAD(channel=name) for name in self.dead]
        if sum(self._are_broken) >= LOSSY_S:
            alarms.append(StationAlarm.LOSING_SAMPLES())
        if self._has_shifted:
            alarms.append(StationAlarm.TILTED())
        return alarms

    def _medians(self, which: int) -> ByAxis:
        return tuple(median(m[which] for m in axis) if axis else None for axis in self._moments)

    def _compare_offsets(self) -> None:
        offset_gal = self._medians(0)
        self._first = self._first or offset_gal
        self._has_shifted = any(
            abs(now - first) > _LARGEST_SHIFT_GAL
            for name, now, first in zip(COMPONENTS, offset_gal, self._first, strict=True)
            if now is not None and first is not None and name not in self.dead
        )


def _tilt_deg(offset_gal: ByAxis) -> float | None:
    """None for a sensor that takes gravity out."""
    north, east, up = offset_gal
    if north is None or east is None or up is None:
        return None
    if abs(math.hypot(north, east, up) / GRAVITY_GAL - 1) > 0.5:
        return None
    return math.degrees(math.atan2(math.hypot(north, east), up))
