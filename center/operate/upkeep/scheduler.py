"""Keeps a product of each event up to date: its report, or its published set.

Each is made by a process of its own, so that the memory goes back and no event can stop the rest.
"""

import logging
import math
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from center.documents.events import EventState, EventSummary
from center.documents.records import Status
from center.processes.loop import run_loop
from center.processes.table import process_command
from center.products.automatic import Product
from center.settings import CenterSettings, settings_in_force
from center.store.store import Store
from common.messages.center_alarms import CenterAlarm
from common.messages.message import Message

log = logging.getLogger(__name__)

_TURN_S = 0.5
_RECENT, _ALL_EVERY_S = 100, 60.0
_LONGEST_S, _RETRY_S = 900.0, 600.0
_CROWD = 300  # stations; a larger event gets its product less often while it is open
_GIVING_WAY_S = 3.0  # in which another product of a new revision is begun
_QUIET_WAIT_S = 30.0  # the longest wait for many stations that did not trigger
_LEAST_FREE_BYTES = 2**30

ProductOf = Callable[[Path, CenterSettings], Product]


class ProductScheduler:
    def __init__(self, store: Store, product: Product) -> None:
        self._store, self._product = store, product
        self._failed: dict[tuple[str, int], float] = {}
        self._seen_s: dict[tuple[str, int], float] = {}
        self._open_since_s: dict[str, float] = {}
        self._waiting_since_s: dict[str, float] = {}
        self._confirmed: set[str] = set()
        self._all_at_s = 0.0

    def due(self, now_s: float, is_another_busy: bool = False) -> EventSummary | None:
        """The newest. A revision must have stood for a turn, as late data comes in bursts."""
        is_thorough = now_s >= self._all_at_s
        summaries = self._store.events.summaries(False, -1 if is_thorough else _RECENT)
        before, self._confirmed = self._confirmed, {s.id for s in summaries[-_RECENT:]}
        if self._product.tidy and (is_thorough or before - self._confirmed):
            self._product.tidy(self._store)
        were_open = set(self._open_since_s)
        open_ids = (s.id for s in summaries if s.state is EventState.OPEN)
        self._open_since_s = {key: self._open_since_s.get(key, now_s) for key in open_ids}
        may_wait = self._product.waits_for_quiet_stations
        waiting = (s.id for s in summaries if may_wait and _has_many_unmeasured(s))
        self._waiting_since_s = {key: self._waiting_since_s.get(key, now_s) for key in waiting}
        wanting = [s for s in reversed(summaries) if self._wants(s, now_s)]
        if is_thorough and not wanting:
            self._all_at_s = now_s + _ALL_EVERY_S
        keys = [(summary.id, summary.revision) for summary in wanting]
        self._seen_s = {key: self._seen_s.get(key, now_s) for key in keys}

        def is_ripe(summary: EventSummary) -> bool:
            if now_s < self._waiting_since_s.get(summary.id, -math.inf) + _QUIET_WAIT_S:
                return False
            stood_s = now_s - self._seen_s[summary.id, summary.revision]
            if self._product.gives_way and summary.triggered_stations > _CROWD:
                is_held_up = is_another_busy or self._store.events.is_active(summary.id)
                return stood_s >= _GIVING_WAY_S and not is_held_up
            return stood_s > 0 or summary.id in were_open | set(self._open_since_s)

        return next(filter(is_ripe, wanting), None)

    def finished(self, summary: EventSummary, now_s: float, has_failed: bool) -> None:
        if summary.id in self._open_since_s:
            self._open_since_s[summary.id] = now_s
        self._failed = {key: at_s for key, at_s in self._failed.items() if now_s < at_s + _RETRY_S}
        if has_failed:
            self._failed[summary.id, summary.revision] = now_s

    def _wants(self, summary: EventSummary, now_s: float) -> bool:
        every_s, since_s = self._product.open_every_s, self._open_since_s.get(summary.id)
        crowding = max(1, summary.triggered_stations / _CROWD)
        if since_s is not None and (every_s is None or now_s < since_s + every_s * crowding):
            return False
        failed_s = self._failed.get((summary.id, summary.revision), -_RETRY_S + now_s)
        return now_s >= failed_s + _RETRY_S and self._product.is_due(summary)


def _has_many_unmeasured(summary: EventSummary) -> bool:
    """A product of such an event is outdated at once, and making it slows the measuring."""
    collecting = summary.status_counts.get(Status.COLLECTING, 0)
    return summary.state is EventState.FINAL and collecting > _CROWD


def start_schedulers(
    folder: Path, products: Iterable[ProductOf], stop: threading.Event
) -> list[threading.Thread]:
    """Threads, as they do little but wait for their makers."""
    busy = set[str]()
    threads = [
        threading.Thread(target=_run_scheduler, args=(folder, product, busy, stop), daemon=True)
        for product in products
    ]
    for thread in threads:
        thread.start()
    return threads


def _run_scheduler(
    folder: Path, product_of: ProductOf, busy: set[str], stop: threading.Event
) -> None:
    settings = settings_in_force(folder)
    product = product_of(folder, settings)
    scheduler: ProductScheduler

    def turn(_: float) -> None:
        nonlocal settings, scheduler
        if (new := settings_in_force(folder)) != settings:
            settings, scheduler = new, ProductScheduler(store, product_of(folder, new))
        busy.discard(product.role)
        while not stop.is_set() and (summary := scheduler.due(time.monotonic(), bool(busy))):
            busy.add(product.role)
            failure = _make(store, product.role, summary, stop)
            busy.discard(product.role)
            scheduler.finished(summary, time.monotonic(), failure is not None)
            if failure and not stop.is_set():
                log.error("%s", failure)
            store.set_alarm(product.role, failure)

    with Store(folder) as store:
        scheduler = ProductScheduler(store, product)
        run_loop(turn, f"each {product.role}", _TURN_S, stop, beats=False)


def _make(store: Store, role: str, summary: EventSummary, stop: threading.Event) -> Message | None:
    """Why it failed. That of an open event gives way once the event is final."""
    folder, event = store.folder, summary.id
    if shutil.disk_usage(folder).free < _LEAST_FREE_BYTES:
        return CenterAlarm.PRODUCT_LACKS_SPACE(event=event, product=role)
    deadline_s = time.monotonic() + _LONGEST_S
    with subprocess.Popen(process_command(role, folder, event), stdin=subprocess.PIPE) as maker:
        while maker.poll() is None:
            if stop.is_set() or time.monotonic() > deadline_s:
                maker.kill()
            if summary.state is EventState.OPEN and store.events.is_final(event):
                maker.kill()
                return None
            time.sleep(0.1)
    return CenterAlarm.PRODUCT_FAILED(product=role, event=event) if maker.returncode else None
