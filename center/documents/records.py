"""The documents of one record: its status, its measures and its spectra."""

from enum import StrEnum

from msgspec import Struct

from center.documents.sentences import fill_sentences
from common.messages.message import Message

_DIGITS = 7  # the oscillators and integrals are computed in single precision


def rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


class Measures(Struct, frozen=True, kw_only=True):
    """A bare name is of the three-component vector, and `_h` of the horizontal. None is unknown."""

    intensity_raw: float | None = None
    intensity: float | None = None
    intensity_class: str | None = None
    pga_gal: float | None = None
    pga_h_gal: float | None = None
    pga_ns_gal: float | None = None
    pga_ew_gal: float | None = None
    pga_ud_gal: float | None = None
    pgv_cms: float | None = None
    pgv_h_cms: float | None = None
    pgv_ns_cms: float | None = None
    pgv_ew_cms: float | None = None
    pgv_ud_cms: float | None = None
    pgd_cm: float | None = None
    pgd_h_cm: float | None = None
    pgd_ns_cm: float | None = None
    pgd_ew_cm: float | None = None
    pgd_ud_cm: float | None = None
    si_cms: float | None = None
    long_period_class: int | None = None
    long_period_sva_cms: float | None = None
    arias_ms: float | None = None
    arias_ns_ms: float | None = None
    arias_ew_ms: float | None = None
    arias_ud_ms: float | None = None
    cav_cms: float | None = None
    cav_ns_cms: float | None = None
    cav_ew_cms: float | None = None
    cav_ud_cms: float | None = None
    duration_s: float | None = None
    duration_ns_s: float | None = None
    duration_ew_s: float | None = None
    duration_ud_s: float | None = None
    mmi: float | None = None
    mmi_pga: float | None = None


INTENSITY_LABEL = "JMA seismic intensity equivalent (計測震度相当値)"


class Status(StrEnum):
    COMPLETE = "complete"
    COLLECTING = "collecting"
    PARTIAL = "partial"
    QUIET = "quiet"
    OFFLINE = "offline"
    EXCLUDED = "excluded"


class FileRecord(Measures, frozen=True):
    """One station record, as `yure measure` reports it."""

    station: str
    network: str | None
    sensor: str | None
    name: str | None
    lat: float | None
    lon: float | None
    start: str | None
    rate_hz: float
    samples: int
    files: tuple[str, ...]
    status: Status
    reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # remarks that cost no samples
    method: str = ""
    sensor_depth_m: float | None = None
    ground_level: bool = True  # if not, it is left out of maps
    reason_codes: tuple[Message, ...] = ()
    note_codes: tuple[Message, ...] = ()

    def __post_init__(self) -> None:
        fill_sentences(self, "reason", "note")


class Reprocessed(FileRecord, frozen=True, kw_only=True):
    event: str | None  # of a record from a center


ByComponent = dict[str, list[float] | None]


class RecordSpectra(Struct, frozen=True, kw_only=True):
    station: str
    network: str | None
    sensor: str | None
    start: str | None
    status: Status
    reasons: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    method: str
    damping: float
    periods_s: list[float]
    sa_gal: ByComponent
    psa_gal: ByComponent
    sv_cms: ByComponent
    sd_cm: ByComponent
    rotd50_gal: list[float] | None
    rotd100_gal: list[float] | None
    reason_codes: tuple[Message, ...] = ()
    note_codes: tuple[Message, ...] = ()

    def __post_init__(self) -> None:
        fill_sentences(self, "reason", "note")
