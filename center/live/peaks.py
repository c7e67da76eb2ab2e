"""The recent peaks that the store knows, and that the live process may not have seen.

It may have been restarted since, or a station's link may have been down.
"""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from center.documents import DataSource, Event, Status
from center.realtime.board import higher, peak_of
from center.realtime.documents import Peak
from center.store.store import Store
from common.utc import SECOND_NS, from_iso

_MINUTE_NS = 60 * SECOND_NS
_SUMMARIES_AT_ONCE_S = 60


class StoredPeaks:
    def __init__(self, peak_minutes: int) -> None:
        self._kept_ns = peak_minutes * _MINUTE_NS
        self._summarised: dict[tuple[int, str], Peak] | None = None  # by minute, before the start
        self._of_events: dict[tuple[str, int], dict[str, Peak]] = {}  # by id and revision
        self._minute = -1

    def news(self, store: Store, rescaled: Collection[str], now_ns: int) -> dict[str, Peak] | None:
        """Each station's peak, or None if that is as it was."""
        minute, since_ns = now_ns // _MINUTE_NS, now_ns - self._kept_ns
        if self._summarised is None or abs(minute - self._minute) > 2:  # or the time was set
            self._summarised = _summarised(store, since_ns, now_ns, rescaled)
        ids = store.events.ids_overlapping(since_ns, now_ns + _MINUTE_NS)
        keys = [(identity, store.events.revision(identity) or 0) for identity in ids]
        if minute == self._minute and keys == list(self._of_events):
            return None
        self._minute, known = minute, self._of_events
        before = {identity: peaks for (identity, _), peaks in known.items()}
        self._of_events = {
            key: known[key]
            if key in known
            else _of_event(store.events.document(key[0]), since_ns, before.get(key[0], {}))
            for key in keys
        }
        peaks: dict[str, Peak] = {}
        found = [
            (code, p)
            for (at, code), p in self._summarised.items()
            if at * _MINUTE_NS >= since_ns - _MINUTE_NS
        ]
        for code, peak in (
            *found,
            *(pair for own in self._of_events.values() for pair in own.items()),
        ):
            peaks[code] = higher(peaks[code], peak) if code in peaks else peak
        return peaks


def _summarised(
    store: Store, since_ns: int, now_ns: int, rescaled: Collection[str]
) -> dict[tuple[int, str], Peak]:
    peaks: dict[tuple[int, str], Peak] = {}
    for start_s in range(since_ns // SECOND_NS, now_ns // SECOND_NS + 1, _SUMMARIES_AT_ONCE_S):
        for code, summary in store.summaries.between(start_s, start_s + _SUMMARIES_AT_ONCE_S):
            if code not in rescaled:
                key = summary.start_ns // _MINUTE_NS, code
                peaks[key] = higher(peaks.get(key, Peak()), peak_of(summary))
    return peaks


def _of_event(event: Event | None, since_ns: int, before: Mapping[str, Peak]) -> dict[str, Peak]:
    """A station that gave no samples has a bound with no value: its peak is unknown.

    One that is back keeps the bound that it had `before`, until it has sent what it has.
    """
    if event is None or event.source is DataSource.FILES or from_iso(event.end) < since_ns:
        return {}
    awaited = (row.station for row in event.stations if row.status is Status.COLLECTING)
    bounds = {code: before[code] for code in awaited if code in before and before[code].lower_bound}
    peaks = {
        row.station: Peak(
            row.intensity_raw,
            row.pga_gal,
            row.pgv_cms,
            row.si_cms,
            lower_bound=row.status in (Status.PARTIAL, Status.OFFLINE),
        )
        for row in event.stations
        if row.intensity_raw is not None or row.status is Status.OFFLINE
        if row.status is not Status.QUIET or (row.intensity_raw or 0) >= 0.5
    }
    for code, bound in bounds.items():
        peaks[code] = replace(higher(peaks.get(code, bound), bound), lower_bound=True)
    return peaks
