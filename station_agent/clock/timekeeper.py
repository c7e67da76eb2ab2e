"""Keeps the station's time from what GPS and chrony report, and says what is wrong. No I/O."""

import msgspec

from common.block import ClockSource
from common.messages.message import Message
from common.messages.station_alarms import StationAlarm
from common.station_settings import StationSettings
from common.utc import SECOND_NS, Clock
from station_agent.clock.gps import Fix, GpsState
from station_agent.clock.reference import TimeReference
from station_agent.clock.timebase import Step, Timebase, system_offset_ns

_LOST_FIX_NS = 20 * SECOND_NS  # a shorter loss is no alarm
GPS_ALARMS = {
    Fix.NONE: StationAlarm.GPS_NO_FIX(),
    Fix.SILENT: StationAlarm.GPS_SILENT(),
    Fix.NO_GPSD: StationAlarm.GPSD_SILENT(),
}


class TimeReport(msgspec.Struct, frozen=True):
    reference: TimeReference | None = None
    gps: GpsState | None = None
    alarm: Message | None = None  # with chrony


class Timekeeper:
    def __init__(self, settings: StationSettings, clock: Clock, report: TimeReport) -> None:
        self._clock = clock
        self._fixed_ns = now_ns = clock.steady_ns()
        self.timebase = Timebase(
            settings.clock.source == "gpsd",
            settings.sensor.clock == "free",
            now_ns,
            system_offset_ns(clock),
        )
        self.update(report)

    def now_ns(self) -> int:
        return max(0, self.timebase.utc_ns(self._clock.steady_ns()))

    @property
    def is_set(self) -> bool:
        return self.timebase.quality(self._clock.steady_ns()).source is not ClockSource.UNSET

    def update(self, report: TimeReport) -> Step | None:
        self.report, reference, now_ns = report, report.reference, self._clock.steady_ns()
        if report.gps is None or report.gps.has_fix:
            self._fixed_ns = now_ns
        elif report.gps.fix is Fix.NONE and reference and reference.source is ClockSource.GPS:
            reference = None  # a receiver with no fix goes on telling the time, by its own crystal
        return self.timebase.update(now_ns, system_offset_ns(self._clock), reference)

    def alarms(self) -> list[Message | None]:
        report, timebase, now_ns = self.report, self.timebase, self._clock.steady_ns()
        source, alarms = timebase.quality(now_ns).source, [report.alarm]
        if report.gps and now_ns - self._fixed_ns > _LOST_FIX_NS:
            alarms.append(GPS_ALARMS[report.gps.fix])
        if timebase.is_disputed:
            alarms.append(StationAlarm.TIME_JUMPED())
        elif source is ClockSource.UNSET:
            alarms.append(StationAlarm.CLOCK_UNSET())
        elif source is ClockSource.HOLDOVER:
            alarms.append(StationAlarm.CLOCK_HOLDOVER())
        elif source is ClockSource.GPS and report.reference and not report.reference.has_pulse:
            alarms.append(StationAlarm.GPS_NO_PULSE())
        if timebase.is_rolled_over:
            alarms.append(StationAlarm.GPS_ROLLOVER())
        return alarms
