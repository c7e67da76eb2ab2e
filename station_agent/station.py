"""One station's logic, wired together. Sensor, card, sockets and time are all passed in."""

import json
import logging
from collections.abc import Callable

from msgspec.structs import replace

from common import wire
from common.block import COMPONENTS, Block, ClockSource, encode_block
from common.messages.command_answers import CommandAnswer
from common.messages.message import Message, verbatim
from common.messages.station_alarms import StationAlarm
from common.recorder import Recorder
from common.ring.journal import Continuous
from common.settings import flat_values
from common.spans import Run
from common.station_settings import StationSettings
from common.utc import SECOND_NS, Clock, to_iso
from common.version import __version__
from common.wire import Ending, TriggerRecord
from station_agent.acquisition import Acquisition
from station_agent.clock.repairs import Repairs
from station_agent.clock.timebase import Step
from station_agent.clock.timekeeper import Timekeeper, TimeReport
from station_agent.health.board import BoardState
from station_agent.health.channel_statistics import ChannelStatistic
from station_agent.health.coverage import coverage_of
from station_agent.health.report import Condition, health_of
from station_agent.health.sensor_watch import SensorWatch
from station_agent.ring.flash import Flash
from station_agent.sensors.drivers import DRIVERS, scales_of
from station_agent.sensors.sampler import Failed, Finished, Opened, Reading, State, Tested
from station_agent.sensors.sensor import Chunk
from station_agent.summariser import Summariser
from station_agent.uplink.sender import Sender

log = logging.getLogger(__name__)

_SILENCE_TO_CLOSE_S = 10.0
_LONGEST_SHAKING_S = 1800
_ALARM_SPACING_S = 0.25
_MOST_ALARMS = 16
_COVERAGE_SPACING_S, _COVERAGE_REACH_S = 600, 400 * 86400
_NO_REPORT = TimeReport()


class Station:
    def __init__(
        self,
        settings: StationSettings,
        epoch: int,
        flash: Flash,
        clock: Clock,
        now_s: float,
        boot: str = "",
        time_report: TimeReport = _NO_REPORT,
    ) -> None:
        self.version = __version__
        self.board = BoardState()
        self.other_alarm: Message | None = None
        self.on_block: Callable[[Block, bool], None] | None = None  # and whether it is recorded
        self.sensor = SensorWatch(settings.sensor, epoch, now_s)
        self.time = Timekeeper(settings, clock, time_report)
        self._settings = settings
        self._epoch = epoch
        self._flash = flash
        self._clock = clock
        self._is_continuous = settings.uplink.mode == "continuous"
        self._is_replay = settings.sensor.driver == "replay"  # it states its own times
        if self._is_continuous:
            flash.add_note(Continuous(epoch))
        hello = wire.Hello(epoch, settings.uplink.heartbeat_s)
        self.senders = [Sender(c.key, flash, hello, self._heartbeat) for c in settings.centers]
        self._recorder = Recorder(settings.trigger, epoch, self._runs_between, self._add_record)
        sensor, timebase = settings.sensor, self.time.timebase
        device, scales = DRIVERS[sensor.driver].describe(sensor), scales_of(sensor)
        self._acquisition = scales and Acquisition(
            sensor, device, scales, epoch, timebase, self._recorder, self._add_block
        )
        self._summariser = Summariser(settings.trigger.level_gal, sensor.rate_hz)
        self._repairs = Repairs(flash.journal, timebase, epoch, boot, clock.steady_ns())
        self._alarms: tuple[Message, ...] = ()
        self._now_s = self._alarmed_s = self._started_s = now_s
        self._recorded_s, self._calm_s = float("-inf"), now_s
        # The connection on which each center was told the settings, and when it was last told of
        # the station's coverage on that one.
        self._told: dict[Sender, tuple[int, float | None]] = {}
        self._blocks_end_ns = 0
        self._gal_per_count: tuple[float, float, float] | None = None
        if self.time.is_set:
            self._repair(0)
        for record in [r for r in flash.journal.records.values() if r.ending is None]:
            self._recorder.resume(record, self.time.now_ns() if self._has_time else None)

    def take(self, reading: Reading, now_s: float) -> None:
        acquisition, sensor = self._acquisition, self.sensor
        match reading:
            case Chunk():
                if sensor.hear(now_s):
                    self._report_health()
                if acquisition:
                    lacked = acquisition.lacks_valid_samples
                    acquisition.feed(reading)
                    if acquisition.lacks_valid_samples != lacked:  # or it would be taken for calm
                        self._report_health()
            case Opened():
                sensor.open()
                if acquisition:
                    acquisition.restart()
            case Failed():
                sensor.failure = reading
            case State():
                sensor.state = reading
            case Tested():
                sensor.tests.take(reading, now_s, self.time.now_ns())
                self._report_health()
            case Finished():
                self.flush()
                self._recorder.close(Ending.REPLAY_ENDED)
                sensor.has_finished = sensor.is_silent = True
                log.info("the replay has ended")

    def keep_time(self, report: TimeReport) -> None:
        """Call it before `take`, so that a step of the system's clock reaches no sample."""
        if (step := self.time.update(report)) and not self._is_replay:
            self._step(step)

    def tick(self, now_s: float) -> None:
        self._now_s = now_s
        if self.sensor.falls_silent(now_s):
            self.flush(may_go_on=True)
        if now_s - self.sensor.heard_s >= max(_SILENCE_TO_CLOSE_S, self._settings.trigger.quiet_s):
            self.flush()
            self._recorder.close(Ending.SENSOR_SILENT)
        if now_s - self._alarmed_s >= _ALARM_SPACING_S:
            self._alarmed_s = now_s
            self._raise(self._current_alarms(now_s))
            for sender in self.senders:
                self._tell_of_itself(sender, now_s)
        if self.is_recording:
            self._recorded_s = now_s
        elif now_s - self._recorded_s >= self._settings.trigger.quiet_s:
            self._calm_s = now_s

    def force_trigger(self) -> int | None:
        """Its time, or None if a record is open."""
        if self.is_recording:
            return None
        self._recorder.force(self._blocks_end_ns)
        return self._blocks_end_ns

    def hindrance(self, now_s: float) -> str | None:
        """Why the agent must not stop now."""
        is_shaken = self.is_recording or now_s - self._recorded_s < self._settings.trigger.quiet_s
        if is_shaken and not self._is_restless:
            return str(CommandAnswer.WAITS_FOR_CALM())
        if self._flash.alarm(now_s):
            return str(CommandAnswer.WAITS_FOR_FLASH())
        return None

    @property
    def is_recording_well(self) -> bool:
        """Or would be, if the ground shook."""
        is_mistimed = self._acquisition and self._acquisition.timing_fault
        is_faulty = is_mistimed or self._is_restless or self.sensor.fault(self._now_s)
        return self.is_sampling and not is_faulty

    @property
    def _is_restless(self) -> bool:
        """No earthquake lasts so long, and the command that would mend it must not wait."""
        return self._now_s - self._calm_s > _LONGEST_SHAKING_S

    def flush(self, may_go_on: bool = False) -> None:
        if self._acquisition:
            self._acquisition.flush(may_go_on)

    @property
    def is_recording(self) -> bool:
        return self._recorder.open is not None

    @property
    def is_sampling(self) -> bool:
        return self._blocks_end_ns > 0 and not (self.sensor.is_silent or self.sensor.failure)

    @property
    def is_sound(self) -> bool:
        """Every axis is being sampled."""
        acquisition = self._acquisition
        return bool(
            acquisition and not (acquisition.vitals.lacking or self.sensor.fault(self._now_s))
        )

    @property
    def sampled_until_ns(self) -> int:
        """No block before this time is still to come."""
        if self.sensor.is_silent or not self._acquisition:
            return max(self._blocks_end_ns, self.time.now_ns() - SECOND_NS)
        return self._blocks_end_ns

    def condition(self) -> Condition:
        acquisition, sensor = self._acquisition, self.sensor
        live = None if sensor.is_silent else acquisition
        vital = live.vitals.summary() if live else ChannelStatistic()
        return Condition(
            sensor_fault=sensor.fault(self._now_s) or (live.timing_fault if live else None),
            vital=replace(vital, dead=COMPONENTS) if live and live.lacks_valid_samples else vital,
            sensor_c=sensor.state.temperature_c,
            measured_rate_hz=live.measured_rate_hz if live else None,
            last_sample_ns=acquisition.last_sample_ns if acquisition else None,
            lost_samples=acquisition.lost_samples if acquisition else None,
            gal_per_count=self._gal_per_count,
            self_test_passed=sensor.tests.passed,
            self_test_ns=sensor.tests.tested_ns,
            self_test_failure=sensor.tests.failure,
            time=self.time.report,
            quality=(live.quality if live else None)
            or self.time.timebase.quality(self._clock.steady_ns()),
            flash_fault=self._flash.alarm(self._now_s),
            ring_bytes=self._flash.used_bytes,
            board=self.board,
            alarms=self._alarms,
        )

    @property
    def _has_time(self) -> bool:
        return self._is_replay or self.time.is_set

    def _runs_between(self, start_ns: int, end_ns: int) -> list[Run]:
        """With the time unknown, an earlier agent's blocks of "the same time" are of another."""
        runs = self._flash.runs_between(start_ns, end_ns)
        return runs if self._has_time else [run for run in runs if run.epoch == self._epoch]

    def _step(self, step: Step) -> None:
        if step.by_ns:
            log.info("the time is stepped by %+.3f s", step.by_ns / SECOND_NS)
        if acquisition := self._acquisition:
            acquisition.end_block()
            acquisition.move(step.by_ns, self.time.timebase.quality(self._clock.steady_ns()))
        if step.repairs:
            self._blocks_end_ns = 0
            self._repair(step.by_ns)
            self._recorder.move(step.by_ns)
        self._report_health()

    def _repair(self, by_ns: int) -> None:
        error_ns = self._acquisition.sampling_error_ns if self._acquisition else 0
        for note in self._repairs.step(by_ns, self._clock.steady_ns(), error_ns):
            if isinstance(note, TriggerRecord):
                self._add_record(note)
            else:
                self._flash.add_note(note)
                for sender in self.senders:
                    sender.add_repair(note)

    def _add_block(self, block: Block) -> None:
        head, is_recording = block.head, self.is_recording
        if head.clock is not ClockSource.FILE:
            is_unset = head.clock is ClockSource.UNSET
            if note := self._repairs.add_block(head.sequence, is_unset, self._clock.steady_ns()):
                self._flash.add_note(note)
        # On the battery the power may go at any moment.
        is_urgent = is_recording or self.board.mains is False
        self._flash.add_block(head.run, encode_block(block), is_urgent)
        self._blocks_end_ns, self._gal_per_count = head.start_ns + SECOND_NS, head.gal_per_count
        if head.sequence == 0:
            self._report_health()
        for sender in self.senders:
            sender.add_block(head, is_recording)
        if not self._is_continuous and (summary := self._summariser.add(block, is_recording)):
            for sender in self.senders:
                sender.add_summary(summary)
        if self.on_block:
            self.on_block(block, is_recording)
        self._recorder.add_block(head)

    def _add_record(self, record: TriggerRecord) -> None:
        if record.ending:
            log.info("record ended at %s: %s", to_iso(record.end_ns), record.ending.value)
        elif record.version == 1 and record.triggers:
            log.info("triggered at %s", to_iso(record.triggers[0].time_ns))
        self._flash.add_note(record)
        for sender in self.senders:
            sender.add_record(record)

    def _tell_of_itself(self, sender: Sender, now_s: float) -> None:
        if not sender.is_welcome:
            return
        connection, told_s = self._told.get(sender, (0, None))
        if connection != sender.connections:
            self._told[sender] = sender.connections, (told_s := None)
            values = flat_values(self._settings).items()
            sender.post(
                wire.Configuration({k: json.dumps(v, ensure_ascii=False) for k, v in values})
            )
        is_due = told_s is None or now_s - told_s >= _COVERAGE_SPACING_S
        # After a restart it connects before it has the time, or its first block.
        if is_due and self.time.is_set and self.sampled_until_ns and not self._is_replay:
            self._told[sender] = sender.connections, now_s
            utc_s = self.time.now_ns() // SECOND_NS
            first_s = max(0, utc_s - _COVERAGE_REACH_S)
            runs = self._flash.runs_between(first_s * SECOND_NS, utc_s * SECOND_NS)
            since_s = first_s if told_s is None else utc_s - 3 * _COVERAGE_SPACING_S
            started_s, until_ns = utc_s - int(now_s - self._started_s), self.sampled_until_ns
            sender.post(coverage_of(runs, since_s, started_s, min(utc_s, until_ns // SECOND_NS)))

    def _report_health(self) -> None:
        for sender in self.senders:
            sender.report_health()

    def _raise(self, alarms: tuple[Message, ...]) -> None:
        if alarms != self._alarms:
            for alarm in set(alarms) - set(self._alarms):
                log.warning("%s", alarm)
            if not alarms:
                log.info("all alarms have cleared")
            self._alarms = alarms
            self._report_health()

    def _current_alarms(self, now_s: float) -> tuple[Message, ...]:
        sensor, acquisition = self.sensor, self._acquisition
        alarms = [sensor.fault(now_s), sensor.state.alarm, self._flash.alarm(now_s)]
        if acquisition and not sensor.is_silent:
            alarms += [acquisition.timing_fault, *acquisition.vitals.alarms()]
        if sensor.tests.failure:
            alarms.append(StationAlarm.SELF_TEST_FAILED(why=sensor.tests.failure))
        if not self._is_replay:
            alarms += self.time.alarms()
        alarms += [*self.board.alarms(), self.other_alarm]
        if self._is_restless:
            alarms.append(StationAlarm.ALWAYS_RECORDING())
        return tuple(_within_limit(alarm) for alarm in alarms if alarm)[:_MOST_ALARMS]

    def _heartbeat(self, backlog_blocks: int, records_told: bool) -> wire.Heartbeat:
        health = health_of(self._settings, self.version, self.condition(), backlog_blocks)
        open_id = self._recorder.open.id if self._recorder.open else None
        return wire.Heartbeat(self.time.now_ns(), open_id, records_told, health)


def _within_limit(alarm: Message) -> Message:
    text = str(alarm)
    return alarm if len(text) <= wire.LONGEST_TEXT else verbatim(text[: wire.LONGEST_TEXT])
