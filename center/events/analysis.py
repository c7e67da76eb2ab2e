"""The loop that turns changes in the store into revisions of events."""

import threading
import time
from pathlib import Path

from center.events.measuring import warm_up
from center.events.regrouping import REACH_NS, regroup
from center.events.tracker import Tracker
from center.processes.pulse import Pulse
from center.processes.turning import keep_turning
from center.settings import CenterSettings, EventsSection
from center.store.changes import coalesce
from center.store.store import ANALYSIS_LOCK, Store
from common.files import try_exclusive
from common.utc import SECOND_NS

_TURN_S = 0.2
_ALWAYS, _MINOR_S = 8, 0.5  # further unconfirmed events get only so much of a turn
_IDLE_TRACKERS = 8  # kept with their measurements, for data that comes late
_BEFORE_TRIGGER_NS = 122 * SECOND_NS
_AFTER_RECORDS_NS = 30 * SECOND_NS


class Analysis:
    def __init__(self, store: Store, settings: EventsSection) -> None:
        self.is_behind = False  # the last turn left work for the next
        self._store = store
        self._settings = settings
        self._trackers: dict[str, Tracker] = {}  # the last used at the end

    def turn(self, now_s: float) -> None:
        store = self._store
        changes, ids = store.changes.pending()
        changes = coalesce(changes, 60 * SECOND_NS)
        for change in changes:
            if change.of_records:
                regroup(store, change, self._settings)
        if changes:
            with store.transaction():
                for change in changes:
                    self._activate(change.start_ns, change.end_ns)
                store.changes.forget(ids)
        active = store.events.active()
        deadline_s, self.is_behind = time.monotonic() + _MINOR_S, False
        for number, grouping in enumerate(active):
            if number >= _ALWAYS and not grouping.is_confirmed and time.monotonic() > deadline_s:
                self.is_behind = True
                break
            tracker = self._trackers.pop(grouping.id, None)
            tracker = tracker or Tracker(store, self._settings, grouping.id)
            self._trackers[grouping.id] = tracker
            tracker.update(grouping, now_s)
            self.is_behind |= tracker.is_behind
        for identity in list(self._trackers)[: -len(active) - _IDLE_TRACKERS]:
            del self._trackers[identity]

    def _activate(self, start_ns: int, end_ns: int) -> None:
        events = self._store.events
        for grouping in events.groupings(start_ns - REACH_NS, end_ns + _BEFORE_TRIGGER_NS):
            reach_ns = max(onset.end_ns for onset in grouping.onsets) + _AFTER_RECORDS_NS
            if start_ns <= reach_ns:
                events.activate(grouping.id)


def run_analysis(folder: Path, settings: CenterSettings, stop: threading.Event) -> None:
    warm_up()
    pulse = Pulse()
    while not stop.is_set():
        pulse.beat()
        with try_exclusive(folder / ANALYSIS_LOCK) as is_ours:
            if is_ours:
                with Store(folder) as store:
                    keep_turning(Analysis(store, settings.events).turn, "analysis", _TURN_S, stop)
        time.sleep(_TURN_S)
