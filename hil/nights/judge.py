"""Holds what people were told in a night against what truly happened."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import combinations

import msgspec

from center.documents.events import Event, EventState
from center.documents.records import Status
from center.geo import distance_km
from hil.nights.script import NightFaultKind, NightScript
from hil.nights.truth import StationTruth, intensity
from hil.nights.world import CALL_OUTS, Transcript, night_s

_SAME_PLACE_KM, _NEIGHBOURS = 0.2, 8
_ALERTED_S, _ALERTED_BY_TWO_S, _DATED_S, _DOUBTED_S = 3.0, 6.0, 5.0, 3.0
_ONE_EVENT_S, _TWO_EVENTS_S = 45.0, 75.0  # of lull; between these, either is right
_LORRY_S, _CLASS_3 = 15.0, 2.5
_MEASURED_WITHIN = 0.15  # of intensity, which is cut down to tenths
_SETTLING_S = 15.0  # after a fault, until a station or its link counts as sound again
_NO_SAMPLES = (
    NightFaultKind.DEAD,
    NightFaultKind.DYING,
    NightFaultKind.FROZEN,
    NightFaultKind.STATION_RESTART,
)
_NO_WORD = (*_NO_SAMPLES, NightFaultKind.CUT_LINK, NightFaultKind.CENTER_RESTART)


class TrueEarthquake(msgspec.Struct, frozen=True):
    """One earthquake, as the array as a whole had it."""

    earliest_s: float  # when it may first have passed a living station's trigger level
    latest_s: float  # and when it surely had
    least_end_s: float  # until when it surely shook two stations
    most_end_s: float


class NightJudge:
    def __init__(
        self, script: NightScript, truths: Sequence[StationTruth], told: Transcript
    ) -> None:
        self.counts = Counter[str]()
        self.delays_s: list[float] = []  # of alerts, where links were up
        self._script, self._told = script, told
        self._truths = {site.code: own for site, own in zip(script.sites, truths, strict=True)}
        self._positions = {site.code: site.position for site in script.sites}
        self._shocks = [self._shock(number) for number in range(len(script.quakes))]
        self._real = [alert for alert in told.alerts if not alert.document["drill"]]
        self._strong: list[int] = []  # the earthquakes that had to be alerted

    def failures(self) -> Iterator[str]:
        for number in range(len(self._shocks)):
            yield from self._check_alerted(number)
            yield from self._check_first_screen(number)
        yield from self._check_call_outs()
        yield from self._check_events()
        yield from self._check_calm()
        yield from self._check_cut_off()
        yield from self._check_silences()
        yield from self._check_drill()

    def _is_free_of(
        self, kinds: Sequence[NightFaultKind], code: str, start_s: float, end_s: float
    ) -> bool:
        return not any(
            fault.kind in kinds and fault.at_s <= end_s and fault.until_s >= start_s
            for fault in self._script.faults
            if fault.station in (code, None)
        )

    def _is_living(self, code: str, start_s: float, end_s: float) -> bool:
        gaps = (n for n in self._truths[code].noisy if n[2] == "gap")
        has_gap = any(first_s <= end_s and last_s >= start_s for first_s, last_s, _ in gaps)
        return not has_gap and self._is_free_of(_NO_SAMPLES, code, start_s - _SETTLING_S, end_s)

    def _is_undisturbed(self, code: str, start_s: float, end_s: float) -> bool:
        noisy = self._truths[code].noisy
        is_noisy = any(first_s <= end_s and last_s + 2 >= start_s for first_s, last_s, _ in noisy)
        return not is_noisy and self._is_living(code, start_s, end_s)

    def _shock(self, number: int) -> TrueEarthquake:
        maybe, surely = [], []
        for code, truth in self._truths.items():
            arrival = truth.arrivals[number]
            if arrival.maybe.first_s < math.inf:
                maybe.append(arrival.maybe)
            first_s, last_s = arrival.surely
            if first_s < math.inf and self._is_undisturbed(code, first_s, last_s):
                surely.append(arrival.surely)
        earliest_s = min((passing.first_s for passing in maybe), default=math.inf)
        sure_ends_s = sorted(passing.last_s for passing in surely)
        return TrueEarthquake(
            earliest_s,
            min((passing.first_s for passing in surely), default=math.inf),
            sure_ends_s[-2] if len(surely) > 1 else -math.inf,
            max((passing.last_s for passing in maybe), default=-math.inf),
        )

    def _are_one(self, early: int, late: int) -> bool:
        """Surely, as no lull between them was long."""
        end_s = self._shocks[early].least_end_s
        for shock in self._shocks[early + 1 : late]:
            if shock.latest_s - end_s < _ONE_EVENT_S:
                end_s = max(end_s, shock.least_end_s)
        return self._shocks[late].latest_s - end_s < _ONE_EVENT_S

    def _episode_s(self, number: int) -> tuple[float, float]:
        """The widest span of the earthquakes that may be one event with this one."""
        start_s, end_s = self._shocks[number].earliest_s, self._shocks[number].most_end_s
        for shock in (*self._shocks[number:], *self._shocks[number::-1]):
            if max(shock.earliest_s - end_s, start_s - shock.most_end_s) <= _TWO_EVENTS_S:
                start_s, end_s = min(start_s, shock.earliest_s), max(end_s, shock.most_end_s)
        return start_s, end_s

    def _second_place_s(self, number: int, kinds: Sequence[NightFaultKind]) -> float:
        """When a second living place reached class 4."""
        reached: list[tuple[float, str]] = []
        for code, truth in self._truths.items():
            at_s, since_s = truth.arrivals[number].class_4_s, truth.arrivals[number].maybe.first_s
            span = since_s, at_s + _ALERTED_BY_TWO_S
            is_heard = self._is_free_of(kinds, code, since_s - _SETTLING_S, span[1])
            if at_s < math.inf and is_heard and self._is_living(code, *span):
                reached.append((at_s, code))
        return min(
            (
                max(one_s, other_s)
                for (one_s, one), (other_s, other) in combinations(reached, 2)
                if self._km(one, other) > _SAME_PLACE_KM
            ),
            default=math.inf,
        )

    def _km(self, one: str, other: str) -> float:
        return distance_km(self._positions[one], self._positions[other])

    def _check_alerted(self, number: int) -> Iterator[str]:
        if self._second_place_s(number, ()) == math.inf:
            return
        self.counts["earthquakes of class 4 at two places"] += 1
        self._strong.append(number)
        start_s, end_s = self._episode_s(number)
        times_s = [
            alert.at_s
            for alert in self._real
            if alert.document["call_out"]
            if start_s - 30 <= night_s(alert.document["event"]["first_trigger"]) <= end_s
        ]
        due_s = self._second_place_s(number, _NO_WORD)
        if not times_s:
            yield f"missed: earthquake {number} gave class 4 at two places, and was not alerted"
        elif due_s < math.inf:
            since_s = self._shocks[number].earliest_s
            triggered = {c for at_s, c in self._told.triggers_s if since_s <= at_s <= due_s + 1}
            allowed_s = _ALERTED_S if len(triggered) > 2 else _ALERTED_BY_TWO_S
            self.delays_s += [times_s[0] - due_s] if times_s[0] >= since_s else []
            if times_s[0] > due_s + allowed_s:
                yield f"late: earthquake {number} was due at {due_s:.1f}, and left at {times_s[0]}"

    def _check_first_screen(self, number: int) -> Iterator[str]:
        """One station's class 4 is there too, confirmed or not."""
        for code, truth in self._truths.items():
            arrival = truth.arrivals[number]
            span = arrival.maybe.first_s - _SETTLING_S, arrival.class_4_s + _ALERTED_BY_TWO_S
            is_heard = self._is_free_of(_NO_WORD, code, *span) and self._is_undisturbed(code, *span)
            if span[1] < math.inf and is_heard:
                look = next((look for look in self._told.looks if look.at_s >= span[1]), None)
                if look and look.intensity < CALL_OUTS["stand by"]:
                    yield f"hidden: {code} had class 4, which was not on the screen at {look.at_s}"
                    return

    def _most_intensity(self, start_s: float, end_s: float) -> float:
        return max(intensity(t.most_felt_gal, start_s, end_s) for t in self._truths.values())

    def _check_call_outs(self) -> Iterator[str]:
        for alert in self._real:
            if call_out := alert.document["call_out"]:
                self.counts["call-outs"] += 1
                since_s = night_s(alert.document["event"]["first_trigger"]) - _DATED_S
                is_quake = any(
                    shock.earliest_s <= alert.at_s and shock.most_end_s >= since_s
                    for shock in self._shocks
                )
                most = self._most_intensity(since_s, alert.at_s + 1) if is_quake else -math.inf
                if most < CALL_OUTS[call_out] - _MEASURED_WITHIN:
                    yield f"false call-out: {call_out!r} at {alert.at_s}, for intensity {most:.1f}"
                    return
                if (told := alert.document["event"]["max_intensity"]) > most + 2 * _MEASURED_WITHIN:
                    yield f"too high: {told} at {alert.at_s}, for intensity {most:.1f}"
                    return

    def _check_events(self) -> Iterator[str]:
        owners: list[int] = []
        dates_s = [night_s(event.first_trigger) for event in self._told.events]
        for event, date_s, next_s in zip(
            self._told.events, dates_s, [*dates_s[1:], math.inf], strict=False
        ):
            self.counts["events"] += 1
            if event.state is EventState.OPEN or Status.COLLECTING in event.status_counts:
                yield f"open: the event of {date_s:.1f} never became final"
            fitting = [
                number
                for number, shock in enumerate(self._shocks)
                if shock.earliest_s - _DATED_S <= date_s
                if date_s <= min(shock.latest_s, shock.most_end_s) + _DATED_S
            ]
            if not fitting and self._is_lorry_with_no_witness(date_s):
                self.counts["weak events of a slow lorry that no other place could deny"] += 1
            elif not fitting:
                is_near = any(s.earliest_s - 30 < date_s < s.most_end_s + 30 for s in self._shocks)
                yield f"{'misdated' if is_near else 'false event'}: the event of {date_s:.1f}"
            elif owners and (owners[-1] == fitting[-1] or self._are_one(owners[-1], fitting[-1])):
                yield f"cut: the event of {date_s:.1f} is part of the one before"
            else:
                owners.append(fitting[0])
                yield from self._check_class(event, fitting[0], next_s)
                calm_s = self._episode_s(fitting[-1])[1] + _TWO_EVENTS_S
                ends_s = night_s(event.end) - _DATED_S
                later_s = [s.latest_s for s in self._shocks if calm_s < s.latest_s < ends_s]
                between_s = (n.at_s for n in self._script.noises if date_s < n.at_s < calm_s)
                if later_s and any(map(self._is_lorry_with_no_witness, between_s)):
                    self.counts["events joined by a slow lorry that no other place could deny"] += 1
                elif later_s:
                    yield f"joined: the event of {date_s:.1f} holds a later earthquake too"

    def _is_lorry_with_no_witness(self, at_s: float) -> bool:
        """It moves the ground as a small earthquake does, so one place cannot tell them apart."""
        heard = [c for c in self._truths if self._is_free_of(_NO_WORD, c, at_s, at_s + _DATED_S)]
        return any(
            all(self._km(noise.station, code) <= _SAME_PLACE_KM for code in heard)
            for noise in self._script.noises
            if noise.kind == "slow lorry" and -_DATED_S <= at_s - noise.at_s <= _LORRY_S
        )

    def _check_class(self, event: Event, number: int, next_s: float) -> Iterator[str]:
        start_s = night_s(event.first_trigger) - _DATED_S
        most = self._most_intensity(start_s - 15, self._episode_s(number)[1] + _ONE_EVENT_S)
        later = range(number + 1, len(self._shocks))
        others_s = (self._shocks[n].earliest_s for n in later if not self._are_one(number, n))
        end_s = min([next_s, *others_s]) - 2
        least = -math.inf
        for code, truth in self._truths.items():
            first_s, last_s = truth.arrivals[number].surely
            last_s = min(end_s, self._episode_s(number)[1])
            if first_s < last_s and self._is_undisturbed(code, first_s, last_s):
                least = max(least, intensity(truth.felt_gal, first_s, last_s))
        shown = -math.inf if event.max_intensity is None else event.max_intensity
        highest = most + _MEASURED_WITHIN
        if highest < _CLASS_3:  # a knock too weak to tell from waves may add within the class
            highest = math.floor(highest + 0.5) + 0.49
        if not least - _MEASURED_WITHIN <= shown <= highest:
            yield f"class: event {event.id} has {shown}, and not {least:.2f} to {most:.2f}"

    def _warned_s(self, code: str) -> list[float]:
        """When the triggers arrived of the stations to which this one is among the nearest."""

        def is_near(other: str) -> bool:
            nearer = sum(self._km(other, c) < self._km(other, code) for c in self._positions)
            return other != code and nearer <= _NEIGHBOURS

        near = {other for other in {c for _, c in self._told.triggers_s} if is_near(other)}
        return [at_s for at_s, other in self._told.triggers_s if other in near]

    def _check_calm(self) -> Iterator[str]:
        for code, truth in self._truths.items():
            warned_s = self._warned_s(code) if truth.is_shaken.any() else []
            strong_s = min(
                (truth.arrivals[n].surely.first_s for n in self._strong), default=math.inf
            )
            for look in self._told.looks:
                since_s = look.at_s - _DOUBTED_S
                if not (warned_s and warned_s[0] <= since_s):
                    continue
                is_shaken = truth.is_shaken[int(since_s) - 1]
                is_shaken &= self._is_free_of(
                    (NightFaultKind.CENTER_RESTART,), code, since_s, look.at_s
                )
                is_blind = any(
                    kind == "gap" and first_s <= look.at_s and last_s >= since_s - 2
                    for first_s, last_s, kind in truth.noisy
                )
                if is_blind:  # what it could not see may be over
                    is_shaken &= truth.is_shaken[int(look.at_s) - 1]
                is_mute = all(
                    not self._is_free_of(_NO_WORD, code, at_s, at_s)
                    for at_s in (since_s, look.at_s)
                )
                first_s, end_s = (int(at_s) for at_s in look.lead_s or (0, 0))
                self.counts["looks at a shaken station"] += is_shaken
                where = {
                    "on the live map": is_shaken and code in look.calm_now,
                    "on the first screen": is_shaken and is_mute and code not in look.alarmed,
                    "in the event": code in look.quiet
                    and truth.is_shaken[first_s + 1 : end_s].any(),
                    "in the peak so far": strong_s < since_s and code in look.calm_so_far,
                }
                if place := next((place for place, is_so in where.items() if is_so), None):
                    yield f"false calm: {code} {place} at {look.at_s}"
                    break

    def _check_cut_off(self) -> Iterator[str]:
        """A station that dies in strong shaking is named to those who are alerted."""
        for fault in self._script.faults:
            if fault.kind is NightFaultKind.DYING and fault.station:
                arrivals = self._truths[fault.station].arrivals
                if any(
                    arrivals[n].surely.first_s + 1 < fault.at_s < self._shocks[n].least_end_s - 1
                    and arrivals[n].surely.first_s < math.inf
                    and self._is_free_of(_NO_WORD, "", 0, math.inf)
                    for n in self._strong
                ):
                    self.counts["stations cut off in the shaking"] += 1
                    rows = (row for alert in self._real for row in alert.document["stations"])
                    if not any(r["station"] == fault.station and r["silent_since"] for r in rows):
                        yield f"unnamed: no alert says that {fault.station} was cut off"

    def _check_silences(self) -> Iterator[str]:
        for alert in self._real:
            for code in (r["station"] for r in alert.document["stations"] if r["silent_since"]):
                is_sound = self._is_free_of(_NO_WORD, code, 0, alert.at_s)
                if is_sound and self._is_living(code, 0, alert.at_s):
                    yield f"false silence: {code} at {alert.at_s}"
                    return

    def _check_drill(self) -> Iterator[str]:
        denials_s = [a.at_s for a in self._told.alerts if "There is no earthquake" in a.text]
        ends = {event.id: event.end for event in self._told.events}
        for alert in self._real:
            event = alert.document["event"]
            end_s = night_s(ends.get(event["id"], event["end"]))
            for at_s in (at_s for at_s in denials_s if alert.at_s <= at_s <= end_s):
                yield f"drill: at {at_s} it denies the real earthquake"
                return
