"""What `yure replay --json` prints. An error is the live value less the final one."""

from msgspec import Struct

from center.documents.events import DataSource
from center.documents.live import EarlyWarning, SourceEstimate
from center.documents.records import Status
from common.messages.message import Message


class ReplayedStation(Struct, frozen=True):
    station: str
    sensor: str | None
    start: str | None
    lat: float | None
    lon: float | None
    status: Status
    reasons: tuple[str, ...]
    peak_live_intensity: float | None
    peak_live_pga_gal: float | None
    peak_live_pgv_cms: float | None
    peak_live_si_cms: float | None
    peak_live_displacement_cm: float | None
    lower_bound: bool
    peak_known: str | None  # when the live intensity came within 0.1 of its peak
    final_intensity_raw: float | None
    intensity_error: float | None
    reason_codes: tuple[Message, ...]


class ReferenceSource(Struct, frozen=True):
    by: str
    lat: float
    lon: float
    depth_km: float | None
    magnitude: float | None


class ScoredEstimate(SourceEstimate, frozen=True):
    epicentre_error_km: float | None = None  # with no reference
    depth_error_km: float | None = None
    magnitude_error: float | None = None


class ReplayedTarget(Struct, frozen=True):
    target: str
    lat: float
    lon: float
    peak_live_intensity: float | None  # on the live map
    final_intensity_raw: float | None  # on the final one
    predicted_intensity_raw: float | None  # the highest
    prediction_error: float | None
    warned: str | None
    warning_time_s: float | None  # from then to the S wave, as it was last estimated
    before_shaking_s: float | None  # from then until a station there reached the warning's level


class ReplaySecond(Struct, frozen=True):
    time: str | None
    stations_live: int
    stations_shaking: int
    max_intensity_raw: float | None
    max_station: str | None
    warned_targets: int


class ReplayReport(Struct, frozen=True):
    source: DataSource | None
    method: str
    stations: list[ReplayedStation]
    seconds: list[ReplaySecond]
    reference: ReferenceSource | None
    estimates: list[ScoredEstimate]  # of the strongest earthquake
    earthquakes: list[SourceEstimate]  # each as it was last estimated
    warnings: list[EarlyWarning]
    targets: list[ReplayedTarget]
    notes: list[str]
