"""Travel times, magnitudes and predicted shaking, as published. Distances are hypocentral."""

import numpy as np

from common.block import Floats

S_OVER_P = 1.73
USUAL_LOG_W = float(np.log10(1.31))  # of ground with Vs = 400 m/s
INTENSITY_PER_LOG_PGV = 1.72
_CRUST_KMS, _CRUST_KM, _FASTEST_KMS = 6.0, 10.0, 8.0
_UNITS_PER_CM = 1000  # JMA counts in 10 µm


def p_travel_s(away_km: Floats, depth_km: Floats, gradient: Floats) -> Floats:
    """Rays are arcs where the speed grows evenly, by `gradient` km/s in each km of depth."""
    surface_kms = _CRUST_KMS - gradient * _CRUST_KM
    bend = np.square(gradient * away_km) / (2 * surface_kms * (surface_kms + gradient * depth_km))
    return np.asarray(np.maximum(np.arccosh(1 + bend) / gradient, away_km / _FASTEST_KMS))


def p_magnitude(displacement_cm: Floats, away_km: Floats, depth_km: Floats) -> Floats:
    """JMA's, from the peak of the 6 s seismograph's vector before the S wave."""
    amplitude = np.log10(displacement_cm * _UNITS_PER_CM)
    path = 1.2 * np.log10(away_km) + 0.0005 * away_km - 0.005 * depth_km
    return np.asarray((amplitude + path + 0.46) / 0.72)


def whole_magnitude(displacement_cm: Floats, away_km: Floats, depth_km: Floats) -> Floats:
    amplitude = np.log10(displacement_cm * _UNITS_PER_CM)
    path = np.log10(away_km) + 0.0019 * away_km - 0.005 * depth_km
    return np.asarray((amplitude + path + 0.98) / 0.87)


def intensity_from_source(
    magnitude: Floats, away_km: Floats, depth_km: Floats, log_w: Floats
) -> Floats:
    """Si and Midorikawa (1999) for a crustal earthquake, with a sphere for its fault."""
    moment = magnitude - 0.171
    fault_km = np.maximum(away_km - 10 ** (0.5 * moment - 1.85) / 2, 3)
    path = np.log10(fault_km + 0.0028 * 10 ** (0.5 * moment)) + 0.002 * fault_km
    log_pgv = 0.58 * moment + 0.0038 * depth_km - 1.29 - path + log_w
    return np.asarray(2.68 + INTENSITY_PER_LOG_PGV * log_pgv)
