"""All the measures of one record, as files and events both report them."""

import math

import msgspec
import numpy as np

from center.measures import quality
from center.measures.intensity import intensity, samples_needed
from center.measures.motion import prepare, squared_norm
from common.block import Floats
from common.intensity import DURATION_S, intensity_class, official_intensity


class Measures(msgspec.Struct, frozen=True, kw_only=True):
    """None is unknown."""

    intensity_raw: float | None = None
    intensity: float | None = None
    intensity_class: str | None = None
    pga_gal: float | None = None
    pga_ns_gal: float | None = None
    pga_ew_gal: float | None = None
    pga_ud_gal: float | None = None


class Assessment(msgspec.Struct, frozen=True):
    measures: Measures
    reasons: tuple[str, ...]  # for what was left out, beyond the samples that were missing
    peak_s: float | None = None  # from the first sample


def assess(acc_gal: Floats, rate_hz: float, gal_per_count: float | None) -> Assessment:
    if np.isfinite(acc_gal).any(axis=0).sum() < samples_needed(rate_hz):
        return Assessment(Measures(), (f"there are less than {DURATION_S} s of samples",))
    acc_gal, reasons = quality.drop_dead_channels(acc_gal, gal_per_count)
    motion = prepare(acc_gal, rate_hz)
    raw = intensity(motion)
    if not math.isfinite(raw):
        return Assessment(Measures(), tuple(reasons))
    measured_gal = motion.measured(motion.acc_gal)
    squares = squared_norm(measured_gal)
    ns, ew, ud = (
        float(np.abs(row).max()) if np.isfinite(given).any() else None
        for row, given in zip(measured_gal, acc_gal, strict=True)
    )
    measures = Measures(
        intensity_raw=raw,
        intensity=official_intensity(raw),
        intensity_class=intensity_class(raw),
        pga_gal=math.sqrt(squares.max()),
        pga_ns_gal=ns,
        pga_ew_gal=ew,
        pga_ud_gal=ud,
    )
    return Assessment(measures, tuple(reasons), int(squares.argmax()) / rate_hz)
