"""Associates the onsets around a change again, and keeps the events' ids."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import count

from msgspec.structs import replace

from center.collect.events.association import Association
from center.collect.events.evidence import Evidence
from center.collect.events.groups import Group
from center.collect.events.onsets import Observed, observe, records_between
from center.collect.events.station_measures import Interval
from center.settings import EventsSection
from center.store.changes import Change
from center.store.events import Cause, Grouping, Onset
from center.store.store import DRILL_PREFIX, Store
from common.utc import SECOND_NS, ceil_second, to_datetime
from common.wire import LONGEST_RECORD_S

# An onset further than this from a change, and from the events around that, cannot be concerned.
_REACH_NS = 240 * SECOND_NS
_FILES_REACH_NS = 730 * SECOND_NS
_FIXED_LENGTH_NS = 1200 * SECOND_NS  # that an event of the first release had at most
_SAME_ONSET_NS = 2 * SECOND_NS  # a rise that the center has found moves as its samples come


def regroup(store: Store, change: Change, settings: EventsSection, evidence: Evidence) -> bool:
    """Returns whether some judgement waits for a station's word."""
    deserted, is_waiting = _associate_around(store, change, settings, evidence)
    for grouping in deserted:
        if not _follow_move(store, grouping, settings, evidence):
            closed = tuple(replace(onset, is_open=False) for onset in grouping.onsets)
            if closed != grouping.onsets:
                with store.transaction():
                    store.events.put_grouping(replace(grouping, onsets=closed))
    return is_waiting


def _associate_around(
    store: Store, change: Change, settings: EventsSection, evidence: Evidence
) -> tuple[list[Grouping], bool]:
    """Returns the events that have no onset left, and whether a judgement waits."""
    with store.snapshot():
        has_files = store.records.imported(change.start_ns, change.end_ns)
        reach_ns = _FILES_REACH_NS if has_files else _REACH_NS
        window = change.start_ns - reach_ns, change.end_ns + reach_ns
        known = store.events.overlapping(*window)
        window = (
            min([window[0], *(grouping.start_ns for grouping in known)]),
            max([window[1], *(max(g.end_ns, g.onsets[-1].time_ns) for g in known)]),
        )
        groups = _groups(store, window, known, settings, evidence, change.start_ns)
    earlier = _earlier_events(groups, known)
    with store.transaction():
        for group, own in zip(groups, earlier, strict=True):
            identity = _put(store, group, own, known)
            _ask(store, identity, group, evidence)
    kept = {grouping.id for own in earlier for grouping in own}
    is_undecided = (o.cause is Cause.UNDECIDED for group in groups for o in group.onsets)
    is_waiting = any(is_undecided) or any(group.awaited for group in groups)
    return [grouping for grouping in known if grouping.id not in kept], is_waiting


def _groups(
    store: Store,
    window: Interval,
    known: Sequence[Grouping],
    settings: EventsSection,
    evidence: Evidence,
    time_ns: int,
) -> list[Group]:
    stations = {station.code: station for station in store.stations.all()}
    evidence.use(stations.values(), time_ns)
    span = window[0], window[1] + LONGEST_RECORD_S * SECOND_NS  # for the records that continue
    records = records_between(store, evidence.clock_errors, span)
    observed = observe(evidence, records, store.records.imported(*span), window)
    requests_between = store.quakes.requests_between(*window)
    ids, grouped = {g.id for g in known}, {onset.key for g in known for onset in g.onsets}
    others = (g for g in store.events.overlapping(*window) if g.id not in ids)
    settled = {onset.key for grouping in others for onset in grouping.onsets}
    positions = {s.onset: s.position for s in requests_between if s.onset.key not in settled}
    sites = {}
    for onset in (*observed.bursts, *observed.forced, *observed.imported):
        if window[0] <= onset.time_ns <= window[1] and onset.key not in settled:
            station = stations[onset.station]
            station = station.at(onset.time_ns) if station.amendments else station
            # A retired station's sensor may be in a van. An event that it is part of keeps it.
            if not station.retired or onset.key in grouped:
                sites[onset] = station.position
    fixed, onsets = _fixed_groups(known, [*positions, *sites], observed)
    confirmed = [
        g.onsets for g in known if g.is_confirmed and not (g.is_called_by_agency or g.is_fixed)
    ]
    association = Association(observed, evidence, settings)
    marks = store.rulings.marks(*window)
    return association.groups(onsets, {**positions, **sites}, fixed, confirmed, marks)


def _fixed_groups(
    known: Iterable[Grouping], onsets: Sequence[Onset], observed: Observed
) -> tuple[list[Group], list[Onset]]:
    """The events of an earlier release, each with its own triggers, and the other onsets."""
    free, fixed = {onset.key: onset for onset in onsets}, []
    for grouping in (grouping for grouping in known if grouping.is_fixed):
        if own := sorted(free.pop(o.key) for o in grouping.onsets if o.key in free):
            limit_ns = min(onset.start_ns for onset in own) + _FIXED_LENGTH_NS
            fixed.append(Group(own, grouping.is_confirmed, limit_ns, is_fixed=True))
    spans = [(group.onsets[0].start_ns, group.end_ns) for group in fixed]
    return fixed, [
        onset
        for onset in free.values()
        if onset.is_trigger or not any(start <= onset.time_ns <= end for start, end in spans)
    ]


def _follow_move(
    store: Store, grouping: Grouping, settings: EventsSection, evidence: Evidence
) -> bool:
    """An event whose triggers have all moved in time becomes an alias of the one they are in."""
    station, stated_ns = next((o for o in grouping.onsets if o.is_trigger), grouping.onsets[0]).key
    stated_ns = store.records.moved_to_ns(station, stated_ns) or stated_ns
    errors = evidence.clock_errors.by_station.get(station, [])
    for ahead_s in {0, *(error.ahead_s for error in errors[-4:])}:
        time_ns = stated_ns - ahead_s * SECOND_NS
        if abs(time_ns - grouping.first_trigger_ns) > SECOND_NS:
            _associate_around(store, Change(time_ns, time_ns, True), settings, evidence)
        for home in store.events.overlapping(time_ns, time_ns):
            if home.id != grouping.id and (station, stated_ns) in (o.key for o in home.onsets):
                with store.transaction():
                    if store.events.grouping(grouping.id):
                        store.events.merge(grouping.id, home.id)
                        store.requests.withdraw(grouping.id)
                return True
    return False


def _earlier_events(groups: list[Group], known: list[Grouping]) -> list[list[Grouping]]:
    """For each group the known events that go on in it: the confirmed, then the oldest first."""
    place = {onset.key: i for i, group in enumerate(groups) for onset in group.onsets}
    earlier: list[list[Grouping]] = [[] for _ in groups]
    for grouping in sorted(known, key=lambda grouping: not grouping.is_confirmed):
        places = [place[onset.key] for onset in grouping.onsets if onset.key in place]
        places = places or [
            i
            for i, group in enumerate(groups)
            for old in grouping.onsets
            if not old.is_trigger and any(_is_same_rise(old, new) for new in group.onsets)
        ]
        if places:
            # Its first trigger may have proved to be a lorry's, which must not take the id along.
            is_lost = grouping.is_confirmed and not groups[places[0]].is_confirmed
            counts = Counter(i for i in places if is_lost and groups[i].is_confirmed)
            earlier[max(counts, key=counts.__getitem__, default=places[0])].append(grouping)
    return earlier


def _is_same_rise(old: Onset, new: Onset) -> bool:
    return old.station == new.station and abs(old.time_ns - new.time_ns) <= _SAME_ONSET_NS


def _put(store: Store, group: Group, earlier: list[Grouping], known: list[Grouping]) -> str:
    first, identity = group.onsets[0], earlier[0].id if earlier else ""
    if not earlier:
        parent = next((g for g in known if any(o.key == first.key for o in g.onsets)), None)
        identity = _former_id(store, group, parent) or _new_id(store, first.time_ns, parent)
        # What comes before an event's waves, or is unconfirmed as its parent was, is no part of it.
        if parent and first.time_ns > parent.first_trigger_ns:
            store.rulings.inherit(identity, group.onsets, parent)
    # People may have acted on it, so no later evidence and no setting takes a confirmation back.
    is_confirmed = group.is_confirmed or any(before.is_confirmed for before in earlier)
    if len(earlier) > 1:
        store.rulings.merge(identity, sorted(earlier, key=partial(_strength, store), reverse=True))
    is_confirmed = store.rulings.of_event(identity).confirms(group.onsets, is_confirmed)
    onsets = tuple(_within(onset, group.limit_ns) for onset in group.onsets)
    grouping = Grouping(identity, is_confirmed, onsets, group.limit_ns, group.is_fixed)
    if grouping not in earlier:
        store.events.put_grouping(grouping)
    for merged in earlier[1:]:
        if revision := store.events.revision(merged.id):
            ruling = replace(store.rulings.of_event(merged.id), least_revision=revision + 1)
            store.rulings.put(merged.id, ruling)
        store.events.merge(merged.id, identity)
        store.requests.withdraw(merged.id)
    return identity


def _strength(store: Store, grouping: Grouping) -> tuple[bool, float]:
    intensity = store.events.max_intensity(grouping.id)
    return grouping.is_confirmed, -math.inf if intensity is None else intensity


def _within(onset: Onset, limit_ns: int | None) -> Onset:
    """A record that goes on past its event's end is no news to that event."""
    if limit_ns is None or onset.end_ns < limit_ns:
        return onset
    return replace(onset, end_ns=max(limit_ns, ceil_second(onset.time_ns)), is_open=False)


def _ask(store: Store, identity: str, group: Group, evidence: Evidence) -> None:
    """For the windows that would settle a doubtful case. A confirmed event asks for its own."""
    if group.is_confirmed or not group.awaited:
        return
    asked, serial = store.requests.of_event(identity), 0
    for code, window in group.awaited.items():
        ahead_ns = evidence.clock_errors.ahead_s(code, window[0]) * SECOND_NS
        start_ns, end_ns = (max(0, time_ns + ahead_ns) for time_ns in window)
        if old := asked.get(code):
            if old.request.start_ns <= start_ns and old.request.end_ns >= end_ns:
                continue
            if abs(old.request.start_ns - start_ns) < _REACH_NS:
                start_ns = min(start_ns, old.request.start_ns)
                end_ns = max(end_ns, old.request.end_ns)
        serial = serial or store.count("requests")
        store.requests.ask(identity, code, start_ns, end_ns, serial)


def _former_id(store: Store, group: Group, parent: Grouping | None) -> str | None:
    """People know what is split off again by its id from before the merge."""
    for shock in store.rulings.shocks(parent) if parent else ():
        is_same = abs(shock.first_ns - group.onsets[0].time_ns) <= _SAME_ONSET_NS
        if parent and is_same and store.events.unmerge(shock.event, parent.id):
            return shock.event
    return None


def _new_id(store: Store, time_ns: int, parent: Grouping | None) -> str:
    stem = (DRILL_PREFIX if store.is_drill else "") + f"{to_datetime(time_ns):%Y%m%d-%H%M%S}"
    if parent and store.events.unmerge(stem, parent.id):  # the first release noted no shocks
        return stem
    candidates = (f"{stem}-{number}" if number > 1 else stem for number in count(1))
    return next(identity for identity in candidates if not store.events.is_taken(identity))
