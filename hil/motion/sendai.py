"""Twenty stations across Sendai under a simulated earthquake.

The codes and the layout, here to half a kilometre, follow the Small-Titan array (Kamiyama, Shoji,
Matsukawa, Asada and Nakai, 2000). The soil under each station is invented from its kind of ground.
"""

import math

import numpy as np

from center.compute.simulated_earthquake import SimulatedEarthquake, SoilResponse, shake
from center.geo import KM_PER_DEGREE, Position
from common.utc import SECOND_NS, floor_second
from hil.motion.demo_motion import GAL_PER_COUNT, DemoMotion, DemoStation
from station_agent.sensors.replay import ReplayFile

RATE_HZ = 100
_LENGTH_S = 100
_MIDDLE = (38.25, 140.90)
_NOISE_GAL = 0.01
_GRAVITY_GAL = 980.0

_ROCK, _TERRACE, _EDGE = SoilResponse(10, 1), SoilResponse(5, 0.55), SoilResponse(3, 0.42)
_ALLUVIUM, _SOFT = SoilResponse(1.8, 0.32), SoilResponse(1.1, 0.2)
_LAYOUT = {  # kilometres east and north of the middle
    "SHOK": (-6.0, -6.5, _ROCK),
    "YAGI": (-2.0, -7.0, _ALLUVIUM),
    "HSHR": (2.5, -6.5, _ALLUVIUM),
    "ARAH": (7.5, -3.5, _ALLUVIUM),
    "SENH": (3.0, -3.5, _SOFT),
    "HNAG": (-0.5, -3.5, _ALLUVIUM),
    "TAIH": (-7.0, -2.5, _TERRACE),
    "KURI": (-9.5, 1.5, _TERRACE),
    "TITK": (-4.0, -1.0, _TERRACE),
    "TITF": (-2.5, -2.0, _EDGE),
    "CCHG": (4.5, -1.5, _ALLUVIUM),
    "SIKO": (2.0, 0.5, _ALLUVIUM),
    "RENB": (-1.0, 0.0, _EDGE),
    "SAKR": (-4.0, 5.5, _TERRACE),
    "MOGA": (-1.5, 3.0, _TERRACE),
    "NANK": (1.5, 5.0, _TERRACE),
    "TAKA": (5.5, 2.5, _ALLUVIUM),
    "TCNI": (7.0, 5.5, _SOFT),
    "IWAK": (4.0, 5.5, _EDGE),
    "NAKI": (-0.5, 8.0, _TERRACE),
}


def position_at(east_km: float, north_km: float) -> Position:
    east_deg = east_km / KM_PER_DEGREE / math.cos(math.radians(_MIDDLE[0]))
    return round(_MIDDLE[0] + north_km / KM_PER_DEGREE, 4), round(_MIDDLE[1] + east_deg, 4)


POSITIONS = {code: position_at(east, north) for code, (east, north, _) in _LAYOUT.items()}
GROUNDS = {code: ground for code, (_, _, ground) in _LAYOUT.items()}
QUAKE = SimulatedEarthquake(position_at(12, 12), depth_km=12, magnitude=6.6, origin_s=18)


def simulated_programme(end_ns: int) -> DemoMotion:
    parts = []
    for seed, (code, ground) in enumerate(GROUNDS.items()):
        acc_gal = shake(QUAKE, POSITIONS[code], ground, RATE_HZ, _LENGTH_S, seed)
        acc_gal += np.random.default_rng([seed, 1]).normal(0, _NOISE_GAL, acc_gal.shape)
        acc_gal[2] += _GRAVITY_GAL
        start_ns = floor_second(end_ns) - _LENGTH_S * SECOND_NS
        replay = ReplayFile(np.rint(acc_gal / GAL_PER_COUNT), start_ns, simulated=True)
        parts.append(DemoStation(code, POSITIONS[code], RATE_HZ, GAL_PER_COUNT, replay))
    return DemoMotion(f"Sendai demo: a simulated M{QUAKE.magnitude} earthquake", parts, [])
