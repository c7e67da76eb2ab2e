"""Keeps asking gpsd, chrony and the kernel, none of which may hold up the agent's loop."""

from functools import partial
from pathlib import Path

from common.messages.message import message_of
from common.station_settings import ClockSection
from station_agent.clock.gps import Gps, GpsState
from station_agent.clock.reference import ChronyError, ask_chrony, ask_kernel
from station_agent.clock.timekeeper import TimeReport
from station_agent.health.board import BoardState, read_board
from station_agent.health.probe import Probe
from station_agent.host import Host

_EVERY_S = 2.0
_CHRONY_EVERY_S = 3.0  # each time is a new process
_FIRST_PATIENCE_S = 1.0


class SystemProbes:
    def __init__(self, folder: Path, settings: ClockSection, host: Host) -> None:
        self._settings = settings
        self._clock = host.clock
        self._board = Probe(partial(read_board, host.sysfs, folder), BoardState(), _EVERY_S)
        self._time = Probe(self._ask_for_time, TimeReport(), _CHRONY_EVERY_S)
        self._gps: Probe[GpsState | None] | None = None
        if settings.source == "gpsd":
            self._gps = Probe(Gps(settings.gpsd, host.clock).poll, None, _EVERY_S)

    def board(self) -> BoardState:
        return self._board.latest()

    def time_report(self, patience_s: float = 0.0) -> TimeReport:
        report = self._time.latest(patience_s)
        gps = self._gps.latest(patience_s) if self._gps else None
        return TimeReport(report.reference, gps, report.alarm)

    def first_time_report(self) -> TimeReport:
        """Worth a short wait: with it, an open record can be resumed."""
        return self.time_report(_FIRST_PATIENCE_S)

    def _ask_for_time(self) -> TimeReport:
        if self._settings.source == "system":
            return TimeReport(ask_kernel(self._clock))
        try:
            return TimeReport(ask_chrony(self._settings.chrony, self._clock))
        except ChronyError as error:
            return TimeReport(alarm=message_of(error))
