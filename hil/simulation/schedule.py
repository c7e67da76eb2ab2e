"""What a seed stands for: the array, its earthquakes, and when each fault strikes."""

from enum import StrEnum
from random import Random

import msgspec

FAULTS_END_S = 36


class SimulatedFaultKind(StrEnum):
    BAD_LINE = "bad line"  # it loses, doubles and reorders
    PARTITION = "partition"
    RESET = "reset"
    STATION_CRASH = "station crash"
    CARD_ERRORS = "card errors"
    CARD_STALL = "card stall"
    STATION_CLOCK = "station clock step"
    CENTER_CRASH = "center crash"
    DISK_ERRORS = "disk errors"
    CENTER_CLOCK = "center clock step"
    RESTORE = "restore"  # from a backup of `for_s` before


class SimulatedFault(msgspec.Struct, frozen=True):
    at_s: float
    for_s: float
    fault: SimulatedFaultKind
    station: int
    center: int


class StationPlan(msgspec.Struct, frozen=True):
    is_continuous: bool
    ring_bytes: int
    bytes_per_s: int


class Schedule(msgspec.Struct, frozen=True):
    centers: int
    stations: list[StationPlan]
    quakes: list[tuple[float, float, float]]  # start, end and gal
    strikes: list[SimulatedFault]


def draw(random: Random) -> Schedule:
    """Each schedule leaves some kinds of fault out, so that the others come thicker."""
    centers = random.choice([1, 1, 2])
    stations = [
        StationPlan(
            random.random() < 0.3,
            random.choice([2**20, 2**20, 16_000, 10_000]),
            random.choice([10**6, 4000, 1000]),
        )
        for _ in range(random.choice([1, 1, 2]))
    ]
    starts_s = (random.uniform(3, FAULTS_END_S - 8) for _ in range(random.randint(1, 3)))
    quakes = [(s, s + random.uniform(1, 7), 10 ** random.uniform(1, 3)) for s in starts_s]
    kinds, strikes = (
        random.sample(list(SimulatedFaultKind), random.randint(2, len(SimulatedFaultKind))),
        [],
    )
    for _ in range(random.randint(3, 10)):
        at_s = random.uniform(1, FAULTS_END_S)
        for_s = min(random.expovariate(1 / 8), FAULTS_END_S - at_s)
        where = random.randrange(len(stations)), random.randrange(centers)
        strikes.append(SimulatedFault(at_s, for_s, random.choice(kinds), *where))
    return Schedule(centers, stations, quakes, strikes)
