"""An operator's word on an event. Each action only notes it, and analysis revises the event."""

from typing import Literal

from msgspec.structs import replace

from center.documents.events import Event, EventState, Overruling, Review
from center.documents.records import Status
from center.operate.actions.context import Action, ActionContext, ActionResult, Name, Note
from center.store.changes import Change
from center.store.events import MERGE_WITHIN_NS, Grouping
from center.store.rulings import RegroupMark, StationRuling, review_digest, triggers_in
from common.errors import UsageError
from common.messages.message import Message, phrase
from common.utc import SECOND_NS, to_iso

_LISTED = 10


def _describe(event: Event) -> Message:
    about = {"event": event.id, "time": f"{event.first_trigger[:19]}Z"}
    if event.dismissed:
        return phrase("event {event} began at {time}, and was dismissed", **about)
    if not event.confirmed:
        return phrase("event {event} began at {time}, and is unconfirmed", **about)
    if (intensity := event.max_intensity) is None:
        return phrase("event {event} began at {time}", **about)
    return phrase(
        "event {event} began at {time}, and has intensity {intensity}", **about, intensity=intensity
    )


def _of_review(*events: Event) -> list[Message]:
    reviewed = (event for event in events if event.review is Review.REVIEWED)
    return [
        phrase("event {event} is reviewed, and must be reviewed again", event=event.id)
        for event in reviewed
    ]


def _rule(context: ActionContext, grouping: Grouping, **changes: object) -> None:
    """Call it within a transaction."""
    ruling = context.store.rulings.of_event(grouping.id)
    context.store.rulings.put(grouping.id, replace(ruling, **changes))
    context.store.changes.add(Change(grouping.first_trigger_ns, grouping.onsets[-1].time_ns, True))


class OverruleAction(Action, frozen=True):
    event: Name
    station: Name
    verdict: Literal["accept", "exclude", "undo"]
    note: Note = ""

    def run(self, context: ActionContext) -> ActionResult:
        code, note = context.station(self.station).code, " ".join(self.note.split())
        with context.store.transaction():
            grouping = context.grouping(self.event)
            main, *others = context.store.rulings.shocks(grouping)
            if self.verdict == "undo":
                for shock in (main, *others):
                    context.store.rulings.put_verdict(shock.event, code, None)
            elif not any(
                r.station == code and r.held_s for r in context.event(self.event).stations
            ):
                raise UsageError(phrase("{code} has no samples in this event", code=code))
            elif not note:
                raise UsageError(phrase("say why, in a note"))
            else:
                verdict = StationRuling(Overruling(self.verdict), context.who, note)
                context.store.rulings.put_verdict(main.event, code, verdict)
            _rule(context, grouping)
        return ActionResult(phrase("it is noted, and the event is revised"))


class ConfirmAction(Action, frozen=True):
    event: Name

    def run(self, context: ActionContext) -> ActionResult:
        with context.store.transaction():
            _rule(context, context.grouping(self.event), is_confirmed=True, dismissed_triggers=None)
        return ActionResult(phrase("it is noted, and the event is revised"))


class DismissAction(Action, frozen=True):
    event: Name

    def question(self, context: ActionContext) -> list[Message]:
        if not (event := context.event(self.event)).confirmed:
            return []
        return [
            _describe(event),
            phrase("its alerts will be withdrawn, and it will leave the published folder"),
            phrase("dismiss it as no earthquake?"),
        ]

    def run(self, context: ActionContext) -> ActionResult:
        with context.store.transaction():
            grouping = context.grouping(self.event)
            if not grouping.is_confirmed:
                raise UsageError(phrase("the event is unconfirmed already"))
            _rule(
                context,
                grouping,
                is_confirmed=False,
                dismissed_triggers=triggers_in(grouping.onsets),
            )
        return ActionResult(phrase("it is noted, and the event is revised"))


class MergeAction(Action, frozen=True):
    event: Name
    other: Name

    def question(self, context: ActionContext) -> list[Message]:
        events = [context.event(grouping.id) for grouping in self._both(context)]
        main = max(events, key=lambda e: (e.confirmed, e.max_intensity or 0))
        return [
            *map(_describe, events),
            phrase(
                "they will be one event, with the hypocentre and the rulings of {event}",
                event=main.id,
            ),
            *(
                phrase("the dismissal of {event} will end", event=event.id)
                for event in events
                if event.dismissed
            ),
            *_of_review(*events),
            phrase("merge them?"),
        ]

    def _both(self, context: ActionContext) -> tuple[Grouping, Grouping]:
        both = map(context.grouping, (self.event, self.other))
        early, late = sorted(both, key=lambda grouping: grouping.first_trigger_ns)
        if early.id == late.id:
            raise UsageError(phrase("they are one event already"))
        if late.first_trigger_ns - early.onsets[-1].time_ns > MERGE_WITHIN_NS:
            limit_s = MERGE_WITHIN_NS // SECOND_NS
            raise UsageError(
                phrase(
                    "events can be merged if they lie within {limit_s} s, and these do not",
                    limit_s=limit_s,
                )
            )
        return early, late

    def run(self, context: ActionContext) -> ActionResult:
        rulings = context.store.rulings
        with context.store.transaction():
            early, late = self._both(context)
            first, joint = early.onsets[0], late.onsets[0]
            onsets = (*early.onsets, *late.onsets)
            span = first.time_ns, max(onset.time_ns for onset in onsets)
            kept = [s for s in rulings.marks(*span) if not (s.is_cut and s.parts(first, joint))]
            tie = RegroupMark(
                False, joint.time_ns, frozenset([joint.station]), (first.station, first.time_ns)
            )
            rulings.replace_marks(*span, [*kept, tie])
            _rule(context, early, dismissed_triggers=None)
            _rule(context, late, dismissed_triggers=None)
        return ActionResult(phrase("it is noted, and the event is revised"))


class SplitAction(Action, frozen=True):
    event: Name
    at: Name  # the later event has the triggers from this time on

    def question(self, context: ActionContext) -> list[Message]:
        grouping, at_ns = self._checked(context)
        later = sorted({o.station for o in grouping.onsets if o.time_ns >= at_ns and o.station})
        codes = " ".join(later[:_LISTED]) + (" …" if len(later) > _LISTED else "")
        event = context.event(self.event)
        return [
            _describe(event),
            phrase(
                "the shaking from {time} on will be an event of its own, at {stations}",
                time=f"{to_iso(at_ns)[:19]}Z",
                stations=codes,
            ),
            *_of_review(event),
            phrase("split it?"),
        ]

    def _checked(self, context: ActionContext) -> tuple[Grouping, int]:
        grouping, at_ns = context.grouping(self.event), context.time_ns(self.at)
        first_ns, last_ns = grouping.first_trigger_ns, grouping.onsets[-1].time_ns
        if not first_ns < at_ns <= last_ns:
            first, last = (f"{to_iso(time_ns)[:22]}Z" for time_ns in (first_ns, last_ns))
            raise UsageError(
                phrase(
                    "it needs a trigger on each side, and they are from {first} to {last}",
                    first=first,
                    last=last,
                )
            )
        return grouping, at_ns

    def run(self, context: ActionContext) -> ActionResult:
        rulings = context.store.rulings
        with context.store.transaction():
            grouping, at_ns = self._checked(context)
            first_ns, last_ns = grouping.first_trigger_ns, grouping.onsets[-1].time_ns
            cut = RegroupMark(True, at_ns, frozenset(onset.station for onset in grouping.onsets))
            rulings.replace_marks(first_ns, last_ns, [cut, *rulings.marks(first_ns, last_ns)])
            _rule(context, grouping)
        return ActionResult(phrase("it is noted, and the event is revised"))


class PublishAction(Action, frozen=True):
    event: Name
    revision: int  # that the operator has looked at

    def run(self, context: ActionContext) -> ActionResult:
        with context.store.transaction():
            event = context.event(self.event)
            if not event.confirmed:
                raise UsageError(phrase("the event is unconfirmed"))
            if event.state is EventState.OPEN or Status.COLLECTING in event.status_counts:
                raise UsageError(phrase("records are still coming"))
            if event.revision != self.revision:
                raise UsageError(
                    phrase(
                        "the event is now at revision {revision}; look at it again",
                        revision=event.revision,
                    )
                )
            _rule(context, context.grouping(event.id), reviewed=review_digest(event))
        return ActionResult(phrase("the reviewed set is being published"))
