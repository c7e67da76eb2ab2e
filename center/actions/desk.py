"""What every action has, and the audit log that each goes into."""

from collections.abc import Sequence
from datetime import datetime, timezone
from typing import Annotated
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Meta

from center.documents import Event, Service
from center.settings import CenterSettings
from center.store.events import Grouping
from center.store.rulings import Shock
from center.store.stations import Station
from center.store.store import Store
from common.errors import UsageError, YureError
from common.utc import LATEST_NS, from_datetime

Name = Annotated[str, Meta(max_length=100)]
Note = Annotated[str, Meta(max_length=400)]


class Desk(msgspec.Struct, frozen=True):
    store: Store
    settings: CenterSettings
    who: str
    now_ns: int
    address: str | None = None
    is_zone_shown: bool = False  # as a form does, beside each time

    def station(self, code: str) -> Station:
        if found := self.store.stations.find(code):
            return found
        raise UsageError(f"there is no station {code}")

    def event(self, identity: str) -> Event:
        if found := self.store.events.document(identity):
            return found
        raise UsageError(f"there is no event {identity}")

    def grouping(self, identity: str) -> Grouping:
        grouping = self.store.events.grouping(self.event(identity).id)
        assert grouping
        return grouping

    def main_shock(self, identity: str) -> Shock:
        """Under its id are kept the event's hypocentre and what is overruled in it."""
        return self.store.rulings.shocks(self.grouping(identity))[0]

    def chosen(self, stations: Sequence[str], group: str, everyone: bool) -> list[str]:
        """The codes of stations in service."""
        if sum(map(bool, (stations, group, everyone))) != 1:
            raise UsageError("choose stations, or a group, or all")
        known, groups = self.store.stations.all(), self.store.stations.groups()
        active = [s.code for s in known if s.at(self.now_ns).service is Service.ACTIVE]
        codes = [c for c in active if everyone or (group and group in groups.get(c, ()))]
        for code in dict.fromkeys(self.station(code).code for code in stations):
            if code not in active:
                raise UsageError(f"station {code} is not in service")
            codes.append(code)
        if not codes:
            raise UsageError(f"no station in service is in the group {group or 'of all'}")
        return codes

    def time_ns(self, text: str) -> int:
        """Tables are in UTC and pages in the array's zone, so a time with none could be either."""
        try:
            moment = datetime.fromisoformat(text.strip())
            zone = moment.tzinfo or ZoneInfo(self.settings.array.time_zone)
            time_ns = from_datetime(moment.replace(tzinfo=zone))
        except (ValueError, OverflowError):
            time_ns = -1
        if not 0 <= time_ns < LATEST_NS:
            raise UsageError(f"{text[:40]!r} is not a time such as 2026-03-11T14:46:00")
        if not (moment.tzinfo or self.is_zone_shown) and (offset := zone.utcoffset(moment)):
            local = moment.replace(tzinfo=timezone(offset)).isoformat()
            raise UsageError(f"{text!r} needs its zone: {moment.isoformat()}Z, or {local}")
        return time_ns


class Done(msgspec.Struct, frozen=True):
    message: str
    commands: tuple[int, ...] = ()
    alerts: tuple[int, ...] = ()


class Action(
    msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True, omit_defaults=True
):
    def question(self, desk: Desk) -> list[str]:
        """What the console and a terminal say and ask first. Scripts and the API are not asked."""
        return []

    def carry_out(self, desk: Desk) -> Done:
        raise NotImplementedError

    @property
    def detail(self) -> str:
        """For the audit log."""
        return msgspec.json.encode(self).decode()


def name_of(kind: type[Action]) -> str:
    return "".join("-" * c.isupper() + c.lower() for c in kind.__name__).lstrip("-")


def as_sentence(text: str, language: str = "en") -> str:
    stop = "。" if language == "ja" else "."
    return text[:1].upper() + text[1:] + ("" if text.endswith(("?", "\uff1f")) else stop)


def parsed(kind: type[Action], values: object) -> Action:
    try:
        return msgspec.convert(values, kind, strict=False)
    except (msgspec.ValidationError, UnicodeEncodeError) as error:
        raise UsageError(f"{name_of(kind)}: {error}") from None


def perform(desk: Desk, action: Action) -> Done:
    """It is logged first, so that nothing is done that the log lacks."""
    try:
        action, access = parsed(type(action), msgspec.to_builtins(action)), desk.store.access
        detail = action.detail
    except UnicodeEncodeError:
        raise UsageError("some text is not valid UTF-8") from None
    number = access.note(
        desk.now_ns, desk.who, desk.address, name_of(type(action)), detail, "begun"
    )
    try:
        done = action.carry_out(desk)
    except YureError as error:
        access.note_result(number, f"refused: {error}")
        raise
    access.note_result(number, done.message)
    return done
