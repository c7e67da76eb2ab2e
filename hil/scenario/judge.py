"""Holds the evidence of one station against what its script expects. No I/O."""

from collections.abc import Iterator

import msgspec
import numpy as np

from center.documents.records import Status
from common.intensity import official_intensity
from hil.scenario.comparison import WINDOW_S, Lag
from hil.scenario.evidence import StationEvidence, StoredMotion
from hil.scenario.script import ScenarioFault

_SURE = 3  # standard errors of a lag that are forgiven
_DISPLAY_WITHIN = 0.02


class Check(msgspec.Struct, frozen=True):
    station: str
    name: str
    passed: bool
    found: str


Finding = tuple[str, bool, str]


def judge(evidence: StationEvidence) -> list[Check]:
    return [Check(evidence.script.code, *finding) for finding in _findings(evidence)]


def _findings(evidence: StationEvidence) -> Iterator[Finding]:
    expect, row, recording = evidence.script.expect, evidence.row, evidence.recording
    if row is None:
        yield "status", False, "the center has no event with this station"
    else:
        found = "; ".join((row.status, *row.reasons))
        is_right = row.status is expect.status
        yield "status", is_right, found + (f" (expected {expect.status})" if not is_right else "")
    if expect.status not in (Status.OFFLINE, Status.EXCLUDED):
        yield _intensity(evidence)
        found = f"{evidence.missing_s:g} s of the motion (at most {expect.missing_s:g})"
        yield "missing", evidence.missing_s <= expect.missing_s, found
    if recording:
        yield from _of_recording(evidence, recording)
    yield from (_alarm(evidence, fault) for fault in evidence.script.faults if fault.alarm)
    standing = "; ".join(evidence.unexpected_alarms)
    yield "alarms at the end", not standing, standing or "none but those of lasting faults"
    if (violations := evidence.violations) is not None:
        yield "device's rules", not violations, violations[0] if violations else "none was broken"
    if evidence.display_lines is not None and expect.status is Status.COMPLETE:
        yield _display(evidence.display_lines, evidence.true_intensity)
    if (lacking := evidence.lacking_backlog) is not None:
        yield "backlog", not lacking, f"{lacking} blocks of {evidence.script.backlog_mib} MiB lack"


def _intensity(evidence: StationEvidence) -> Finding:
    """That of a partial record is a lower bound."""
    expect, true = evidence.script.expect, evidence.true_intensity
    measured = evidence.row.intensity_raw if evidence.row else None
    is_bound = expect.status is Status.PARTIAL
    if measured is None:
        return "intensity", is_bound, f"none, and the truth is {true:.3f}"
    off = measured - true if is_bound else abs(measured - true)
    limit = f"at most {expect.intensity_within:g} {'above' if is_bound else 'off'}"
    found = f"{measured:.3f}, and the truth is {true:.3f} ({limit})"
    return "intensity", off <= expect.intensity_within, found


def _of_recording(evidence: StationEvidence, recording: StoredMotion) -> Iterator[Finding]:
    expect, lags = evidence.script.expect, recording.lags
    percent = 100 * recording.comparison.misfit
    found = f"off by up to {percent:.2f}% of the peak (at most {expect.misfit_percent:g})"
    yield "waveform", percent <= expect.misfit_percent, found
    if (limit_ms := expect.time_within_ms) is not None:
        worst_ms = max((1000 * abs(lag.late_s) for lag in lags), default=np.nan)
        found = f"off by up to {worst_ms:.2f} ms" if lags else "too little motion to tell"
        yield "time", worst_ms <= limit_ms, f"{found} (at most {limit_ms:g})"
    if bounded := [(lag, s) for lag in lags if np.isfinite(s := _bound_s(recording, lag))]:
        lag, bound_s = max(bounded, key=lambda pair: abs(pair[0].late_s) / max(pair[1], 1e-9))
        is_covered = all(abs(lag.late_s) <= s + _SURE * lag.doubt_s for lag, s in bounded)
        found = f"at the closest, off by {1000 * abs(lag.late_s):.2f} ms of {1000 * bound_s:.2f}"
        yield "stated time bound", is_covered, found
    if expect.status is Status.COMPLETE and not expect.missing_s:
        yield (
            "export",
            recording.traces <= expect.traces,
            (f"{recording.traces} miniSEED traces (at most {expect.traces})"),
        )


def _bound_s(recording: StoredMotion, lag: Lag) -> float:
    """The largest that is stated for the samples that tell this lag."""
    bounds_s = recording.bounds_s[np.abs(recording.times_s - lag.time_s) <= WINDOW_S / 2]
    return float(np.nanmax(bounds_s)) if np.isfinite(bounds_s).any() else np.nan


def _alarm(evidence: StationEvidence, fault: ScenarioFault) -> Finding:
    name, limit = f"alarm for {fault.kind} at {fault.at_s:g} s", f"(at most {fault.within_s:g})"
    for seen in evidence.sightings:
        if fault.alarm in seen.text and seen.end_s > fault.at_s:
            after_s = max(0, seen.start_s - fault.at_s)
            return name, after_s <= fault.within_s, f'"{seen.text}" after {after_s:.1f} s {limit}'
    others = "; ".join(dict.fromkeys(seen.text for seen in evidence.sightings))
    return name, False, f'none said "{fault.alarm}"; there were: {others or "none"}'


def _display(lines: list[str], true: float) -> Finding:
    finals = [line.split()[3] for line in lines if " FINAL " in line]
    right = {f"{official_intensity(true + off):.1f}" for off in (-_DISPLAY_WITHIN, _DISPLAY_WITHIN)}
    found = f"ended with {' and '.join(finals) or 'no intensity'}"
    return "display", any(final.lstrip(">=") in right for final in finals), found
