"""PLUM (Kodera and others, 2018): shaking that is seen now will soon be felt within 30 km."""

import numpy as np
from scipy.spatial.distance import cdist

from center.compute.live.network import Network, has_stopped
from center.compute.live.relations import INTENSITY_PER_LOG_PGV
from center.documents.live import LiveState
from common.block import Floats

REACH_KM = 30.0
_WEAKEST = 0.5
_JURY = 4  # nearest stations that work
_ABOVE_NEIGHBOURS = 1.5  # in intensity; no ground amplifies much more than that of the next site
_NEIGHBOUR_BELOW = 3.0  # one that is weaker still feels something else


def vouched_intensities(network: Network, now_ns: int, fewest: int) -> dict[int, float]:
    """Of the stations whose neighbours shake too, and no higher than those make likely."""
    shaking = {
        index: newest.recent_intensity
        for index, watch in enumerate(network.watches)
        if (newest := watch.newest(now_ns))
        and newest.recent_intensity is not None
        and newest.recent_intensity >= _WEAKEST - _ABOVE_NEIGHBOURS
        and not has_stopped(list(watch.summaries)[-5:])
    }
    vouched = {}
    for index, intensity in ((index, own) for index, own in shaking.items() if own >= _WEAKEST):
        around = network.neighbours[index]
        working = [n for n in around if network.watches[n].state(now_ns) is not LiveState.SILENT]
        others = sorted((shaking[n] for n in working if n in shaking), reverse=True)
        jury = working[:_JURY]
        if len(others) >= fewest - 1 and 2 * sum(n in shaking for n in jury) >= len(jury):
            limits = others[0] + _ABOVE_NEIGHBOURS, others[fewest - 2] + _NEIGHBOUR_BELOW
            vouched[index] = min(intensity, *limits)
    return vouched


def predict(
    network: Network, intensities: dict[int, float], places_km: Floats, log_w: Floats
) -> Floats:
    """NaN out of reach. The sites' terms count where both are known."""
    if not intensities:
        return np.full(len(places_km), np.nan)
    indices = list(intensities)
    targets, stations = np.nonzero(cdist(places_km, network.space_km[indices]) <= REACH_KM)
    terms = np.nan_to_num(log_w[targets] - network.log_w[indices][stations])
    found = np.full(len(places_km), np.nan)
    levels = np.array(list(intensities.values()))[stations] + INTENSITY_PER_LOG_PGV * terms
    np.fmax.at(found, targets, levels)
    return found
