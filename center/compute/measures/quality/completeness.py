"""What a record lacks: components, stretches, its beginning or its end."""

import numpy as np

from center.compute.measures.motion import squared_norm, stretches
from center.compute.measures.quality.channel import smallest_step_gal
from common.block import COMPONENTS, Floats

_START_S = 1.0  # the P wave may follow closely
_END_S = 5.0
_STRONG_SHARE = 0.25  # of the peak
_STRONG_GAL = 5.0
_STRONG_COUNTS = 5  # the noise of a coarse sensor is no shaking
_LISTED_GAPS = 3


def missing_reasons(acc_gal: Floats, rate_hz: float) -> list[str]:
    """Absent components, and gaps with their times from the first sample."""
    missing = np.isnan(acc_gal)
    if not missing.any():
        return []
    is_absent = missing.all(axis=1)
    reasons = [f"{COMPONENTS[i]} is missing" for i in np.flatnonzero(is_absent)]
    by_gaps: dict[str, list[str]] = {}
    for i in np.flatnonzero(missing.any(axis=1) & ~is_absent):
        gaps = stretches(missing[i])
        text = ", ".join(f"{a / rate_hz:.2f}–{b / rate_hz:.2f} s" for a, b in gaps[:_LISTED_GAPS])
        if len(gaps) > _LISTED_GAPS:
            text += f" and {len(gaps) - _LISTED_GAPS} more gaps"
        by_gaps.setdefault(text, []).append(COMPONENTS[i])
    return reasons + [f"no samples of {', '.join(c)} at {text}" for text, c in by_gaps.items()]


def start_reasons(acc_gal: Floats, rate_hz: float, pga_gal: float) -> list[str]:
    """A record that begins in strong motion may lack its strongest part."""
    return _strong_edge("begins", acc_gal[:, : round(_START_S * rate_hz)], pga_gal)


def end_reasons(acc_gal: Floats, rate_hz: float, pga_gal: float) -> list[str]:
    return _strong_edge("ends", acc_gal[:, -round(_END_S * rate_hz) :], pga_gal)


def _strong_edge(verb: str, edge: Floats, pga_gal: float) -> list[str]:
    peak_gal = _peak_gal(edge)
    is_large = peak_gal >= max(_STRONG_GAL, _STRONG_SHARE * pga_gal)
    is_strong = is_large and peak_gal >= _STRONG_COUNTS * smallest_step_gal(edge)
    return [f"the record {verb} in strong motion ({peak_gal:.0f} gal)"] * is_strong


def ends_in_shaking(acc_gal: Floats, rate_hz: float, level_gal: float) -> bool:
    return _peak_gal(acc_gal[:, -round(_END_S * rate_hz) :]) >= level_gal


def _peak_gal(part: Floats) -> float:
    """About the part's own mean, so that a shifted baseline is no motion."""
    valid = np.isfinite(part)
    counts = np.maximum(valid.sum(axis=1, keepdims=True), 1)
    mean = part.sum(axis=1, keepdims=True, where=valid) / counts
    return float(np.sqrt(squared_norm(np.where(valid, part - mean, 0.0)).max(initial=0.0)))
