"""Follows one event while its data comes in, and writes each revision of its document."""

import math
import zlib
from collections import Counter

import msgspec
from msgspec.structs import asdict, replace

from center.agency.matching import hypocentre_for
from center.documents import (
    SOURCES,
    Event,
    EventState,
    EventStation,
    Hypocentre,
    Overruling,
    Review,
    Status,
)
from center.events.accounting import STALL_S, Facts, Verdict, judge_asked, judge_triggered
from center.events.imported import files_of, imported_part, stated_hypocentre
from center.events.measuring import Interval, Measured, Measurer
from center.events.regrouping import REACH_NS
from center.events.window import Window
from center.geo import Position, is_within, separation_km
from center.measures import method
from center.measures.peaks import HIGH_PASS_HZ
from center.settings import EventsSection
from center.store.events import Grouping, Onset, Stalled
from center.store.records import Imported
from center.store.requests import Asked
from center.store.rulings import Ruling, StationRuling, review_digest
from center.store.stations import Station
from center.store.store import Store
from common.origin import Origin
from common.utc import SECOND_NS, to_iso, to_ns
from common.wire import Record

_ASKING_LINKS = 3  # stations within so many times `events.link_km` are asked for the window
_S_WAVE_KMS, _P_WAVE_KMS = 3.0, 8.0  # slow and fast, so that the span between is a sure one
_REFINED_AFTER_S = 20  # from when it is final, as its records are published first
_RESTING_S = 3  # between two looks at a final event that only waits to be refined
_AFTER_PEAK_NS = 5 * SECOND_NS


class _Member(msgspec.Struct, frozen=True):
    """A station that triggered."""

    station: Station
    trigger_ns: int
    records: list[Record]
    is_open: bool
    awaited_s: int
    facts: Facts


class Tracker:
    # Of the update under way.
    _window: Window
    _asked: dict[str, Asked]
    _ruling: Ruling
    _now_s: float

    def __init__(self, store: Store, settings: EventsSection, identity: str) -> None:
        self.is_behind = False  # the last update left work for the next
        self._open_s = math.inf  # when it was last open, or first seen
        self._is_refining = False
        self._rest: tuple[Grouping, float] | None = None  # and until when
        self._store = store
        self._settings = settings
        self._measurer = Measurer(store)
        self._event = store.events.document(identity)
        # What was given up on before a restart stays so until it moves.
        self._progress = {
            station: (digest, float("-inf"))
            for station, digest in store.events.stalled(identity).items()
        }

    def update(self, grouping: Grouping, now_s: float) -> None:
        self._measurer.begin_turn()
        if not (self._rest and self._rest[0] == grouping and now_s < self._rest[1]):
            self._look(grouping, now_s)
        if self._is_refining and now_s > self._open_s + _REFINED_AFTER_S:
            self._measurer.refine()
            self._rest = self._rest if self._measurer.has_carried else None

    def _look(self, grouping: Grouping, now_s: float) -> None:
        store, first_ns = self._store, grouping.first_trigger_ns
        neighbours = store.events.groupings(first_ns - REACH_NS, first_ns + REACH_NS)
        self._window = window = Window.of(grouping, neighbours)
        self._asked = store.requests.of_event(grouping.id)
        self._now_s = now_s
        self._ruling = ruling = store.rulings.of_event(grouping.id)
        self._measurer.trust(ruling.with_verdict(Overruling.ACCEPT))
        stations = [station.at(first_ns) for station in store.stations.all()]
        members, files = self._members(grouping, stations)
        rows = self._judge_members(members, grouping.is_confirmed) if members else {}
        rows |= {s.code: _row(s, *imported_part(self._measurer, s, f)) for s, f in files.items()}
        is_open = any(row.status is Status.COLLECTING for row in rows.values())
        is_growing = any(m.is_open and not m.facts.is_stalled for m in members)
        origins = [member.facts.measured.origin for member in members]
        if not (members or grouping.is_summoned):
            origins.append(Origin.IMPORTED)
        to_ask = [member.station.code for member in members if grouping.is_confirmed]
        contacts = store.stations.contacts()
        sites = [member.station.position for member in members]
        has_older = any(station.key and station.enrolled_ns <= first_ns for station in stations)
        for station in (station for station in stations if station.code not in rows):
            code = station.code
            if why := self._exclusion(station, grouping, sites, has_older):
                rows[code] = _row(station, (Status.EXCLUDED, [why]), Measured(), None)
                continue
            to_ask.append(code)
            facts = self._facts(station, None, [], self._is_delivered(code), not is_growing)
            verdict = judge_asked(facts, (first_ns, window.end_ns), is_growing, contacts.get(code))
            rows[code] = _row(station, verdict, facts.measured, None)
            origins.append(facts.measured.origin)
        origin = max((origin for origin in origins if origin is not None), default=None)
        if grouping.is_summoned:  # the requested windows are all that it has
            is_open = any(row.status is Status.COLLECTING for row in rows.values())
        overruled = [_overruled(rows[s.code], ruling.stations.get(s.code)) for s in stations]
        stated = stated_hypocentre(file for own in files.values() for file in own.values())
        event = self._revise(grouping, overruled, is_open, origin, stated)
        is_active = self._measurer.is_behind or Status.COLLECTING in event.status_counts
        self._open_s = now_s if is_open else min(now_s, self._open_s)
        self._is_refining = not is_open and self._measurer.has_carried
        self._rest = (grouping, now_s + _RESTING_S) if self._is_refining and not is_active else None
        self.is_behind = self._measurer.is_owing or self._is_refining
        self._write(event, to_ask, is_active or self.is_behind)

    def _members(
        self, grouping: Grouping, stations: list[Station]
    ) -> tuple[list[_Member], dict[Station, dict[Record, Imported]]]:
        """The stations that triggered, and the records of those known from files."""
        window = self._window
        onsets: dict[str, list[Onset]] = {}
        for onset in grouping.onsets:
            if not onset.is_summons:
                onsets.setdefault(onset.station, []).append(onset)
        span = window.start_ns, max(window.reach_ns, grouping.onsets[-1].time_ns)
        all_records = self._store.records.between(*span)
        imports = self._store.records.imported(*span)
        is_last = window.reach_ns == window.end_ns
        by_code, members, files = {station.code: station for station in stations}, [], {}
        # The strongest are measured first, as there may not be time for all.
        peaks_gal = {code: max(r.peak_gal for r in own) for code, own in all_records.items()}
        for code, own in sorted(onsets.items(), key=lambda pair: -peaks_gal.get(pair[0], 0)):
            station = by_code[code]
            if station.retired:
                continue
            if all(onset.is_imported for onset in own):
                files[station] = files_of(own, all_records[code], imports)
                continue
            trigger_ns = own[0].time_ns
            _, end_ns = window.for_station(code, trigger_ns)
            records = [
                record
                for record in all_records.get(code, [])
                if record.end_ns >= trigger_ns and record.start_ns < end_ns
            ]
            is_open = any(onset.is_open and onset.end_ns < end_ns for onset in own)
            spans = [span for record in records for span in record.spans]
            awaited_s = self._store.blocks.awaited(code, spans).blocks
            facts = self._facts(station, trigger_ns, records, not (is_open or awaited_s), is_last)
            members.append(_Member(station, trigger_ns, records, is_open, awaited_s, facts))
        return sorted(members, key=lambda m: (m.trigger_ns, m.station.code)), files

    def _facts(
        self,
        station: Station,
        trigger_ns: int | None,
        records: list[Record],
        is_settled: bool,
        is_last: bool,
    ) -> Facts:
        code = station.code
        window = self._window.for_station(code, trigger_ns)
        # Past the window too: a long record may be sent from its other end.
        last_s = max([window[1], *(record.end_ns for record in records)]) // SECOND_NS
        runs = self._store.blocks.runs(code, window[0] // SECOND_NS, last_s)
        digest = zlib.crc32(msgspec.msgpack.encode((runs, [r.version for r in records])))
        if code not in self._progress or self._progress[code][0] != digest:
            self._progress[code] = digest, self._now_s
        is_stalled = self._now_s - self._progress[code][1] >= STALL_S
        peak_gal = max((record.peak_gal for record in records), default=0)
        measured, is_unmeasured = self._measurer.measure(
            station, window, self._now_s, is_settled or is_stalled, is_last or is_stalled, peak_gal
        )
        is_cut = any(record.end_ns > window[1] for record in records)
        return Facts(measured, window, is_cut, self._is_delivered(code), is_stalled, is_unmeasured)

    def _is_delivered(self, code: str) -> bool:
        asked = self._asked.get(code)
        if asked is None or asked.answer is None or not self._is_current(code):
            return False
        return not self._store.blocks.awaited(code, asked.answer)

    def _is_current(self, code: str) -> bool:
        asked, window = self._asked.get(code), self._window
        wanted = (window.start_ns, window.reach_ns)
        return asked is not None and (asked.request.start_ns, asked.request.end_ns) == wanted

    def _judge_members(self, members: list[_Member], is_confirmed: bool) -> dict[str, EventStation]:
        first = members[0]
        excluded = self._ruling.with_verdict(Overruling.EXCLUDE)
        strongest = max(
            members,
            key=lambda m: (m.station.code not in excluded, m.facts.measured.measures.pga_gal or 0),
        )

        def main_shaking(member: _Member) -> Interval:
            """From the S wave's latest arrival to the earliest end of the strongest shaking."""
            peak_ns, here = strongest.facts.measured.peak_ns, member.station.position
            if peak_ns is None or not is_confirmed:
                return 0, 0
            from_first_km = separation_km(first.station.position, here)
            from_peak_km = separation_km(strongest.station.position, here)
            return (
                first.trigger_ns + to_ns(from_first_km / _S_WAVE_KMS),
                min(
                    peak_ns + to_ns(from_peak_km / _P_WAVE_KMS) + _AFTER_PEAK_NS,
                    self._window.end_ns,
                ),
            )

        return {
            m.station.code: _row(
                m.station,
                judge_triggered(m.facts, m.records, m.is_open, m.awaited_s, main_shaking(m)),
                m.facts.measured,
                m.trigger_ns,
            )
            for m in members
        }

    def _exclusion(
        self, station: Station, grouping: Grouping, sites: list[Position | None], has_older: bool
    ) -> str | None:
        if station.retired:
            return "it was retired"
        if not ((sites or grouping.is_summoned) and station.key):
            return "no record of it was imported for this event"
        if not grouping.is_confirmed:
            return "it is not asked for an unconfirmed event"
        if has_older and station.enrolled_ns > self._window.end_ns:
            return "it was enrolled after this event"
        if rival := self._window.rival(station.code):
            return f"it was shaken by another event, {rival}"
        if grouping.is_summoned:
            return None
        limit_km = _ASKING_LINKS * self._settings.link_km
        here = station.position
        if not any(is_within(here, site, limit_km) for site in sites):
            if here is None or sites[0] is None:
                return "its distance from the stations that triggered is unknown"
            return f"it is over {limit_km:g} km from every station that triggered"
        return None

    def _revise(
        self,
        grouping: Grouping,
        rows: list[EventStation],
        is_open: bool,
        origin: Origin | None,
        stated: Hypocentre | None,
    ) -> Event:
        measured = [row for row in rows if row.intensity_raw is not None]
        strongest = max(measured, key=lambda row: row.intensity_raw or 0.0, default=None)
        counts = Counter(row.status for row in rows)
        event = Event(
            id=grouping.id,
            first_trigger=to_iso(grouping.first_trigger_ns),
            state=EventState.OPEN if is_open else EventState.FINAL,
            confirmed=grouping.is_confirmed,
            revision=max(self._event.revision if self._event else 0, self._ruling.least_revision),
            source=None if origin is None else SOURCES[origin],
            start=to_iso(self._window.start_ns),
            end=to_iso(self._window.end_ns),
            max_intensity=strongest.intensity if strongest else None,
            max_intensity_class=strongest.intensity_class if strongest else None,
            max_intensity_station=strongest.station if strongest else None,
            triggered_stations=sum(row.trigger is not None for row in rows),
            status_counts={status: counts[status] for status in Status if counts[status]},
            method=method.of_measures(HIGH_PASS_HZ),
            stations=tuple(rows),
            called_by_agency=grouping.is_summoned,
        )
        quakes = self._store.quakes.around(grouping.first_trigger_ns)
        aliases = self._store.events.aliases(event.id) if quakes else []
        event = replace(event, hypocentre=hypocentre_for(event, aliases, quakes, stated))
        if not is_open and self._ruling.reviewed == review_digest(event):
            event = replace(event, review=Review.REVIEWED)
        return event if event == self._event else replace(event, revision=event.revision + 1)

    def _write(self, event: Event, to_ask: list[str], is_active: bool) -> None:
        store, window = self._store, self._window
        to_ask = [code for code in to_ask if not self._is_current(code)]
        if event == self._event and is_active and not to_ask:
            return
        stalled: Stalled = {
            station: digest
            for station, (digest, since_s) in self._progress.items()
            if self._now_s - since_s >= STALL_S
        }
        with store.transaction():
            serial = store.count("requests") if to_ask else 0
            for code in to_ask:
                store.requests.ask(event.id, code, window.start_ns, window.reach_ns, serial)
            store.events.put_document(event, stalled, is_active)
        self._event = event


def _overruled(row: EventStation, ruling: StationRuling | None) -> EventStation:
    if ruling is None:
        return row
    words = f"by {ruling.by}: {ruling.note}"
    if ruling.verdict is Overruling.ACCEPT:
        return replace(row, notes=(*row.notes, f"accepted {words}"), overruled=ruling.verdict)
    shown = [f"it measured intensity {row.intensity}"] * (row.intensity is not None)
    return replace(
        row,
        status=Status.EXCLUDED,
        reasons=(f"excluded {words}", *row.reasons),
        notes=(*row.notes, *shown),
        overruled=ruling.verdict,
        **asdict(Measured().measures),
    )


def _row(
    station: Station, verdict: Verdict, measured: Measured, trigger_ns: int | None
) -> EventStation:
    return EventStation(
        station=station.code,
        lat=station.lat,
        lon=station.lon,
        status=verdict[0],
        reasons=tuple(verdict[1]),
        notes=measured.notes,
        trigger=None if trigger_ns is None else to_iso(trigger_ns),
        start=to_iso(measured.covered[0][0]) if measured.covered else None,
        end=to_iso(measured.covered[-1][1]) if measured.covered else None,
        rate_hz=measured.rate_hz,
        held_s=measured.held_s,
        **asdict(measured.measures),
    )
