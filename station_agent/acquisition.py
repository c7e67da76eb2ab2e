"""From the sensor's readings to blocks and trigger levels. No I/O."""

from collections.abc import Callable

from common.block import Block, BlockHead, ClockSource, Origin
from common.station_settings import SensorSection
from common.utc import SECOND_NS
from station_agent.clock.quality import system_error_ns, system_source
from station_agent.clock.rate_meter import RateMeter
from station_agent.clock.resampler import Resampler
from station_agent.clock.seconds import Second, SecondCutter
from station_agent.clock.timeline import LARGEST_RATE_ERROR, Stretch, Timeline
from station_agent.recorder import Recorder
from station_agent.sensors.sensor import Chunk
from station_agent.trigger import TriggerLevel

_LARGEST_DRIFT_S = 2


class Acquisition:
    def __init__(
        self,
        sensor: SensorSection,
        gal_per_count: tuple[float, float, float],
        epoch: int,
        recorder: Recorder,
        deliver: Callable[[Block], None],
    ) -> None:
        self.meter = RateMeter()
        self.lost_samples = 0
        self.last_sample_ns: int | None = None
        self.clock: ClockSource | None = None  # of the newest block
        self.clock_error_ns: int | None = None
        self._sensor = sensor
        self._gal_per_count = gal_per_count
        self._epoch = epoch
        self._recorder = recorder
        self._deliver = deliver
        self._timeline = Timeline(sensor.rate_hz, locked=sensor.clock == "locked")
        self._level = TriggerLevel(sensor.rate_hz, gal_per_count)
        self._resampler = Resampler(sensor.rate_hz) if sensor.clock == "free" else None
        self._cutter = SecondCutter(sensor.rate_hz)
        self._sequence = 0
        self._origin = Origin.MEASURED
        self._states_its_time = False

    def feed(self, chunk: Chunk) -> None:
        self._origin, self._states_its_time = chunk.origin, chunk.start_ns is not None
        if not self._states_its_time:
            self.meter.feed(chunk)
        self._take(self._timeline.feed(chunk))

    def restart(self) -> None:
        """The device was opened again, and numbers its samples anew."""
        self._take(self._timeline.restart())

    def flush(self, may_go_on: bool = False) -> None:
        """No more samples are coming for now: finish the block that they would have filled."""
        self._take(self._timeline.flush())
        if self._resampler and not may_go_on:  # its last samples need their later neighbours
            self._cut(self._resampler.flush())
        self._finish(self._cutter.flush())

    def _take(self, stretches: list[Stretch]) -> None:
        rate_hz = self._sensor.rate_hz
        resampler = None if self._states_its_time else self._resampler
        for stretch in stretches:
            if self.last_sample_ns is not None:
                skipped = round((stretch.start_ns - self.last_sample_ns) / stretch.period_ns) - 1
                self.lost_samples += max(0, skipped)
            length = stretch.counts.shape[1]
            self.last_sample_ns = stretch.time_ns(length - 1)
            # A second at a time, or after a burst the trigger would be far ahead of the blocks.
            for first in range(0, length, rate_hz):
                part = stretch.part(first, first + rate_hz)
                self._recorder.watch(part, self._level.feed(part))
                self._cut(resampler.feed(part) if resampler else [part])

    def _cut(self, stretches: list[Stretch]) -> None:
        for stretch in stretches:
            self._finish(self._cutter.feed(stretch))

    def _finish(self, seconds: list[Second]) -> None:
        for second in seconds:
            self.clock, self.clock_error_ns = self._clock_quality(second.start_ns)
            head = BlockHead(
                epoch=self._epoch,
                sequence=self._sequence,
                start_ns=second.start_ns,
                offset_ns=second.offset_ns,
                rate_hz=self._sensor.rate_hz,
                clock=self.clock,
                clock_error_ns=self.clock_error_ns,
                calibration=self._sensor.calibration,
                gal_per_count=self._gal_per_count,
                shaking=self._recorder.has_shaken(second.start_ns),
                origin=self._origin,
                mistimed=self.timing_fault is not None,
            )
            self._sequence += 1
            self._deliver(Block(head, second.counts, second.valid))

    def _clock_quality(self, time_ns: int) -> tuple[ClockSource, int | None]:
        """The source of sample times, and a bound on their error if there is one."""
        if self._states_its_time:
            return ClockSource.FILE, None
        source, error_ns = system_source(time_ns), system_error_ns()
        if source is ClockSource.UNSET or error_ns is None:
            return source, None
        return source, error_ns + abs(
            self._timeline.lateness_ns
        ) + SECOND_NS // self._sensor.rate_hz

    @property
    def timing_fault(self) -> str | None:
        rate_hz = self._sensor.rate_hz
        ratio = (self.meter.rate_hz or rate_hz) / rate_hz
        if abs(ratio - 1) > LARGEST_RATE_ERROR:
            pace = "faster" if ratio > 1 else "slower"
            return f"samples come {pace} than sensor.rate_hz = {rate_hz}"
        if abs(self._timeline.lateness_ns) > _LARGEST_DRIFT_S * SECOND_NS:
            return f"sample times are over {_LARGEST_DRIFT_S} s from the station's clock"
        return None
