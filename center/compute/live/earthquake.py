"""One earthquake as it is estimated: its picks, its place, its size, and whether to believe it."""

import math

import numpy as np

from center.compute.live import relations
from center.compute.live.locator import Locator, LocatorInput, Particles, pick_sigma_s
from center.compute.live.network import Network, Pick, seconds_of
from center.documents.live import EARTHQUAKE_LIFE_S, SourceEstimate
from common.block import Floats, Mask
from common.utc import to_iso, to_ns

_FIRST_PICKS, _LATER_PICKS, _SILENT = 12, 12, 24  # that a location uses
_LOCATING_S, _CANDIDATE_S = 45, 20  # from the first pick
_SAMPLE = 63  # particles that stand for all
_FIT_SIGMAS, _LOOSE_PICK_S = 3.0, 0.4
_MAGNITUDE_STATIONS = 5
_P_SHARE = 0.7  # of the S−P time
_WHOLE_AFTER_S = 5.0  # from the S wave, until the P wave's magnitude is no longer heard
_OF_STATION, _OF_FORMULA = 0.3, 0.25  # scatter in magnitude
_UNDECIDED_S = 3.0
_OVERDUE_S, _SURELY_FELT = 1.5, 1.5
_S_ABOVE_P = 2.0  # in intensity, at the most; it is usually little over one


class TrackedEarthquake:
    def __init__(self, identity: str, picks: list[Pick], network: Network, now_ns: int) -> None:
        self.id, self.picks, self.network = identity, picks, network
        self.zero_s = first_s = min(pick.time_s for pick in picks)
        self.rivals: list[Pick] = []
        self.is_believed = False
        self.magnitudes: Floats | None = None  # a column, for the particles of `cloud`
        self._magnitude_stations = 0
        self._is_bound = False
        self._excess = 0.0
        position = picks[0].watch.site.position
        assert position
        self._locator = Locator(position, round(first_s * 100), self._evidence(now_ns))

    @property
    def cloud(self) -> Particles:
        """Its times count from `zero_s`."""
        return self._locator.cloud.first(_SAMPLE)

    def is_over(self, now_ns: int) -> bool:
        return seconds_of(now_ns) - self.zero_s > (
            EARTHQUAKE_LIFE_S if self.is_believed else _CANDIDATE_S
        )

    def places_km(self, picks: list[Pick]) -> Floats:
        return self.network.space_km[[self.network.index[pick.watch] for pick in picks]]

    def waves(self, places_km: Floats) -> tuple[Floats, Floats, Floats]:
        """The median distance, and the times of P and S."""
        cloud = self.cloud
        travel_s = cloud.travel_s(away_km := cloud.away_km(places_km))
        p_s, s_s = (cloud.origin_s + travel_s * slower for slower in (1, relations.S_OVER_P))
        return _middle(away_km), self.zero_s + _middle(p_s), self.zero_s + _middle(s_s)

    def densities(self, picks: list[Pick]) -> Floats:
        """How likely each is as its P wave; zero if next to no particle fits it."""
        cloud = self.cloud
        travel_s = cloud.travel_s(cloud.away_km(self.places_km(picks)))
        picks_s = np.array([pick.time_s - self.zero_s for pick in picks])
        scores = (picks_s - cloud.origin_s - travel_s) / (
            sigma_s := pick_sigma_s(picks_s, _LOOSE_PICK_S)
        )
        is_possible = (np.abs(scores) < _FIT_SIGMAS).mean(axis=0) > 0.03
        return np.asarray((np.exp(-np.square(scores) / 2) / sigma_s).mean(axis=0) * is_possible)

    def locate(self, now_ns: int) -> None:
        if seconds_of(now_ns) - self.zero_s < _LOCATING_S:
            self._locator.update(self._evidence(now_ns))

    def judge(self, now_ns: int, fewest: int, believed: set[str]) -> None:
        self._measure(seconds_of(now_ns), believed)
        self._restrain(fewest)
        if seconds_of(now_ns) - self.zero_s < _LOCATING_S:
            self.is_believed = len(self.picks) >= max(fewest, 2 * self._missed(now_ns))

    def intensities(self, places_km: Floats, log_w: Floats) -> Floats:
        """NaN while it has no magnitude."""
        if self.magnitudes is None:
            return np.full(len(places_km), np.nan)
        cloud, log_w = self.cloud, np.where(np.isnan(log_w), relations.USUAL_LOG_W, log_w)
        found = relations.intensity_from_source(
            self.magnitudes, cloud.away_km(places_km), cloud.depth_km, log_w
        )
        return _middle(found) - self._excess

    def _restrain(self, fewest: int) -> None:
        """Lowers its predictions to what the shaking at `fewest` stations bears out.

        Traffic at neighbours, or a slow tilt, may look like a large earthquake far away.
        """
        first, self._excess = self.picks[:_FIRST_PICKS], 0.0
        if self.magnitudes is not None:
            indices = [self.network.index[pick.watch] for pick in first]
            predicted = self.intensities(self.places_km(first), self.network.log_w[indices])
            excesses = np.sort(predicted - [pick.intensity + _S_ABOVE_P for pick in first])
            self._excess = max(0.0, float(excesses[:fewest][-1]))

    def estimate(self, now_ns: int) -> SourceEstimate:
        cloud, ((lat, lon), error_km) = self._locator.cloud, self._locator.epicentre()
        magnitude = sigma = None
        if self.magnitudes is not None:
            magnitude = round(float(np.median(self.magnitudes)), 2)
            of_stations = _OF_STATION / math.sqrt(self._magnitude_stations)
            sigma = round(math.hypot(self.magnitudes.std(), of_stations, _OF_FORMULA), 2)
        return SourceEstimate(
            id=self.id,
            time=to_iso(now_ns),
            origin_time=iso_of(self.zero_s + float(np.median(cloud.origin_s))),
            first_pick=iso_of(min(pick.time_s for pick in self.picks)),
            lat=round(lat, 4),
            lon=round(lon, 4),
            depth_km=round(float(np.median(cloud.depth_km)), 1),
            magnitude=magnitude,
            error_km=round(error_km, 1),
            depth_sigma_km=round(float(cloud.depth_km.std()), 1),
            magnitude_sigma=sigma,
            magnitude_lower_bound=self._is_bound,
            stations=len(self.picks),
        )

    def _silent(self, now_ns: int) -> tuple[list[int], Floats]:
        """The nearest stations that would have picked it, and how long they have not."""
        network, found = self.network, dict[int, float]()
        count = min(4 * _SILENT, len(network.watches))
        _, nearest = network.tree.query(self.places_km(self.picks[:1])[0], [*range(1, count + 1)])
        for index in np.asarray(nearest).tolist():
            until_s = network.listening_until_s(index, now_ns)
            last = network.watches[index].summaries
            # One that has picked anything may have felt it by another clock.
            has_picked = last and seconds_of(last[-1].onset_ns or 0) > self.zero_s - 15
            if until_s is not None and not has_picked and len(found) < _SILENT:
                found[index] = until_s
        for pick in self.picks:
            found.pop(network.index[pick.watch], None)
        return list(found), np.array(list(found.values()))

    def _evidence(self, now_ns: int) -> LocatorInput:
        self.picks.sort(key=lambda pick: pick.time_s)
        every = sorted(self.picks + self.rivals, key=lambda pick: pick.time_s)
        later = every[_FIRST_PICKS:]
        used = every[:_FIRST_PICKS] + later[:: math.ceil(len(later) / _LATER_PICKS) or 1]
        silent, until_s = self._silent(now_ns)
        return LocatorInput(
            self.places_km(used),
            np.array([pick.time_s - self.zero_s for pick in used]),
            np.array([pick.log_amplitude for pick in used]),
            self.network.space_km[silent],
            until_s - self.zero_s,
        )

    def _missed(self, now_ns: int) -> int:
        """Stations that are still, though it has passed and others as far away have felt it."""
        silent, until_s = self._silent(now_ns)
        if not silent:
            return 0
        places_km = self.network.space_km[silent]
        away_km, p_s, _ = self.waves(places_km)
        is_near = away_km < np.median(self.waves(self.places_km(self.picks))[0])
        is_felt: Mask = self.intensities(places_km, self.network.log_w[silent]) > _SURELY_FELT
        # Strong shaking with no pick is a station that cannot pick, and no sign of a calm.
        newest = (self.network.watches[index].newest(now_ns) for index in silent)
        is_still = np.array([s is None or (s.recent_intensity or 0) < 0.5 for s in newest])
        return int(((until_s - p_s > _OVERDUE_S) & (is_near | is_felt) & is_still).sum())

    def _measure(self, now_s: float, believed: set[str]) -> None:
        """The median of the nearest stations, so that no one sensor sets it."""
        cloud, columns, clipped = self.cloud, list[Floats](), list[bool]()
        away_km, p_s, s_s = self.waves(places_km := self.places_km(self.picks))
        for at in np.argsort(away_km)[: 3 * _MAGNITUDE_STATIONS].tolist():
            pick = self.picks[at]
            until_s = self._own_until_s(pick, now_s, believed)
            p_until_s = pick.time_s + _P_SHARE * (s_s[at] - p_s[at])
            whole_cm, is_clipped = pick.displacement_cm(until_s)
            p_cm = pick.displacement_cm(min(until_s, p_until_s))[0]
            if min(until_s, now_s) > s_s[at] + _WHOLE_AFTER_S:
                p_cm = math.nan
            if math.isfinite(whole_cm):
                path = cloud.away_km(places_km[[at]]), cloud.depth_km
                whole = relations.whole_magnitude(np.array(whole_cm), *path)
                columns.append(np.fmax(whole, relations.p_magnitude(np.array(p_cm), *path)))
                clipped.append(is_clipped)
                if len(columns) == _MAGNITUDE_STATIONS:
                    break
        self.magnitudes, self._is_bound = None, False
        if len(columns) > 1:
            # Of an even number, the lower of the middle two.
            found, middle = np.hstack(columns), (len(columns) - 1) // 2
            self.magnitudes, self._magnitude_stations = np.sort(found)[:, [middle]], len(columns)
            lower = np.argsort(_middle(found))[: middle + 1]
            self._is_bound = bool(np.array(clipped)[lower].any())

    def _own_until_s(self, pick: Pick, now_s: float, believed: set[str]) -> float:
        """A station's motion is of this earthquake until it picks another."""
        later = pick.following
        while later:
            is_undecided = now_s - later.time_s < _UNDECIDED_S and not later.is_explained
            if later.quake in believed or is_undecided:
                return later.time_s
            later = later.following
        return math.inf


def _middle(by_particle: Floats) -> Floats:
    return np.asarray(np.sort(by_particle, axis=0)[_SAMPLE // 2])


def iso_of(time_s: float) -> str:
    return to_iso(to_ns(round(time_s % 1, 3)) + to_ns(1) * math.floor(time_s))
