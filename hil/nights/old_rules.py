"""Rules that once told people wrong. With any one of them put back, the nights must fail."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from hil.rewriting import rewritten

_JUDGE, _ASSOCIATION = (
    "center.collect.events.confirmation:Confirmer",
    "center.collect.events.association:Association",
)
_WINDOW, _CLOCKS = (
    "center.collect.events.window:Window",
    "center.collect.ingest.clock_check:ClockCheck",
)
_ANY_TRIGGER = f"{_JUDGE}.may_be_waves", " and self._bursts[onset].shape not in _LOCAL", ""
_IN_TIME = "passage[0].time_ns <= earlier.limit_ns - CODA_NS + LULL_NS"

# For each, the methods to change, with a part of the source and what takes that part's place.
OLD_RULES: dict[str, list[tuple[str, str, str]]] = {
    "dead stations count among those needed": [
        (f"{_JUDGE}._needed", "if code in triggered or", "if True or"),
        (f"{_JUDGE}._fallen_silent", "if code not in triggered and", "if False and"),
        (f"{_JUDGE}.has_two_strong_places", "if layout.places(codes, 2) < 2:", "if True:"),
    ],
    "any three triggers confirm": [
        _ANY_TRIGGER,
        (f"{_JUDGE}.counts", "if burst.is_decided or", "return True\n    if burst.is_decided or"),
        (
            f"{_JUDGE}.verdict",
            "if self.has_two_strong_places(passage):",
            "if len(stations) >= min(3, len(self._evidence.layout.codes)):",
        ),
    ],
    "triggers chain while a record is open": [
        (
            f"{_ASSOCIATION}._joined",
            _IN_TIME,
            "passage[0].start_ns <= max(onset.end_ns for onset in earlier.onsets) + LULL_NS // 2",
        ),
        (
            f"{_ASSOCIATION}._limit_ns",
            "shaken_until_ns(counted, self._observed, self._evidence)",
            "max(onset.end_ns for onset in onsets)",
        ),
    ],
    "the first trigger dates an event": [
        _ANY_TRIGGER,
        (f"{_JUDGE}.from_its_beginning", " if onset.time_ns >= first_ns]", "]"),
    ],
    "a timer cuts an event": [
        (
            f"{_ASSOCIATION}._joined",
            _IN_TIME,
            f"{_IN_TIME} and passage[-1].time_ns <= earlier.onsets[0].time_ns + 600 * SECOND_NS",
        )
    ],
    "every sample counts for the class": [
        (f"{_WINDOW}.left_out", "if not (self.is_judged or is_split_off):", "if True:"),
        (f"{_WINDOW}.judged_ns", "if self.is_judged else", "if False else"),
    ],
    "a station's clock is believed": [
        (f"{_CLOCKS}.judge", "_settled(before_s, self._error_s(clock))", "0")
    ],
    "the center's clock is believed": [
        (f"{_CLOCKS}.judge", "if not (self._is_due and self._first):", "if True:")
    ],
    "a station is calm until its heartbeats fail": [
        ("center.collect.ingest.probes:Probes.turn", "list(self._until_s.items())", "()")
    ],
    "nobody is told of a station that falls silent": [
        (
            "center.collect.events.tracker:Tracker._noting_silence",
            "if contact is None or",
            "if True or",
        )
    ],
    "only the live process knows the peaks": [
        ("center.compute.live.engine:Engine.recall", "peaks.get(code)", "None")
    ],
    "a drill goes on beside a real earthquake": [
        (
            "center.outlets.alerts.process:Alerts._tell_drill",
            "has_real_earthquake(self._store, plan)",
            "0",
        )
    ],
}


@contextmanager
def with_old_rule(name: str) -> Iterator[None]:
    with ExitStack() as stack:
        for change in OLD_RULES[name]:
            stack.enter_context(rewritten(*change))
        yield
