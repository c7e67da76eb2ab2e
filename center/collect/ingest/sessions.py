"""Which stations are connected, and what the store should say of each. No I/O."""

from collections.abc import Callable

import msgspec
from msgspec.structs import replace

from center.store.stations import Contact
from common.messages.message import Message
from common.spans import SpanSet
from common.utc import SECOND_NS
from common.wire import Heartbeat, Hello, RecordId

_MISSED_HEARTBEATS = 2.5
_SHORTEST_PATIENCE_S = 5.0
_FORGET_S = 120.0
_TRAILING_S = 2.0  # messages that were on their way when a connection closed or was replaced
_MOST_ALARMS = 4
_SESSIONS_PER_STATION = 8


class Peer(msgspec.Struct, frozen=True):
    """One connection. The station is who its key says."""

    station: str
    route: bytes
    key: str = ""


class Moment(msgspec.Struct, frozen=True):
    utc_ns: int  # the process's clock, which the rig may speed up
    steady_s: float  # real and monotonic
    real_s: float  # real, since 1970


class Session(msgspec.Struct):
    peer: Peer
    hello: Hello
    opened_s: float
    heard_s: float
    heard_ns: int
    closed_s: float | None = None
    sound_blocks: int = 0  # in a row
    known_records: set[RecordId] = msgspec.field(default_factory=set)  # that are still open
    promised: SpanSet = msgspec.field(default_factory=SpanSet)  # asked for until it has come
    recall_s: float = float("-inf")  # when its newest records are next added to that

    @property
    def online_until_s(self) -> float:
        if self.closed_s is not None:
            return float("-inf")
        return self.heard_s + max(_SHORTEST_PATIENCE_S, _MISSED_HEARTBEATS * self.hello.heartbeat_s)


class Sessions:
    def __init__(self, contacts: dict[str, Contact]) -> None:
        self._sessions: dict[str, dict[bytes, Session]] = {}
        self._contacts = contacts
        self._written_s: dict[str, float] = {}
        self._changed = set(contacts)  # nobody is connected to a center that has just started

    def open(self, peer: Peer, hello: Hello, now: Moment) -> None:
        of_station = self._sessions.setdefault(peer.station, {})
        of_station.pop(peer.route, None)
        of_station[peer.route] = Session(peer, hello, now.steady_s, now.steady_s, now.utc_ns)
        for route, session in list(of_station.items()):
            is_dead = now.steady_s > max(session.online_until_s, session.heard_s + _FORGET_S)
            if is_dead or len(of_station) > _SESSIONS_PER_STATION:
                del of_station[route]
        self._update(peer.station, seen_ns=now.utc_ns, is_overdue=False)

    def close(self, peer: Peer, now: Moment) -> None:
        if session := self.find(peer):
            session.closed_s = now.steady_s
            self._update(peer.station, seen_ns=self._heard_ns(peer.station))

    def seen_ns(self, station: str) -> int:
        return self._contacts[station].seen_ns if station in self._contacts else 0

    def heard_s(self, station: str) -> float | None:
        """None if it is not connected."""
        sessions = self._sessions.get(station, {}).values()
        return max((s.heard_s for s in sessions if s.closed_s is None), default=None)

    def doubt(self, station: str) -> bool:
        """It should have spoken by now. Returns whether that is news."""
        if is_news := not self._contacts[station].is_overdue:
            self._update(station, seen_ns=self._heard_ns(station), is_overdue=True)
        return is_news

    def move_time(self, by_ns: int) -> None:
        """Array time has proved to be so much later than it was taken to be."""
        for station, sessions in self._sessions.items():
            for session in sessions.values():
                session.heard_ns = max(0, session.heard_ns + by_ns)
            offset_ns = self._contacts[station].clock_offset_ns
            offset_ns = None if offset_ns is None else offset_ns - by_ns
            self._update(station, seen_ns=self._heard_ns(station), clock_offset_ns=offset_ns)

    def _heard_ns(self, station: str) -> int:
        heard_ns = (session.heard_ns for session in self._sessions[station].values())
        return max(heard_ns, default=self._contacts[station].seen_ns)

    def drop(self, is_unwanted: Callable[[Peer], bool]) -> None:
        for station, of_station in self._sessions.items():
            for route in [route for route, s in of_station.items() if is_unwanted(s.peer)]:
                del of_station[route]
                self._changed.add(station)

    def find(self, peer: Peer) -> Session | None:
        return self._sessions.get(peer.station, {}).get(peer.route)

    def peers(self, station: str) -> list[Peer]:
        of_station = self._sessions.get(station, {})
        return [session.peer for session in of_station.values() if session.closed_s is None]

    def hear(self, peer: Peer, session: Session, now: Moment) -> None:
        session.heard_s, session.heard_ns = now.steady_s, now.utc_ns
        if self._contacts[peer.station].is_overdue:
            self._update(peer.station, seen_ns=now.utc_ns, is_overdue=False)
        if session.closed_s is not None and now.steady_s > session.closed_s + _TRAILING_S:
            session.closed_s = None  # it was another connection that closed
        if now.steady_s >= self._written_s.get(peer.station, 0.0) + session.hello.heartbeat_s:
            self._update(peer.station, seen_ns=now.utc_ns)
        for other in self._sessions[peer.station].values():
            is_newer = session.opened_s < other.opened_s < now.steady_s - _TRAILING_S
            if is_newer and other.closed_s is None and other.hello.epoch != session.hello.epoch:
                self._update(peer.station, cloned_ns=now.utc_ns)

    def take_heartbeat(self, station: str, heartbeat: Heartbeat, now: Moment) -> None:
        offset_ns = heartbeat.time_ns - now.utc_ns
        self._update(station, seen_ns=now.utc_ns, heartbeat=heartbeat, clock_offset_ns=offset_ns)

    def count_refusal(self, station: str, why: str, now: Moment) -> None:
        refused = self._contacts[station].refused if station in self._contacts else 0
        last = (now.utc_ns, why)
        self._update(station, seen_ns=now.utc_ns, refused=refused + 1, last_refusal=last)

    def raise_alarm(self, station: str, alarm: Message, now: Moment) -> None:
        known = dict(self._contacts[station].alarms)
        if abs(now.utc_ns - known.pop(alarm, 0)) > SECOND_NS * 60:
            others = list(known.items())[1 - _MOST_ALARMS :]
            self._update(station, alarms=(*others, (alarm, now.utc_ns)))

    def count_loss(self, station: str, seconds: int, now: Moment) -> None:
        if seconds:
            lost_s = min(self._contacts[station].lost_s + seconds, 2**62)
            self._update(station, lost_s=lost_s, lost_ns=now.utc_ns)

    @property
    def has_changes(self) -> bool:
        return bool(self._changed)

    def changed_contacts(self, now: Moment) -> dict[str, Contact]:
        def current(station: str) -> Contact:
            sessions = self._sessions.get(station, {}).values()
            left_s = max((s.online_until_s for s in sessions), default=0.0) - now.steady_s
            until_s = now.real_s + left_s if sessions and left_s > 0 else 0.0
            return replace(self._contacts[station], online_until_s=until_s)

        return {station: current(station) for station in self._changed}

    def mark_written(self, now: Moment) -> None:
        self._written_s |= dict.fromkeys(self._changed, now.steady_s)
        self._changed.clear()

    def _update(self, station: str, **fields: object) -> None:
        self._contacts[station] = replace(self._contacts.get(station, Contact(0)), **fields)
        self._changed.add(station)
