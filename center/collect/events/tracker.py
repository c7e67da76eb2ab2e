"""Follows one event while its data comes in, and writes each revision of its document."""

import zlib
from collections import Counter

import msgspec
from msgspec.structs import replace

from center.collect.agency.matching import hypocentre_for
from center.collect.events.imported import files_of, imported_part, stated_hypocentre
from center.collect.events.measurement_jobs import JobRunner
from center.collect.events.measuring import Measurer
from center.collect.events.onsets import records_between
from center.collect.events.passages import REACH_LINKS
from center.collect.events.silence import cut_off_ns, has_missed_shaking, has_stopped
from center.collect.events.station_measures import EventPart, Interval, LeftOut, StationMeasures
from center.collect.events.station_rows import (
    as_lower_bound,
    ignore_rounding,
    overruled_row,
    row_of,
    with_silence,
)
from center.collect.events.station_status import STALL_S, StationFacts, judge_asked, judge_triggered
from center.collect.events.window import Window, excluded_in_other_shocks
from center.compute.measures import method
from center.compute.measures.peaks import HIGH_PASS_HZ
from center.compute.measures.quality.verdict import Verdict
from center.documents.events import (
    SOURCES,
    Event,
    EventState,
    EventStation,
    Hypocentre,
    Overruling,
    Review,
    ground_rows,
    with_max_mmi,
)
from center.documents.records import Measures, Status
from center.geo import Position, is_within, separation_km
from center.settings import EventsSection
from center.store.clocks import ClockErrors
from center.store.events import Grouping, Onset, Stalled
from center.store.records import Imported
from center.store.reported_quakes import EARLIEST_NS, LATEST_AFTER_NS
from center.store.requests import Asked
from center.store.rulings import Ruling, Shock, review_digest
from center.store.stations import Contact, EnrolledStation
from center.store.store import Store
from common.messages.message import Message
from common.messages.reasons import Reason
from common.origin import Origin
from common.utc import SECOND_NS, to_iso, to_ns
from common.wire import Ending, TriggerRecord

_S_WAVE_KMS, _P_WAVE_KMS = 3.0, 8.0  # slow and fast, so that the span between is a sure one
_CUT_SHORT = (Ending.SENSOR_SILENT, Ending.INTERRUPTED)
_AFTER_PEAK_NS = 5 * SECOND_NS
_NEIGHBOURS_NS = 60 * SECOND_NS  # around its window, in which other events concern it
_ASKED_FOR_ORIGIN = 8


class _Member(msgspec.Struct, frozen=True):
    """A station that triggered."""

    station: EnrolledStation
    trigger_ns: int
    records: list[TriggerRecord]
    is_open: bool
    awaited_s: int
    facts: StationFacts


class Tracker:
    # Of the update under way.
    _window: Window
    _asked: dict[str, Asked]
    _ruling: Ruling
    _shocks: list[Shock]
    _excluded: dict[str, tuple[LeftOut, ...]]
    _histories: dict[str, EnrolledStation]
    _clock_errors: ClockErrors
    _now_s: float

    def __init__(
        self, store: Store, settings: EventsSection, identity: str, runner: JobRunner
    ) -> None:
        self.is_behind = False  # the last update left work for the next
        self._store = store
        self._settings = settings
        self._measurer = Measurer(store, runner)
        self._event = store.events.document(identity)
        self._sites: list[Position | None] = []  # that triggered
        self._is_near: dict[Position | None, bool] = {}  # to any of them
        # What was given up on before a restart stays so until it moves.
        self._progress = {
            station: (digest, float("-inf"))
            for station, digest in store.events.stalled(identity).items()
        }

    @property
    def is_large(self) -> bool:
        return self._measurer.is_large

    def update(self, grouping: Grouping, now_s: float) -> None:
        event, to_ask = self._look(grouping, now_s)
        if self._measurer.is_owing:
            # Requests and alerts must not wait for the owed measurements.
            if to_ask or _is_stronger(event, self._event):
                self._write(event, to_ask)
            self._measurer.measure_owed()
            event, to_ask = self._look(grouping, now_s)
        self.is_behind = self._measurer.is_owing
        self._write(event, to_ask)

    def _look(self, grouping: Grouping, now_s: float) -> tuple[Event, list[str]]:
        """The event as it is now, and the stations whose windows are still to be asked for."""
        self._measurer.begin_pass()
        store, first_ns = self._store, grouping.first_trigger_ns
        span = grouping.start_ns - _NEIGHBOURS_NS, grouping.end_ns + _NEIGHBOURS_NS
        neighbours, self._clock_errors = store.events.overlapping(*span), store.clocks.errors()
        self._window = window = Window.of(grouping, neighbours, store.rulings.marks(*span))
        self._asked = store.requests.of_event(grouping.id)
        self._now_s = now_s
        self._shocks = main, *_ = store.rulings.shocks(grouping)
        verdicts = store.rulings.of_event(main.event).stations
        self._ruling = ruling = replace(store.rulings.of_event(grouping.id), stations=verdicts)
        self._excluded = excluded_in_other_shocks(store.rulings, self._shocks)
        self._measurer.trust(ruling.with_verdict(Overruling.ACCEPT))
        self._histories = {station.code: station for station in store.stations.all()}
        stations = [station.at(first_ns) for station in self._histories.values()]
        members, files = self._members(grouping, stations)
        rows = self._judge_members(members, grouping.is_confirmed) if members else {}
        for station, own in files.items():
            history, left_out = self._histories[station.code], self._excluded.get(station.code, ())
            rows[station.code] = row_of(
                station, *imported_part(self._measurer, history, own, left_out)
            )
        is_open = any(row.status is Status.COLLECTING for row in rows.values())
        is_growing = any(m.is_open and not m.facts.is_stalled for m in members)
        origins = [member.facts.measured.origin for member in members]
        if not (members or grouping.is_called_by_agency):
            origins.append(Origin.IMPORTED)
        to_ask = [member.station.code for member in members if grouping.is_confirmed]
        contacts = store.stations.contacts()
        for member in members:
            code = member.station.code
            is_cut_short = any(record.ending in _CUT_SHORT for record in member.records[-1:])
            if member.is_open or member.awaited_s or is_cut_short:
                rows[code] = self._noting_silence(
                    rows[code], grouping, member.facts, contacts.get(code), is_cut_short
                )
        sites = [member.station.position for member in members]
        if sites != self._sites:
            self._sites, self._is_near = sites, {}
        is_called = grouping.is_called_by_agency
        has_older = any(station.key and station.enrolled_ns <= first_ns for station in stations)
        for station in (station for station in stations if station.code not in rows):
            code = station.code
            if why := self._exclusion(station, is_called, has_older):
                rows[code] = row_of(
                    station, Verdict(Status.EXCLUDED, (why,)), StationMeasures(), None
                )
                continue
            to_ask.append(code)
            is_delivered = self._is_delivered(code)
            facts = self._facts(station, None, [], is_delivered, is_delivered, not is_growing)
            verdict = judge_asked(facts, (first_ns, window.end_ns), is_growing, contacts.get(code))
            measured = facts.measured
            if verdict.status is Status.PARTIAL and has_missed_shaking(measured, grouping):
                verdict = Verdict(Status.PARTIAL, (Reason.MISSED_SHAKING(), *verdict.reasons))
                measured = replace(measured, measures=Measures())
            rows[code] = row_of(station, verdict, measured, None, self._ahead_s(code))
            if rows[code].status not in (Status.QUIET, Status.COMPLETE):
                rows[code] = self._noting_silence(rows[code], grouping, facts, contacts.get(code))
            origins.append(facts.measured.origin)
        origin = max((origin for origin in origins if origin is not None), default=None)
        if origin is None:
            origin = self._stated_origin(members, contacts)
        if is_called:  # the requested windows are all that it has
            is_open = any(row.status is Status.COLLECTING for row in rows.values())
        was_alike = self._event and self._event.confirmed == grouping.is_confirmed
        shown = (
            {row.station: row for row in self._event.stations} if self._event and was_alike else {}
        )
        overruled = [
            overruled_row(
                as_lower_bound(rows[s.code], shown.get(s.code)), ruling.stations.get(s.code)
            )
            for s in stations
        ]
        overruled = [ignore_rounding(row, shown.get(row.station)) for row in overruled]
        stated = stated_hypocentre(file for own in files.values() for file in own.values())
        to_ask = [code for code in to_ask if not self._is_current(code)]
        return self._revise(grouping, overruled, is_open, origin, stated), to_ask

    def _members(
        self, grouping: Grouping, stations: list[EnrolledStation]
    ) -> tuple[list[_Member], dict[EnrolledStation, dict[TriggerRecord, Imported]]]:
        """The stations that triggered, and the records of those known from files."""
        window = self._window
        onsets: dict[str, list[Onset]] = {}
        for onset in grouping.shaken:
            if not onset.is_agency_request:
                onsets.setdefault(onset.station, []).append(onset)
        span = window.start_ns, max(window.reach_ns, grouping.onsets[-1].time_ns)
        moved = records_between(self._store, self._clock_errors, span)
        all_records = {code: [record for record, _ in own] for code, own in moved.items()}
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
            if any(record.end_ns > end_ns for record in records) and self._holds(code, end_ns):
                awaited_s = 0  # the rest of the record is no part of this event
            is_delivered, is_settled = self._is_delivered(code), not (is_open or awaited_s)
            facts = self._facts(station, trigger_ns, records, is_delivered, is_settled, is_last)
            members.append(_Member(station, trigger_ns, records, is_open, awaited_s, facts))
        return sorted(members, key=lambda m: (m.trigger_ns, m.station.code)), files

    def _facts(
        self,
        station: EnrolledStation,
        trigger_ns: int | None,
        records: list[TriggerRecord],
        is_delivered: bool,
        is_settled: bool,
        is_last: bool,
    ) -> StationFacts:
        code = station.code
        window = self._window.for_station(code, trigger_ns)
        # Past the window too: a long record may be sent from its other end.
        last_s = max([window[1], *(record.end_ns for record in records)]) // SECOND_NS
        ahead_s = self._ahead_s(code)
        runs = self._store.blocks.runs(code, window[0] // SECOND_NS + ahead_s, last_s + ahead_s)
        digest = zlib.crc32(msgspec.msgpack.encode((runs, [r.version for r in records])))
        if code not in self._progress or self._progress[code][0] != digest:
            self._progress[code] = digest, self._now_s
        is_stalled = self._now_s - self._progress[code][1] >= STALL_S
        peak_gal = max((record.peak_gal for record in records), default=0)
        left_out = *self._window.left_out(code), *self._excluded.get(code, ())
        part = EventPart(window, ahead_s, left_out, self._window.judged_ns(code))
        measured, is_unmeasured = self._measurer.measure(
            self._histories[code],
            part,
            self._now_s,
            is_settled or is_stalled,
            is_last or is_stalled,
            peak_gal,
        )
        is_unmeasured |= not is_stalled and any(not one.is_local for one in part.left_out)
        # By a later event. What goes on after the shaking has died away is a machine.
        is_cut = window[1] < self._window.reach_ns and any(r.end_ns > window[1] for r in records)
        until_ns = max((run.end_s - ahead_s for run in runs), default=0) * SECOND_NS
        return StationFacts(
            measured, window, is_cut, is_delivered, is_stalled, is_unmeasured, until_ns
        )

    def _ahead_s(self, code: str) -> int:
        """The error of the station's clock."""
        if own := self._window.own.get(code):
            return own[0].clock_ahead_s
        return self._clock_errors.ahead_s(code, self._window.first_trigger_ns)

    def _holds(self, code: str, end_ns: int) -> bool:
        """Every second from its first onset up to then."""
        first_ns, ahead_s = self._window.own[code][0].start_ns, self._ahead_s(code)
        start_s, end_s = first_ns // SECOND_NS + ahead_s, end_ns // SECOND_NS + ahead_s
        return self._store.blocks.count(code, start_s, end_s) >= end_s - start_s

    def _noting_silence(
        self,
        row: EventStation,
        grouping: Grouping,
        facts: StationFacts,
        contact: Contact | None,
        is_cut_short: bool = False,
    ) -> EventStation:
        idle_s = self._now_s - self._progress[row.station][1]
        if contact is None or not (is_cut_short or has_stopped(facts, contact, idle_s)):
            return row
        last_ns = cut_off_ns(row, facts, contact, grouping)
        return row if last_ns is None else with_silence(row, last_ns)

    def _stated_origin(self, members: list[_Member], contacts: dict[str, Contact]) -> Origin | None:
        """Before any block has come, by the stations' summaries or their drivers."""
        first_s, origins = self._window.first_trigger_ns // SECOND_NS, []
        for code in (member.station.code for member in members[:_ASKED_FOR_ORIGIN]):
            summaries = self._store.summaries.of_station(code, first_s - 10, first_s + 60)
            origins += [Origin(s.origin) for s in summaries if s.origin in tuple(Origin)]
            beat = contacts[code].heartbeat if code in contacts else None
            if beat and beat.health.driver == "replay":
                origins.append(Origin.REPLAYED)
        return max(origins, default=None)

    def _is_delivered(self, code: str) -> bool:
        asked = self._asked.get(code)
        if asked is None or asked.answer is None or not self._is_current(code):
            return False
        return not self._store.blocks.awaited(code, asked.answer)

    def _is_current(self, code: str) -> bool:
        asked, wanted = self._asked.get(code), self._stated_window(code)
        return asked is not None and (asked.request.start_ns, asked.request.end_ns) == wanted

    def _stated_window(self, code: str) -> Interval:
        """By the station's own clock."""
        ahead_ns = self._ahead_s(code) * SECOND_NS
        return max(0, self._window.start_ns + ahead_ns), max(0, self._window.reach_ns + ahead_ns)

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
            m.station.code: row_of(
                m.station,
                judge_triggered(m.facts, m.records, m.is_open, m.awaited_s, main_shaking(m)),
                m.facts.measured,
                m.trigger_ns,
                self._ahead_s(m.station.code),
                is_confirmed and not (m.facts.is_delivered or m.facts.is_stalled),
            )
            for m in members
        }

    def _exclusion(
        self, station: EnrolledStation, is_called: bool, has_older: bool
    ) -> Message | None:
        """An agency's bulletin may have called for the event."""
        sites = self._sites
        if station.retired:
            return Reason.RETIRED()
        if not ((sites or is_called) and station.key):
            return Reason.NOT_IMPORTED()
        if not self._window.is_confirmed:
            return Reason.NOT_ASKED()
        if has_older and station.enrolled_ns > self._window.end_ns:
            return Reason.ENROLLED_LATER()
        if rival := self._window.rival(station.code):
            return Reason.IN_OTHER_EVENT(event=rival)
        if is_called:
            return None
        limit_km = REACH_LINKS * self._settings.link_km
        here = station.position
        if here not in self._is_near:
            self._is_near[here] = any(is_within(here, site, limit_km) for site in sites)
        if not self._is_near[here]:
            if here is None or sites[0] is None:
                return Reason.DISTANCE_UNKNOWN()
            return Reason.TOO_FAR(limit_km=limit_km)
        return None

    def _revise(
        self,
        grouping: Grouping,
        rows: list[EventStation],
        is_open: bool,
        origin: Origin | None,
        stated: Hypocentre | None,
    ) -> Event:
        measured = [row for row in ground_rows(rows) if row.intensity_raw is not None]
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
            called_by_agency=grouping.is_called_by_agency,
            dismissed=not grouping.is_confirmed and self._ruling.dismissed_triggers is not None,
        )
        event, main = with_max_mmi(event), self._shocks[0]
        quakes = self._store.quakes.between(
            grouping.first_trigger_ns - EARLIEST_NS, main.first_ns + LATEST_AFTER_NS
        )
        aliases = self._store.events.aliases(event.id) if quakes else []
        others = [shock.event for shock in self._shocks[1:]]
        own = [one for one in (event.id, *aliases) if one == main.event or one not in others]
        hypocentre = hypocentre_for(event, main, own, others, quakes, stated)
        event = replace(event, hypocentre=hypocentre)
        if not is_open and self._ruling.reviewed == review_digest(event):
            event = replace(event, review=Review.REVIEWED)
        is_same = event == self._event and event.revision > self._ruling.outdated_revision
        return event if is_same else replace(event, revision=event.revision + 1)

    def _write(self, event: Event, to_ask: list[str]) -> None:
        store = self._store
        is_active = self._measurer.is_behind or Status.COLLECTING in event.status_counts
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
                store.requests.ask(event.id, code, *self._stated_window(code), serial)
            store.events.put_document(event, stalled, is_active)
        self._event = event


def _is_stronger(event: Event, before: Event | None) -> bool:
    if before is None or event.confirmed != before.confirmed:
        return True
    return (event.max_intensity or 0) > (before.max_intensity or 0)
