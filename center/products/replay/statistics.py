"""Follows the frames of one stretch of a replay, and keeps what its report needs."""

from center.documents.live import (
    EarlyWarning,
    Frame,
    LiveState,
    Prediction,
    SourceEstimate,
    WarningState,
)
from center.documents.replay import ReplaySecond
from common.intensity import CLASS_1_FLOOR


class ReplayStatistics:
    frame: Frame  # the last

    def __init__(self, is_dated: bool) -> None:
        self.seconds: list[ReplaySecond] = []
        self.rises: dict[str, list[tuple[str, float]]] = {}  # when each station's peak rose
        self.estimates: dict[str, list[SourceEstimate]] = {}
        self.warnings: dict[str, EarlyWarning] = {}
        self.warned: dict[str, tuple[str, str]] = {}  # when each target first was, and by which
        self.predicted: dict[str, float] = {}
        self.is_dated = is_dated

    def add(self, frame: Frame) -> None:
        self.frame = frame
        for station in frame.stations:
            rises, peak = self.rises.setdefault(station.station, []), station.peak.intensity_raw
            if peak is not None and not (rises and rises[-1][1] >= peak):
                rises.append((frame.time, peak))
        for estimate in frame.earthquakes:
            self.estimates.setdefault(estimate.id, []).append(estimate)
        for prediction in frame.predictions:
            highest = self.predicted.get(prediction.target, prediction.intensity_raw)
            self.predicted[prediction.target] = max(highest, prediction.intensity_raw)
        self.warnings |= {warning.id: warning for warning in frame.warnings}
        active = [warning for warning in frame.warnings if warning.state is WarningState.ACTIVE]
        for warning in active:
            for target in warning.targets:
                self.warned.setdefault(target.target, (frame.time, warning.id))
        now = [
            (s.recent_intensity_raw, s.station)
            for s in frame.stations
            if s.recent_intensity_raw is not None
        ]
        strongest, where = max(now) if now else (None, None)
        self.seconds.append(
            ReplaySecond(
                frame.time if self.is_dated else None,
                sum(station.state is LiveState.LIVE for station in frame.stations),
                sum(intensity >= CLASS_1_FLOOR for intensity, _ in now),
                strongest,
                where,
                len({target.target for warning in active for target in warning.targets}),
            )
        )

    @property
    def strength(self) -> float:
        return max((rises[-1][1] for rises in self.rises.values() if rises), default=-99)

    def reached(self, code: str, intensity: float) -> str | None:
        return next((time for time, peak in self.rises.get(code, ()) if peak >= intensity), None)

    def first_warning(self, target: str) -> tuple[str, Prediction] | None:
        """When it was given, and the target as it last stood in that warning."""
        if target not in self.warned:
            return None
        time, identity = self.warned[target]
        return time, next(p for p in self.warnings[identity].targets if p.target == target)
