"""The motion of a scenario: the strongest part of a real record, or of a simulated one."""

from pathlib import Path

import msgspec
import numpy as np
from scipy import signal

from center import api
from center.compute.simulated_earthquake import SimulatedEarthquake, SoilResponse, shake
from common.block import Floats
from common.errors import YureError
from common.origin import Origin

_RATE_HZ = 100
_EASE_S = 1.0
_FEWEST_HZ, _MOST_HZ = 50, 1000


class ScenarioShaking(msgspec.Struct, frozen=True, eq=False):
    acc_gal: Floats  # NS, EW and UD, from rest to rest
    rate_hz: float
    origin: Origin
    title: str


def simulated(length_s: float) -> ScenarioShaking:
    quake = SimulatedEarthquake((38.3, 141.0), depth_km=12, magnitude=6.6, origin_s=5)
    whole_s = max(60, round(length_s) + 1)
    acc_gal = shake(quake, (38.2, 140.9), SoilResponse(1.8, 0.32), _RATE_HZ, whole_s, seed=0)
    cut_gal = _strongest(acc_gal, _RATE_HZ, length_s)
    return ScenarioShaking(cut_gal, _RATE_HZ, Origin.SIMULATED, "a simulated M6.6 earthquake")


def recorded(path: Path, length_s: float) -> ScenarioShaking:
    """Of several records, the strongest that is whole."""
    records = [
        record
        for record in api.read(path)
        if _FEWEST_HZ <= record.rate_hz <= _MOST_HZ
        and np.isfinite(record.acc_gal).all(axis=0).sum() > 4 * _EASE_S * record.rate_hz
    ]
    if not records:
        raise YureError(
            f"{path}: it holds no record of three components at {_FEWEST_HZ} to {_MOST_HZ} Hz "
            f"that is over {4 * _EASE_S:g} s long"
        )
    record = max(records, key=lambda record: float(np.nanstd(record.acc_gal, axis=1).max()))
    whole = np.flatnonzero(np.isfinite(record.acc_gal).all(axis=0))
    longest = max(np.split(whole, np.flatnonzero(np.diff(whole) > 1) + 1), key=len)
    cut_gal = _strongest(record.acc_gal[:, longest], record.rate_hz, length_s)
    if not cut_gal.any():
        raise YureError(f"{path}: nothing moves in it")
    return ScenarioShaking(
        cut_gal, record.rate_hz, Origin.REPLAYED, f"{record.station} of {path.name}"
    )


def _strongest(acc_gal: Floats, rate_hz: float, length_s: float) -> Floats:
    acc_gal = acc_gal - acc_gal.mean(axis=1, keepdims=True)
    length = min(round(length_s * rate_hz), acc_gal.shape[1])
    energy = np.append(0, np.square(acc_gal).sum(axis=0).cumsum())
    first = int((energy[length:] - energy[:-length]).argmax())
    ease = signal.windows.tukey(length, min(1, 2 * _EASE_S * rate_hz / length))
    return np.asarray(acc_gal[:, first : first + length] * ease)
