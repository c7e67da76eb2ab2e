"""Deletes what has outlived its settings. Records, events and fetched windows are kept for good."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from center.settings import RetentionSection
from center.store.blocks import HOUR_S
from center.store.store import Store
from common.files import try_exclusive
from common.spans import Run, Span, SpanSet
from common.utc import DAY_S, SECOND_NS

log = logging.getLogger(__name__)

_MARGIN_S = 130  # around what is kept: the longest time before a trigger, and a repair's second
_HOURS_AT_ONCE = 48


def lock_path(folder: Path) -> Path:
    """A backup holds it, so that no block goes which its catalogue still names."""
    return folder / "retention.lock"


def expire(store: Store, settings: RetentionSection, now_ns: int) -> None:
    now_s = now_ns // SECOND_NS
    before_s = now_s - settings.health_days * DAY_S
    store.history.forget([station.code for station in store.stations.all()], before_s)
    store.summaries.forget(before_s)
    store.commands.forget(before_s * SECOND_NS)
    store.outbox.forget(before_s * SECOND_NS)
    if not settings.samples_days:
        return
    with try_exclusive(lock_path(store.folder)) as is_ours:
        hours = store.blocks.unthinned_hours((now_s - settings.samples_days * DAY_S) // HOUR_S)
        untouched = (
            hour for hour in hours if is_ours and _is_untouched(store.blocks.path_of(hour))
        )
        for hour, _ in zip(untouched, range(_HOURS_AT_ONCE), strict=False):
            _thin(store, hour)


def _is_untouched(path: Path) -> bool:
    """For a day, by the disk's own clock. So what comes late gets time to join an event."""
    written_s = 0.0
    for file in (path, path.with_name(f"{path.name}-wal")):
        with suppress(FileNotFoundError):
            status = file.stat()
            written_s = max(written_s, status.st_mtime if status.st_size else 0.0)
    return 0 < written_s < time.time() - DAY_S


def _thin(store: Store, hour: int) -> None:
    wanted: dict[tuple[int, int], _Wanted] = {}

    def kept(station: str, run: Run) -> Iterable[Run]:
        # By the run's own time, which a repair may have moved far from the file's.
        window = run.start_s // HOUR_S * HOUR_S, run.start_s // HOUR_S * HOUR_S + HOUR_S
        if window not in wanted:
            wanted[window] = _Wanted(store, *window)
        return wanted[window].of(station, run)

    store.blocks.thin(hour, kept)
    log.info(
        "%s now holds only records, events and fetched windows", store.blocks.path_of(hour).name
    )


class _Wanted:
    def __init__(self, store: Store, start_s: int, end_s: int) -> None:
        start_ns, end_ns = (start_s - _MARGIN_S) * SECOND_NS, (end_s + _MARGIN_S) * SECOND_NS
        self._of_events = [
            _seconds(g.start_ns, max(o.end_ns for o in g.onsets))
            for g in store.events.overlapping(start_ns, end_ns)
            if g.is_confirmed
        ]
        self._own: dict[str, list[Span]] = {
            station: [_seconds(record.start_ns, record.end_ns) for record in records]
            for station, records in store.records.between(start_ns, end_ns).items()
        }
        for asked in store.requests.windows(start_ns, end_ns):
            span = _seconds(asked.request.start_ns, asked.request.end_ns)
            self._own.setdefault(asked.station, []).append(span)

    def of(self, station: str, run: Run) -> list[Run]:
        seconds = SpanSet([*self._of_events, *self._own.get(station, [])])
        return list(filter(None, (run.between(span.first, span.stop) for span in seconds)))


def _seconds(start_ns: int, end_ns: int) -> Span:
    return Span(0, start_ns // SECOND_NS - _MARGIN_S, end_ns // SECOND_NS + _MARGIN_S)
