"""An operator's word on an event. Each action only notes it, and analysis revises the event."""

from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from center.actions.desk import Action, Desk, Done, Name, Note
from center.agency.bulletins import LARGEST_BYTES, check_source, parse_xml, read_bulletin
from center.agency.intake import take_quake
from center.agency.matching import OPERATOR, is_located, misfit
from center.documents import EventState, Overruling, Status
from center.store.changes import Change
from center.store.events import MERGE_WITHIN_NS, Grouping
from center.store.quakes import EARLIEST_NS, LATEST_AFTER_NS, Quake
from center.store.rulings import Seam, StationRuling, review_digest, triggers_in
from common.errors import UsageError
from common.utc import SECOND_NS, to_iso


def _grouping(desk: Desk, identity: str) -> Grouping:
    grouping = desk.store.events.grouping(desk.event(identity).id)
    assert grouping
    return grouping


def _rule(desk: Desk, grouping: Grouping, **changes: object) -> None:
    """Call it within a transaction."""
    ruling = desk.store.rulings.of_event(grouping.id)
    desk.store.rulings.put(grouping.id, replace(ruling, **changes))
    desk.store.changes.add(Change(grouping.first_trigger_ns, grouping.onsets[-1].time_ns, True))


class Overrule(Action, frozen=True):
    event: Name
    station: Name
    verdict: Literal["accept", "exclude", "undo"]
    note: Note = ""

    def carry_out(self, desk: Desk) -> Done:
        code, note = desk.station(self.station).code, " ".join(self.note.split())
        with desk.store.transaction():
            grouping = _grouping(desk, self.event)
            stations = dict(desk.store.rulings.of_event(grouping.id).stations)
            if self.verdict == "undo":
                stations.pop(code, None)
            elif not any(r.station == code and r.held_s for r in desk.event(self.event).stations):
                raise UsageError(f"{code} has no samples in this event")
            elif not note:
                raise UsageError("say why, in a note")
            else:
                stations[code] = StationRuling(Overruling(self.verdict), desk.who, note)
            _rule(desk, grouping, stations=stations)
        return Done("it is noted, and the event is revised")


class Confirm(Action, frozen=True):
    event: Name

    def carry_out(self, desk: Desk) -> Done:
        with desk.store.transaction():
            _rule(desk, _grouping(desk, self.event), is_confirmed=True, dismissed_triggers=None)
        return Done("it is noted, and the event is revised")


class Dismiss(Action, frozen=True):
    event: Name

    def carry_out(self, desk: Desk) -> Done:
        with desk.store.transaction():
            grouping = _grouping(desk, self.event)
            if not grouping.is_confirmed:
                raise UsageError("the event is unconfirmed already")
            _rule(
                desk, grouping, is_confirmed=False, dismissed_triggers=triggers_in(grouping.onsets)
            )
        return Done("it is noted, and the event is revised")


class Merge(Action, frozen=True):
    event: Name
    other: Name

    def carry_out(self, desk: Desk) -> Done:
        rulings = desk.store.rulings
        with desk.store.transaction():
            both = (_grouping(desk, identity) for identity in (self.event, self.other))
            early, late = sorted(both, key=lambda grouping: grouping.first_trigger_ns)
            if early.id == late.id:
                raise UsageError("they are one event already")
            first, joint = early.onsets[0], late.onsets[0]
            if joint.time_ns - early.onsets[-1].time_ns > MERGE_WITHIN_NS:
                limit_s = MERGE_WITHIN_NS // SECOND_NS
                raise UsageError(
                    f"events can be merged if they lie within {limit_s} s, and these do not"
                )
            onsets = (*early.onsets, *late.onsets)
            span = first.time_ns, max(onset.time_ns for onset in onsets)
            kept = [s for s in rulings.seams(*span) if not (s.is_cut and s.parts(first, joint))]
            tie = Seam(
                False, joint.time_ns, frozenset([joint.station]), (first.station, first.time_ns)
            )
            rulings.replace_seams(*span, [*kept, tie])
            _rule(desk, early, dismissed_triggers=None)
            _rule(desk, late, dismissed_triggers=None)
        return Done("it is noted, and the event is revised")


class Split(Action, frozen=True):
    event: Name
    at: Name  # the later event has the triggers from this time on

    def carry_out(self, desk: Desk) -> Done:
        rulings, at_ns = desk.store.rulings, desk.time_ns(self.at)
        with desk.store.transaction():
            grouping = _grouping(desk, self.event)
            first_ns, last_ns = grouping.first_trigger_ns, grouping.onsets[-1].time_ns
            if not first_ns < at_ns <= last_ns:
                times = f"{to_iso(first_ns)[:22]}Z to {to_iso(last_ns)[:22]}Z"
                raise UsageError(f"it needs a trigger on each side, and they are from {times}")
            cut = Seam(True, at_ns, frozenset(onset.station for onset in grouping.onsets))
            rulings.replace_seams(first_ns, last_ns, [cut, *rulings.seams(first_ns, last_ns)])
            _rule(desk, grouping)
        return Done("it is noted, and the event is revised")


class Publish(Action, frozen=True):
    event: Name
    revision: int  # that the operator has looked at

    def carry_out(self, desk: Desk) -> Done:
        with desk.store.transaction():
            event = desk.event(self.event)
            if not event.confirmed:
                raise UsageError("the event is unconfirmed")
            if event.state is EventState.OPEN or Status.COLLECTING in event.status_counts:
                raise UsageError("records are still coming")
            if event.revision != self.revision:
                raise UsageError(f"the event is now at revision {event.revision}; look at it again")
            _rule(desk, _grouping(desk, event.id), reviewed=review_digest(event))
        return Done("the reviewed set is being published")


def _fate(desk: Desk, quake: Quake) -> str:
    if quake.time_ns is None or not is_located(quake):
        return "the cancellation is filed" if quake.is_cancelled else "the report is filed"
    events = desk.store.events
    near = events.summaries(True, -1, quake.time_ns - LATEST_AFTER_NS, quake.time_ns + EARLIEST_NS)
    documents = filter(None, (events.document(summary.id) for summary in near))
    filed = f"the hypocentre of {to_iso(quake.time_ns)[:19]}Z is filed"
    if found := quake.event or next(
        (e.id for e in documents if misfit(e, quake) is not None), None
    ):
        return f"{filed}, and fits event {found}"
    if desk.store.quakes.summons_of(quake.key):
        return f"{filed}; it fits no event, so its window is fetched"
    return f"{filed}, and fits no event"


class Hypocentre(Action, frozen=True):
    time: Name
    lat: float
    lon: float
    depth_km: float | None = None
    magnitude: float | None = None
    region: Name = ""
    event: Name = ""  # empty finds it by the time

    def carry_out(self, desk: Desk) -> Done:
        time_ns = desk.time_ns(self.time)
        try:
            check_source((self.lat, self.lon), self.depth_km, self.magnitude)
        except ValueError as error:
            raise UsageError(str(error)) from None
        grouping = _grouping(desk, self.event) if self.event else None
        if grouping and not -EARLIEST_NS <= time_ns - grouping.first_trigger_ns <= LATEST_AFTER_NS:
            raise UsageError("that time is too far from this event's; is its zone right?")
        quake = Quake(
            key=f"{OPERATOR}:{grouping.id if grouping else to_iso(time_ns)}",
            agency=OPERATOR,
            issued_ns=desk.now_ns,
            time_ns=time_ns,
            time_within_s=0 if time_ns % (60 * SECOND_NS) else 60,
            position=(self.lat, self.lon),
            depth_km=self.depth_km,
            magnitude=self.magnitude,
            region=" ".join(self.region.split()) or None,
            event=grouping.id if grouping else None,
        )
        take_quake(desk.store, desk.settings.agency, quake, desk.now_ns)
        return Done(_fate(desk, quake))


class Bulletin(Action, frozen=True):
    xml: Annotated[str, Meta(max_length=LARGEST_BYTES)]
    name: Annotated[str, Meta(max_length=4096)] = "the bulletin"

    def carry_out(self, desk: Desk) -> Done:
        quakes = read_bulletin(parse_xml(self.xml.encode(), self.name), self.name)
        new = sum(take_quake(desk.store, desk.settings.agency, q, desk.now_ns) for q in quakes)
        if new == len(quakes) == 1:
            return Done(_fate(desk, quakes[0]))
        return Done(f"earthquakes in it: {len(quakes)}; new or changed: {new}")

    @property
    def detail(self) -> str:
        return f"{self.name}, {len(self.xml)} characters"
