"""The process that takes in every feed. It has a receiver of its own, so none holds up ingest."""

import logging
import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import closing, suppress
from pathlib import Path

import msgspec
import zmq

from center.collect.feeds.channel_pieces import MOST_QUEUED
from center.collect.feeds.seedlink import SeedLinkSource, station_of
from center.collect.feeds.station import FedStation
from center.collect.feeds.win import WinSource
from center.collect.ingest.receiver import Live, Receiver, Reply
from center.collect.ingest.sessions import Moment
from center.collect.live.sockets import LiveSockets, Socket
from center.processes.loop import run_loop
from center.settings import CenterSettings
from center.store.feeds import Bookmark, Feed, FeedSource
from center.store.store import Store
from common import wire
from common.errors import YureError
from common.messages.center_alarms import CenterAlarm
from common.utc import Clock

log = logging.getLogger(__name__)

_TURN_S, _LOOK_S, _BOOKMARK_S = 0.1, 2.0, 5.0
_ALARM_PREFIX, _TOLD_AFTER_S = "feed ", 5.0


class FeedConnection:
    """One source, with its stations."""

    def __init__(
        self, store: Store, source: FeedSource, feeds: dict[str, Feed], now: Moment
    ) -> None:
        self.address, self._store = source.address, store
        # An earlier `since` begins anew.
        self._book = f"{source.address} {min(feed.since_ns for feed in feeds.values())}"
        self.stations = {code: FedStation(store, code, feed, now) for code, feed in feeds.items()}
        self.source = (
            WinSource(source)
            if source.protocol == "win"
            else SeedLinkSource(source, feeds.values(), store.feeds.bookmarks(self._book))
        )
        self._channels = {
            channel: (self.stations[code].assembler, component)
            for code, feed in feeds.items()
            for component, channel in enumerate(feed.channels)
        }
        self._serial, self._unkept = 0, deque[tuple[int, str, Bookmark]]()

    def reaches(self, station: FedStation) -> bool:
        inlet = self.source.inlet
        return (
            inlet.is_linked
            and station_of(max(c or "" for c in station.channels)) not in inlet.cut_off
        )

    def take(self, now_s: float) -> None:
        pieces = self.source.inlet.pieces
        for _ in range(min(pieces.qsize(), MOST_QUEUED // 4)):
            piece, self._serial = pieces.get(), self._serial + 1
            if found := self._channels.get(piece.channel):
                found[0].add(found[1], piece, self._serial, now_s)
            if piece.bookmark:
                self._unkept.append((self._serial, *piece.bookmark))

    def keep_bookmarks(self) -> None:
        """Of the packets whose samples are all stored."""
        waiting = (station.assembler.first_waiting for station in self.stations.values())
        stop, bookmarks = min(filter(None, waiting), default=self._serial + 1), {}
        while self._unkept and self._unkept[0][0] < stop:
            _, station, bookmarks[station] = self._unkept.popleft()
        if bookmarks:
            with self._store.transaction():
                for station, bookmark in bookmarks.items():
                    self._store.feeds.put_bookmark(self._book, station, bookmark)


class Gateway:
    def __init__(self, store: Store, feeds: dict[str, Feed], now: Moment) -> None:
        self.feeds, self.live = feeds, list[Live]()
        self._store, self._receiver = store, Receiver(store, self.live.append, of_feeds=True)
        by_source = defaultdict[FeedSource, dict[str, Feed]](dict)
        for code, feed in feeds.items():
            by_source[feed.source][code] = feed
        self.links = [FeedConnection(store, source, own, now) for source, own in by_source.items()]
        self._stations = {code: s for link in self.links for code, s in link.stations.items()}
        self._kept_s, self._stop = now.steady_s, threading.Event()
        self._threads: list[threading.Thread] = []
        self._well_s = dict.fromkeys(self.links, now.steady_s)

    def start(self) -> None:
        for link in self.links:
            self._threads.append(
                threading.Thread(target=link.source.run, args=(self._stop,), daemon=True)
            )
            self._threads[-1].start()

    def close(self) -> None:
        self._stop.set()
        for thread in self._threads:
            thread.join(_LOOK_S)

    def turn(self, now: Moment) -> None:
        if not all(thread.is_alive() for thread in self._threads):
            raise YureError("a feed's connection has failed")
        now = msgspec.structs.replace(now, utc_ns=self._store.clocks.array_ns(now.utc_ns))
        for link in self.links:
            link.take(now.steady_s)
            for station in link.stations.values():
                self._say(station, station.blocks(now), now)
        self._commit(now)
        for link in self.links:
            for station in link.stations.values():
                is_reachable = station.is_reachable(link.reaches(station), now)
                if is_reachable and not station.is_online:
                    self._say(station, [station.hello()], now)
                self._say(station, station.news(now), now)
                if station.is_online and not is_reachable:
                    station.is_online = False
                    self._receiver.disconnected(station.peer, now)
        self._commit(now)
        if now.steady_s >= self._kept_s + _BOOKMARK_S:
            self._kept_s = now.steady_s
            for link in self.links:
                link.keep_bookmarks()

    def set_alarms(self, now_s: float) -> None:
        """A link that is back within moments raises no alarm."""
        alarms = {}
        for link in self.links:
            if not (why := link.source.inlet.alarm):
                self._well_s[link] = now_s
            elif now_s >= self._well_s[link] + _TOLD_AFTER_S:
                alarms[_ALARM_PREFIX + link.address] = CenterAlarm.FEED_FAILS(
                    address=link.address, why=why
                )
        for name in {*alarms, *(n for n in self._store.alarms() if n.startswith(_ALARM_PREFIX))}:
            self._store.set_alarm(name, alarms.get(name))

    def _say(self, station: FedStation, messages: Iterable[wire.FromStation], now: Moment) -> None:
        for message in messages:
            if not station.is_online:
                self._say(station, [station.hello()], now)
            self._tell(self._receiver.receive(station.peer, [wire.encode(message)], now))

    def _commit(self, now: Moment) -> None:
        self._tell(self._receiver.commit(now))
        while self._receiver.has_deferred:
            self._tell(self._receiver.commit(now))

    def _tell(self, replies: list[Reply]) -> None:
        for peer, message in replies:
            self._stations[peer.station].hear(message)


def feeds_in_service(store: Store, now_ns: int) -> dict[str, Feed]:
    out = store.stations.revoked() | {s.code for s in store.stations.all() if s.at(now_ns).retired}
    return {code: feed for code, feed in store.feeds.all().items() if code not in out}


def run_gateway(
    folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event
) -> None:
    gateway: Gateway | None = None
    looked_s = 0.0

    def turn(now_s: float) -> None:
        nonlocal gateway, looked_s
        now = Moment(clock.now_ns(), now_s, time.time())
        try:
            if gateway is None or now_s >= looked_s + _LOOK_S:
                looked_s, feeds = now_s, feeds_in_service(store, now.utc_ns)
                if gateway is None or gateway.feeds != feeds:
                    drop()
                    (gateway := Gateway(store, feeds, now)).start()
                gateway.set_alarms(now_s)
            gateway.turn(now)
        except Exception:
            drop()  # all begins anew from the bookmarks
            raise
        if gateway.live:
            with suppress(zmq.Again):
                feeder.send(msgspec.msgpack.encode(gateway.live), zmq.NOBLOCK)
            gateway.live.clear()

    def drop() -> None:
        nonlocal gateway
        if gateway:
            gateway.close()
        gateway = None

    context: zmq.Context[Socket] = zmq.Context()
    with Store(folder) as store, closing(LiveSockets(folder, context).feeder()) as feeder:
        run_loop(turn, "the feeds", _TURN_S, stop)
