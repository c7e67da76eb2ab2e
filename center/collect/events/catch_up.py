"""Brings events up to date after a command has changed the store, whether or not a center runs."""

import logging
import time

from center.collect.events.process import Analysis
from center.settings import EventsSection
from center.store.store import ANALYSIS_LOCK, Store
from common.files import try_exclusive

log = logging.getLogger(__name__)

_PATIENCE_S = 600.0


def catch_up(store: Store, settings: EventsSection) -> None:
    mark, deadline_s = store.changes.newest(), time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline_s:
        with try_exclusive(store.folder / ANALYSIS_LOCK) as is_ours:
            if is_ours:
                analysis = Analysis(store, settings)
                analysis.turn(time.monotonic())
                while store.changes.has_before(mark) or analysis.is_behind:
                    analysis.turn(time.monotonic())
                return
        with store.snapshot():
            # An event that is still being recorded stays active, and is not waited for.
            waiting = (g for g in store.events.active() if not any(o.is_open for o in g.onsets))
            if not (store.changes.has_before(mark) or any(waiting)):
                return
        time.sleep(0.1)
    log.warning("the running center is still revising its events")
