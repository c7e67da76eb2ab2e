"""One station's logic, wired together. Sensor, card, sockets and time are all passed in."""

import logging

from common import wire
from common.block import Block, ClockSource, encode_block
from common.station_settings import StationSettings
from common.utc import SECOND_NS, Clock, to_iso
from common.version import __version__
from common.wire import Ending, Record
from station_agent.acquisition import Acquisition
from station_agent.recorder import Recorder
from station_agent.ring.flash import Flash
from station_agent.ring.journal import Continuous
from station_agent.sensors.sampler import Failed, Finished, Opened, Reading
from station_agent.sensors.sensor import Chunk
from station_agent.uplink.sender import Sender

log = logging.getLogger(__name__)

_SILENCE_S = 2.0
_SILENCE_TO_CLOSE_S = 10.0
_NO_SCALE = "sensor.gal_per_count is not set in station.toml, so nothing is recorded"


class Station:
    def __init__(
        self, settings: StationSettings, epoch: int, flash: Flash, clock: Clock, now_s: float
    ) -> None:
        self._settings = settings
        self._flash = flash
        self._clock = clock
        self._is_continuous = settings.uplink.mode == "continuous"
        if self._is_continuous:
            flash.add_note(Continuous(epoch))
        hello = wire.Hello(epoch, settings.uplink.heartbeat_s)
        self.senders = [Sender(c.key, flash, hello, self._heartbeat) for c in settings.centers]
        self._recorder = Recorder(settings.trigger, epoch, flash.runs_between, self._add_record)
        scales = settings.sensor.scales
        self._acquisition = scales and Acquisition(
            settings.sensor, scales, epoch, self._recorder, self._add_block
        )
        self._sensor_trouble: str | None = None
        self._has_finished = False
        self._heard_s = now_s
        self._is_silent = False
        self._alarms: tuple[str, ...] = ()
        self._blocks_end_ns = 0
        for record in [r for r in flash.journal.records.values() if r.ending is None]:
            self._recorder.resume(record, clock.now_ns())

    def take(self, reading: Reading, now_s: float) -> None:
        acquisition = self._acquisition
        match reading:
            case Chunk() if acquisition:
                if self._is_silent:
                    self._report_health()
                self._heard_s, self._is_silent, self._sensor_trouble = now_s, False, None
                acquisition.feed(reading)
            case Opened() if acquisition:
                acquisition.restart()
                self._report_health()
            case Failed():
                self._sensor_trouble = reading.why
            case Finished():
                self.flush()
                self._recorder.close(Ending.REPLAY_ENDED)
                self._has_finished = self._is_silent = True
                log.info("the replay has ended")

    def tick(self, now_s: float) -> None:
        silent_s = now_s - self._heard_s
        if silent_s >= _SILENCE_S and not self._is_silent:
            self._is_silent = True
            self.flush(may_go_on=True)
        if silent_s >= max(_SILENCE_TO_CLOSE_S, self._settings.trigger.quiet_s):
            self.flush()
            self._recorder.close(Ending.SENSOR_SILENT)
        alarms = self._current_alarms(now_s)
        if alarms != self._alarms:
            for alarm in set(alarms) - set(self._alarms):
                log.warning("%s", alarm)
            if not alarms:
                log.info("all alarms have cleared")
            self._alarms = alarms
            self._report_health()

    def flush(self, may_go_on: bool = False) -> None:
        if self._acquisition:
            self._acquisition.flush(may_go_on)

    @property
    def sampled_until_ns(self) -> int:
        """No block before this time is still to come."""
        if self._is_silent:
            return max(self._blocks_end_ns, self._clock.now_ns() - SECOND_NS)
        return self._blocks_end_ns

    def _add_block(self, block: Block) -> None:
        head, is_recording = block.head, self._recorder.open is not None
        self._flash.add_block(head.run, encode_block(block), urgent=is_recording)
        self._blocks_end_ns = head.start_ns + SECOND_NS
        if head.sequence == 0:
            self._report_health()
        for sender in self.senders:
            sender.add_block(head, owed=is_recording or self._is_continuous)
        self._recorder.add_block(head)

    def _add_record(self, record: Record) -> None:
        if record.ending:
            log.info("record ended at %s: %s", to_iso(record.end_ns), record.ending.value)
        elif record.version == 1 and record.triggers:
            log.info("triggered at %s", to_iso(record.triggers[0].time_ns))
        self._flash.add_note(record)
        for sender in self.senders:
            sender.add_record(record)

    def _report_health(self) -> None:
        for sender in self.senders:
            sender.report_health()

    def _current_alarms(self, now_s: float) -> tuple[str, ...]:
        sensor, acquisition = self._settings.sensor, self._acquisition
        alarms = [self._sensor_trouble, self._flash.alarm(now_s)]
        if not acquisition:
            alarms.append(_NO_SCALE)
        elif self._is_silent:
            if not (self._sensor_trouble or self._has_finished):
                alarms.append(f"no samples are coming from {sensor.port}")
        elif acquisition.clock is ClockSource.UNSET:
            alarms.append("the station's clock is not set")
        else:
            alarms.append(acquisition.timing_fault)
        return tuple(alarm[:400] for alarm in alarms if alarm)

    def _heartbeat(self, backlog_blocks: int, records_told: bool) -> wire.Heartbeat:
        settings, acquisition, now_ns = self._settings, self._acquisition, self._clock.now_ns()
        source = acquisition.clock if acquisition else None
        measured_hz = acquisition.meter.rate_hz if acquisition else None
        health = wire.Health(
            version=__version__,
            driver=settings.sensor.driver,
            mode=settings.uplink.mode,
            rate_hz=settings.sensor.rate_hz,
            measured_rate_hz=measured_hz and round(min(measured_hz, 1e6), 3),
            trigger_level_gal=settings.trigger.level_gal,
            clock_source=None if source is None else source.name.lower(),
            clock_error_ns=acquisition.clock_error_ns if acquisition else None,
            last_sample_ns=acquisition.last_sample_ns if acquisition else None,
            backlog_blocks=backlog_blocks,
            ring_bytes=self._flash.used_bytes,
            lost_samples=acquisition.lost_samples if acquisition else None,
            alarms=self._alarms,
        )
        record = self._recorder.open
        return wire.Heartbeat(now_ns, record.id if record else None, records_told, health)
