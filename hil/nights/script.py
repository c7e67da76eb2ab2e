"""Draws a night from its seed: an array, its earthquakes, its local noise and its faults."""

import math
from enum import StrEnum
from random import Random

import msgspec

from center.compute.simulated_earthquake import (
    P_WAVE_KMS,
    S_WAVE_KMS,
    SimulatedEarthquake,
    SoilResponse,
)
from center.geo import KM_PER_DEGREE, Position, distance_km
from hil.motion.nuisance import PER_DAY

LEAD_S = 30.0  # in which stations connect and fill their rings
_CENTRE = 38.0, 140.0
_SIZES = {(2, 2): 18, (3, 3): 26, (4, 6): 37, (7, 12): 14, (13, 30): 4, (31, 100): 1}
_STORIES = {
    "none": 14, "small": 16, "moderate": 26, "great": 9, "outside": 10, "doublet": 17,
    "swarm": 7, "long swarm": 1,
}  # fmt: skip
_LONG_SWARM_STATIONS = 6
NOISES = {"lorry": 6, "slow lorry": 1, "pump": 2, "knock": 6} | dict.fromkeys(PER_DAY, 1)
_CLOCK_ERRORS_S = (5, 30, 90, 1000, 9 * 3600)


class NightFaultKind(StrEnum):
    DEAD = "dead station"
    DYING = "dying station"  # its power goes, so its connection is not even closed
    FROZEN = "frozen station"
    CUT_LINK = "cut link"
    STATION_RESTART = "station restart"
    STATION_CLOCK = "wrong station clock"
    CENTER_RESTART = "center restart"
    CENTER_CLOCK = "wrong center clock"
    DRILL = "drill"


_OF_CENTER = (NightFaultKind.CENTER_RESTART, NightFaultKind.CENTER_CLOCK, NightFaultKind.DRILL)


class NightSite(msgspec.Struct, frozen=True):
    code: str
    position: Position
    ground: SoilResponse
    noise_gal: float


class Noise(msgspec.Struct, frozen=True):
    kind: str
    station: str
    at_s: float
    seed: int


class NightFault(msgspec.Struct, frozen=True):
    kind: NightFaultKind
    station: str | None
    at_s: float
    until_s: float
    ahead_s: float = 0.0  # of a clock


class NightScript(msgspec.Struct, frozen=True):
    seed: int
    story: str
    sites: list[NightSite]
    level_gal: float
    has_gps: bool
    quakes: list[SimulatedEarthquake]
    noises: list[Noise]
    faults: list[NightFault]
    length_s: int  # after which only pumps go on


def draw(seed: int) -> NightScript:
    random = Random(seed)
    (story,) = random.choices(list(_STORIES), list(_STORIES.values()))
    count = random.randint(*random.choices(list(_SIZES), list(_SIZES.values()))[0])
    sites = draw_sites(random, min(count, _LONG_SWARM_STATIONS) if story == "long swarm" else count)
    quakes = _quakes(random, story, sites)
    length_s = max([LEAD_S + 50, *(_end_s(quake, sites) for quake in quakes)])
    faults = _faults(random, sites, quakes, length_s)
    length_s = max([length_s, *(f.until_s + 10 for f in faults if f.until_s < math.inf)])
    # Without GPS, stations that agree are the only witnesses against the center's clock.
    has_gps = random.random() < 0.7 or any(f.kind is NightFaultKind.CENTER_CLOCK for f in faults)
    level_gal = random.choice([1.0, 2.0, 2.0, 2.0, 5.0])
    noises = _noises(random, sites, quakes, length_s)
    return NightScript(
        seed, story, sites, level_gal, has_gps, quakes, noises, faults, int(length_s)
    )


def draw_sites(random: Random, count: int, spacing_km: float | None = None) -> list[NightSite]:
    """On a rough grid or along a line, with 20 m to 100 km between neighbours."""
    spacing_km = spacing_km or 0.025 * 3200 ** random.random()
    columns = count if count <= 8 and random.random() < 0.3 else math.ceil(math.sqrt(count))
    sites = []
    for number in range(count):
        north, east = (cell + random.uniform(-0.1, 0.1) for cell in divmod(number, columns))
        # Close sensors stand on much the same ground.
        own = Random(random.random() if spacing_km > 0.2 else spacing_km)
        ground = SoilResponse(own.uniform(1.5, 8), own.choice([1, own.uniform(0.3, 0.8)]))
        position = moved(_CENTRE, north * spacing_km, east * spacing_km)
        sites.append(NightSite(f"S{number:02}", position, ground, 0.005 * 20 ** random.random()))
    return sites


def moved(position: Position, north_km: float, east_km: float) -> Position:
    lat = position[0] + north_km / KM_PER_DEGREE
    return lat, position[1] + east_km / KM_PER_DEGREE / math.cos(math.radians(lat))


def _quakes(random: Random, story: str, sites: list[NightSite]) -> list[SimulatedEarthquake]:
    away_km = random.uniform(60, 250) if story == "outside" else random.uniform(0, 25)
    if story == "outside":
        away_km += distance_km(sites[0].position, sites[-1].position)
    angle, start = random.uniform(0, 2 * math.pi), random.choice(sites).position
    source = moved(start, away_km * math.cos(angle), away_km * math.sin(angle))
    nearest_km = min(distance_km(source, site.position) for site in sites)
    first_s = LEAD_S + random.uniform(0, 30) - nearest_km / P_WAVE_KMS

    def quake(least: float, most: float, after_s: float = 0.0) -> SimulatedEarthquake:
        magnitude = random.uniform(least, most)
        # A point source stands for a large fault only from some way off.
        depth_km = random.uniform(6, 20) + 15 * max(0.0, magnitude - 6)
        position = moved(source, random.uniform(-3, 3), random.uniform(-3, 3))
        return SimulatedEarthquake(position, depth_km, magnitude, first_s + after_s)

    match story:
        case "small":
            return [quake(2.5, 4.3)]
        case "moderate":
            return [quake(4.3, 6.5)]
        case "great":
            return [quake(6.8, 8)]
        case "outside":
            return [quake(5.5, 7.8)]
        case "doublet":
            return [quake(4, 6.3), quake(4, 6.3, random.uniform(15, 150))]
        case "swarm":
            times_s = sorted(random.uniform(0, 160) for _ in range(random.randint(3, 6)))
            return [quake(3, 4.5, at_s) for at_s in times_s] + [quake(4.5, 6.5, times_s[-1] + 20)]
        case "long swarm":
            return [quake(4.2, 4.8, at_s) for at_s in range(0, 590, 30)] + [quake(6, 6.5, 599)]
    return []


def _end_s(quake: SimulatedEarthquake, sites: list[NightSite]) -> float:
    furthest_km = min(400.0, max(quake.distance_km(site.position) for site in sites))
    lasts_s = 15 + 10 ** (0.5 * quake.magnitude - 2) + 0.1 * furthest_km
    return quake.origin_s + furthest_km / S_WAVE_KMS + lasts_s


def _arrival_s(
    random: Random, quakes: list[SimulatedEarthquake], site: NightSite, length_s: float
) -> float:
    """Of some S wave, as the worst moments are around one."""
    if not quakes:
        return random.uniform(LEAD_S + 10, length_s - 20)
    quake = random.choice(quakes)
    return min(length_s, quake.origin_s + quake.distance_km(site.position) / S_WAVE_KMS)


def _noises(
    random: Random, sites: list[NightSite], quakes: list[SimulatedEarthquake], length_s: float
) -> list[Noise]:
    noises = []
    for _ in range(random.choice([0, 1, 2, 4] if quakes else [3, 5, 8]) + len(sites) // 10):
        (kind,) = random.choices(list(NOISES), list(NOISES.values()))
        site, at_s = random.choice(sites), random.uniform(LEAD_S - 10, length_s)
        if quakes and random.random() < 0.5:
            at_s = _arrival_s(random, quakes, site, length_s) + random.uniform(-25, 30)
        at_s = min(max(at_s, LEAD_S - 10), length_s - 10)
        noises.append(Noise(kind, site.code, round(at_s, 2), random.getrandbits(32)))
    return sorted(noises, key=lambda noise: noise.at_s)


def _faults(
    random: Random, sites: list[NightSite], quakes: list[SimulatedEarthquake], length_s: float
) -> list[NightFault]:
    """Each station has one at most, and so has the center."""
    of_stations = [kind for kind in NightFaultKind if kind not in _OF_CENTER]
    count = min(random.choice([0, 1, 1, 2, 3, len(sites) // 2]), len(sites) - 1)
    struck = [(random.choice(of_stations), site) for site in random.sample(sites, count)]
    if random.random() < 0.3:
        struck.append((random.choice(_OF_CENTER), sites[0]))
    faults = []
    for kind, site in struck:
        at_s = max(LEAD_S - 10, _arrival_s(random, quakes, site, length_s) + random.uniform(-12, 5))
        until_s, ahead_s = math.inf, 0.0
        match kind:
            case NightFaultKind.DEAD:
                at_s = random.choice([0, 5])
            case NightFaultKind.FROZEN | NightFaultKind.CUT_LINK:
                until_s = at_s + random.uniform(5, 60)
            case NightFaultKind.STATION_RESTART | NightFaultKind.CENTER_RESTART:
                at_s += random.uniform(0, 40)
                until_s = at_s + random.uniform(2, 10)
            case NightFaultKind.STATION_CLOCK | NightFaultKind.CENTER_CLOCK:
                size_s = random.choice(_CLOCK_ERRORS_S) * random.uniform(1, 1.1)
                at_s, ahead_s = 0, random.choice([-1, 1]) * size_s
            case NightFaultKind.DRILL:
                at_s = max(LEAD_S - 15, at_s - random.uniform(8, 25))
                until_s = at_s + 30
        station = None if kind in _OF_CENTER else site.code
        faults.append(NightFault(kind, station, round(2 * at_s) / 2, until_s, ahead_s))
    return faults
