"""The agent's process: one loop between the sensor's thread, the card's thread and the sockets."""

import contextlib
import logging
import os
import secrets
import threading
import time
from functools import partial
from pathlib import Path

import zmq
from msgspec.structs import replace

from common.errors import YureError
from common.files import exclusive
from common.keys import KeyPair, load_keys
from common.settings import load_settings
from common.station_settings import (
    KEY_FILE,
    OLD_KEY_FILE,
    RING_FOLDER,
    SETTINGS_FILE,
    SensorSection,
    StationSettings,
)
from common.systemd import Watchdog
from station_agent.control.command_handler import CommandHandler
from station_agent.control.launcher_link import LauncherLink
from station_agent.display import Display
from station_agent.health.system_probes import SystemProbes
from station_agent.host import Host
from station_agent.ring.flash import Flash
from station_agent.ring.ring import Ring
from station_agent.sensors.drivers import DRIVERS, port_of
from station_agent.sensors.process import relay
from station_agent.sensors.sampler import Sampler, sample
from station_agent.sensors.sensor import Chunk
from station_agent.station import Station
from station_agent.status_socket import AgentStatus, StatusSocket
from station_agent.uplink.link import Link
from station_agent.worker import Worker

log = logging.getLogger(__name__)

_TICK_MS = 100
_LAST_WRITE_S = 3.0


class _Doorbell:
    """Lets other threads end the loop's wait on its sockets."""

    def __init__(self) -> None:
        self.descriptor, self._writer = os.pipe()
        os.set_blocking(self._writer, False)

    def ring(self) -> None:
        with contextlib.suppress(BlockingIOError):  # a full pipe rings already
            os.write(self._writer, b".")

    def clear(self) -> None:
        os.read(self.descriptor, 4096)


def load_station(folder: Path) -> tuple[StationSettings, list[KeyPair]]:
    if not (folder / SETTINGS_FILE).is_file():
        raise YureError(
            f"{folder}: not a station folder, as it has no {SETTINGS_FILE}; "
            "`yure add-station` makes one"
        )
    settings = load_settings(folder / SETTINGS_FILE, StationSettings)
    return settings, load_keys(folder / KEY_FILE, folder / OLD_KEY_FILE)


def run_agent(
    folder: Path,
    host: Host,
    stop: threading.Event,
    launcher: LauncherLink | None = None,
    takes_commands: bool = True,
) -> bool:
    """Returns whether it must be started again."""
    settings, keys = load_station(folder)
    with (
        exclusive(folder, "`yure-station run`"),
        contextlib.closing(_Agent(folder, settings, keys, host)) as agent,
    ):
        if takes_commands:
            agent.take_commands(folder, launcher)
        sensor, must_restart = settings.sensor, False
        log.info("station %s: %s on %s", settings.station.code, sensor.driver, port_of(sensor))
        while not (stop.is_set() or must_restart or (launcher and launcher.is_cut)):
            agent.turn()
            must_restart = bool(agent.commands and agent.commands.must_restart(time.monotonic()))
        agent.finish()
    return must_restart and not stop.is_set()


def _start_sampler(folder: Path, sensor: SensorSection, host: Host, bell: _Doorbell) -> Sampler:
    driver = DRIVERS[sensor.driver]
    if driver.port_is_path:
        sensor = replace(sensor, port=str(folder / port_of(sensor)))
    if driver.needs_process:
        return Sampler(partial(relay, host.sensor_process, sensor), bell.ring)
    return Sampler(partial(sample, driver(sensor, host.clock)), bell.ring)


class _Agent:
    def __init__(
        self, folder: Path, settings: StationSettings, keys: list[KeyPair], host: Host
    ) -> None:
        self._settings = settings
        self._origin = host.origin
        self._bell = bell = _Doorbell()
        # Sampling starts first: reading a large ring takes a while.
        self._sampler = _start_sampler(folder, settings.sensor, host, bell)
        self._surroundings = SystemProbes(folder, settings.clock, host)
        centers = [center.key for center in settings.centers]
        ring = Ring(host.disk(folder / RING_FOLDER), settings.ring.size_mib * 2**20, centers)
        self._flash = Flash(ring, centers, Worker("flash", bell.ring).submit)
        epoch, report = secrets.randbits(64) - 2**63, self._surroundings.first_time_report()
        self._station = station = Station(
            settings, epoch, self._flash, host.clock, time.monotonic(), host.boot, report
        )
        self._links = [
            Link(center, keys, sender)
            for center, sender in zip(settings.centers, station.senders, strict=True)
        ]
        self._display = None
        if settings.display.port:
            self._display = Display(settings, str(folder / settings.display.port))
            station.on_block = self._display.add_block
        self._inquiries = StatusSocket(folder)
        self._watchdog = Watchdog()
        self.commands: CommandHandler | None = None

    def take_commands(self, folder: Path, launcher: LauncherLink | None) -> None:
        station = self._station
        station.version = (launcher and launcher.terms.release) or station.version
        self.commands = CommandHandler(
            folder, self._settings, station, self._links, launcher, self._bell.ring
        )

    def turn(self) -> None:
        station, flash, links = self._station, self._flash, self._links
        sockets = [socket for link in links for socket in link.sockets]
        sources = filter(None, (self._bell.descriptor, self._inquiries.descriptor, *sockets))
        polled = zmq.zmq_poll([(source, zmq.POLLIN) for source in sources], _TICK_MS)
        ready: list[object] = [source for source, _ in polled]
        if self._bell.descriptor in ready:
            self._bell.clear()
        now_s = time.monotonic()
        station.board = self._surroundings.board()
        station.keep_time(self._surroundings.time_report())
        self._take_readings(now_s)
        station.tick(now_s)
        flash.work(now_s)
        if self.commands:
            self.commands.turn(now_s)
        for link in links:
            readable = any(socket in ready for socket in link.sockets)
            link.exchange(now_s, station.sampled_until_ns, readable)
        flash.work(now_s)  # the links may have asked for blocks
        if station.sensor.tests.is_due(now_s, station.is_recording, station.is_sampling):
            self._sampler.order_test()
        if self._display:
            self._display.tick(now_s, station.time.now_ns(), station.is_recording, station.is_sound)
            station.other_alarm = self._display.alarm
        if self._inquiries.descriptor in ready:
            self._inquiries.answer(self._findings)
        if not self._sampler.is_stuck(now_s):
            self._watchdog.feed(now_s)

    def finish(self) -> None:
        self._sampler.stop()
        self._take_readings(time.monotonic())
        self._station.flush()
        deadline_s = time.monotonic() + _LAST_WRITE_S
        while not self._flash.is_settled:
            if time.monotonic() > deadline_s:
                log.error("stopped before everything was on flash")
                return
            self._flash.hurry()
            self._flash.work(time.monotonic())
            time.sleep(0.01)

    def close(self) -> None:
        self._inquiries.close()
        for link in self._links:
            link.close()

    def _take_readings(self, now_s: float) -> None:
        for reading in self._sampler.take():
            if self._origin and isinstance(reading, Chunk):
                reading = replace(reading, origin=self._origin)
            self._station.take(reading, now_s)

    def _findings(self) -> AgentStatus:
        is_testing = self._station.sensor.tests.hurry(time.monotonic())
        links = [link.state for link in self._links]
        return AgentStatus(self._settings, self._station.condition(), links, is_testing)
