"""Finds what must be left out of a record, and says why."""

import numpy as np

from center.measures.motion import squared_norm, stretches
from common.block import COMPONENTS, Floats

_START_S = 1.0  # the P wave may follow closely
_END_S = 5.0
_STRONG_SHARE = 0.25  # of the peak
_STRONG_GAL = 5.0
_COARSE_GAL_PER_COUNT = 0.1  # so coarse a sensor may well stand still on quiet ground
_LISTED_GAPS = 3


def drop_dead_channels(acc_gal: Floats, gal_per_count: float | None) -> tuple[Floats, list[str]]:
    """A component that never changes is missing, and is not a measurement of no motion."""
    ranges_gal = np.fmax.reduce(acc_gal, axis=1) - np.fmin.reduce(acc_gal, axis=1)
    is_flat, largest_gal = ranges_gal == 0, np.nan_to_num(ranges_gal).max()
    step_gal = gal_per_count or 0.0
    is_at_rest = largest_gal <= 8 * step_gal and (largest_gal or step_gal >= _COARSE_GAL_PER_COUNT)
    if is_at_rest or not is_flat.any():
        return acc_gal, []
    reasons = [f"{COMPONENTS[i]} is dead: its value never changes" for i in np.flatnonzero(is_flat)]
    return np.where(is_flat[:, None], np.nan, acc_gal), reasons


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
    is_strong = peak_gal >= max(_STRONG_GAL, _STRONG_SHARE * pga_gal)
    return [f"the record {verb} in strong motion ({peak_gal:.0f} gal)"] * is_strong


def ends_in_shaking(acc_gal: Floats, rate_hz: float, level_gal: float) -> bool:
    return _peak_gal(acc_gal[:, -round(_END_S * rate_hz) :]) >= level_gal


def _peak_gal(part: Floats) -> float:
    """About the part's own mean, so that a shifted baseline is no motion."""
    valid = np.isfinite(part)
    mean = np.nansum(part, axis=1, keepdims=True) / valid.sum(axis=1, keepdims=True).clip(1)
    return float(np.sqrt(squared_norm(np.where(valid, part - mean, 0.0)).max(initial=0.0)))
