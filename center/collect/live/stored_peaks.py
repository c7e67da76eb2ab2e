"""The recent peaks that the store knows, and that the live process may not have seen.

It may have been restarted since, or a station's link may have been down.
"""

from collections.abc import Collection, Mapping

from msgspec.structs import replace

from center.compute.live.station_states import higher, peak_of
from center.documents.events import SOURCES, DataSource, Event
from center.documents.live import LivePeak
from center.documents.records import Status
from center.store.store import Store
from common.intensity import CLASS_1_FLOOR
from common.origin import Origin
from common.utc import SECOND_NS, from_iso

_MINUTE_NS = 60 * SECOND_NS
_SUMMARIES_AT_ONCE_S = 60
_ORIGINS = {source: origin for origin, source in SOURCES.items() if origin is not None}


class StoredPeaks:
    def __init__(self, peak_minutes: int) -> None:
        self.origins: dict[Origin, int] = {}  # of its events, so that a simulated peak says so
        self._kept_ns = peak_minutes * _MINUTE_NS
        self._summarised: dict[tuple[int, str], LivePeak] | None = (
            None  # by minute, before the start
        )
        self._revisions: dict[str, int | None] = {}
        self._of_events: dict[str, dict[str, LivePeak]] = {}
        self._minute = -1

    def news(
        self, store: Store, rescaled: Collection[str], now_ns: int
    ) -> dict[str, LivePeak] | None:
        """Each station's peak, or None if that is as it was."""
        minute, since_ns = now_ns // _MINUTE_NS, now_ns - self._kept_ns
        if self._summarised is None or abs(minute - self._minute) > 2:  # or the time was set
            self._summarised = _summarised(store, since_ns, now_ns, rescaled)
        ids = store.events.ids_overlapping(since_ns, now_ns + _MINUTE_NS)
        revisions = {identity: store.events.revision(identity) for identity in ids}
        if minute == self._minute and revisions == self._revisions:
            return None
        self._of_events = {identity: self._of_events.get(identity, {}) for identity in ids}
        for identity in ids:
            if revisions[identity] != self._revisions.get(identity):
                self._read(store.events.document(identity), since_ns)
        self._minute, self._revisions = minute, revisions
        found = [pair for own in self._of_events.values() for pair in own.items()]
        first = since_ns // _MINUTE_NS
        found += [(code, peak) for (at, code), peak in self._summarised.items() if at >= first]
        peaks: dict[str, LivePeak] = {}
        for code, peak in found:
            peaks[code] = higher(peaks[code], peak) if code in peaks else peak
        return peaks

    def _read(self, event: Event | None, since_ns: int) -> None:
        if event and event.source is not DataSource.FILES and from_iso(event.end) >= since_ns:
            self._of_events[event.id] = _of_event(event, self._of_events.get(event.id, {}))
            if event.source:
                self.origins[_ORIGINS[event.source]] = from_iso(event.end)


def _summarised(
    store: Store, since_ns: int, now_ns: int, rescaled: Collection[str]
) -> dict[tuple[int, str], LivePeak]:
    peaks: dict[tuple[int, str], LivePeak] = {}
    for start_s in range(since_ns // SECOND_NS, now_ns // SECOND_NS + 1, _SUMMARIES_AT_ONCE_S):
        for code, summary in store.summaries.between(start_s, start_s + _SUMMARIES_AT_ONCE_S):
            if code not in rescaled:
                key = summary.start_ns // _MINUTE_NS, code
                peaks[key] = higher(peaks.get(key, LivePeak()), peak_of(summary))
    return peaks


def _of_event(event: Event, before: Mapping[str, LivePeak]) -> dict[str, LivePeak]:
    """A station that gave no samples has a bound with no value: its peak is unknown.

    One that is back keeps the bound that it had `before`, until it has sent what it has.
    """
    peaks = {}
    for row in event.stations:
        is_bound = row.status in (Status.PARTIAL, Status.OFFLINE)
        peak = LivePeak(
            row.intensity_raw, row.pga_gal, row.pgv_cms, row.si_cms, lower_bound=is_bound
        )
        known = before.get(row.station)
        if row.status is Status.COLLECTING and known and known.lower_bound:
            peaks[row.station] = replace(higher(peak, known), lower_bound=True)
        elif row.intensity_raw is None:
            if is_bound:
                peaks[row.station] = peak
        elif row.status is not Status.QUIET or row.intensity_raw >= CLASS_1_FLOOR:
            peaks[row.station] = peak
    return peaks
