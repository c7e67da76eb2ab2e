"""The JSON documents that commands print and the console serves. Their keys are public."""

from collections.abc import Sequence
from enum import StrEnum

from msgspec import Struct

from center.measures.values import Measures
from common.origin import Origin

INTENSITY_LABEL = "JMA seismic intensity equivalent (計測震度相当値)"
MISTIMED = "its samples did not come at the set rate, so times and measures are in doubt"


class Status(StrEnum):
    COMPLETE = "complete"
    COLLECTING = "collecting"
    PARTIAL = "partial"
    QUIET = "quiet"
    OFFLINE = "offline"
    EXCLUDED = "excluded"


class EventState(StrEnum):
    OPEN = "open"
    FINAL = "final"


class DataSource(StrEnum):
    SENSORS = "sensors"
    REPLAY = "replay"
    SIMULATION = "simulation"
    FILES = "files"
    DRILL = "drill"


SOURCES: dict[Origin | None, DataSource] = {
    Origin.MEASURED: DataSource.SENSORS,
    Origin.REPLAYED: DataSource.REPLAY,
    Origin.SIMULATED: DataSource.SIMULATION,
    Origin.IMPORTED: DataSource.FILES,
    Origin.DRILL: DataSource.DRILL,
}


class Review(StrEnum):
    PRELIMINARY = "preliminary"
    REVIEWED = "reviewed"


class Overruling(StrEnum):
    ACCEPT = "accept"  # its flags are wrong, and every sample counts
    EXCLUDE = "exclude"


class Service(StrEnum):
    ACTIVE = "active"
    RETIRED = "retired"
    IMPORTED = "imported"  # known only from files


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
    reasons: tuple[str, ...]
    notes: tuple[str, ...]  # remarks that cost no samples
    method: str
    sensor_depth_m: float | None = None
    ground_level: bool = True  # if not, it is left out of maps


class Reprocessed(FileRecord, frozen=True, kw_only=True):
    event: str | None  # of a record from a center


ByComponent = dict[str, list[float] | None]


class RecordSpectra(Struct, frozen=True):
    station: str
    network: str | None
    sensor: str | None
    start: str | None
    status: Status
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    method: str
    damping: float
    periods_s: list[float]
    sa_gal: ByComponent
    psa_gal: ByComponent
    sv_cms: ByComponent
    sd_cm: ByComponent
    rotd50_gal: list[float] | None
    rotd100_gal: list[float] | None


class EventStation(Measures, frozen=True):
    station: str
    lat: float | None
    lon: float | None
    status: Status
    reasons: tuple[str, ...]
    notes: tuple[str, ...] = ()
    trigger: str | None = None  # the first in this event
    start: str | None = None  # of the samples that were measured
    end: str | None = None
    rate_hz: int | None = None
    held_s: int = 0
    overruled: Overruling | None = None
    silent_since: str | None = None  # it was cut off in the shaking, which may have been far harder
    clock_offset_s: int | None = None  # its own clock was so far ahead, and its times are corrected
    left_out: tuple[str, ...] = ()  # what is not measured between start and end, each as START/END
    sensor_depth_m: float | None = None
    floor: int | None = None
    ground_level: bool = True  # if not, it makes neither the maps nor the event's class


def ground_rows(rows: Sequence[EventStation]) -> list[EventStation]:
    """Those at ground level, or all if none of those has any part in the event."""
    ground = [row for row in rows if row.ground_level]
    absent = (Status.OFFLINE, Status.EXCLUDED)
    return ground if any(r.status not in absent or r.overruled for r in ground) else list(rows)


OWN = "early estimate"  # the array's own, in place of an agency


class Hypocentre(Struct, frozen=True):
    id: str  # with its agency, as in JMA:20110311144640
    agency: str
    time: str
    lat: float
    lon: float
    depth_km: float | None
    magnitude: float | None
    region: str | None
    error_km: float | None = None  # of the array's own early estimate
    magnitude_lower_bound: bool = False


class EventSummary(Struct, frozen=True, kw_only=True):
    id: str
    first_trigger: str
    state: EventState
    confirmed: bool
    revision: int
    source: DataSource | None
    start: str
    end: str
    max_intensity: float | None
    max_intensity_class: str | None
    max_intensity_station: str | None
    triggered_stations: int
    status_counts: dict[Status, int]
    review: Review = Review.PRELIMINARY
    hypocentre: Hypocentre | None = None
    called_by_agency: bool = False  # its own triggers are too few to confirm it
    dismissed: bool = False


class Event(EventSummary, frozen=True, kw_only=True):
    method: str
    stations: tuple[EventStation, ...]

    @property
    def summary(self) -> EventSummary:
        return EventSummary(**{key: getattr(self, key) for key in EventSummary.__struct_fields__})


class StationStatus(Struct, frozen=True):
    station: str
    name: str | None
    groups: tuple[str, ...]
    lat: float | None
    lon: float | None
    service: Service
    online: bool
    last_seen: str | None
    last_sample: str | None
    last_trigger: str | None
    recording: bool | None
    clock_source: str | None
    clock_error_s: float | None
    clock_offset_s: float | None  # the station's clock less the center's, with the link's delay
    backlog_s: int | None
    rate_hz: int | None
    measured_rate_hz: float | None
    trigger_level_gal: float | None
    mode: str | None
    driver: str | None
    version: str | None
    lost_samples: int | None
    lost_s: int  # that it owed, and has reported as gone
    refused_messages: int
    alarms: tuple[str, ...]
    gps: str | None
    satellites: int | None
    noise_gal: dict[str, float | None] | None  # by the sensor's own axes, before they are turned
    offset_gal: dict[str, float | None] | None
    tilt_deg: float | None
    dead_channels: tuple[str, ...] | None
    flash_ok: bool | None
    flash_free_bytes: int | None
    ring_bytes: int | None
    cpu_temperature_c: float | None
    sensor_temperature_c: float | None
    on_mains: bool | None
    battery_percent: int | None
    self_test_passed: bool | None
    last_self_test: str | None


class ArrayStatus(Struct, frozen=True):
    name: str
    time: str
    running: bool
    version: str
    alarms: tuple[str, ...]
    refused: dict[str, int]
    stations: tuple[StationStatus, ...]


class Health(Struct, frozen=True):
    healthy: bool
    alarms: tuple[str, ...]


class AmendmentEntry(Struct, frozen=True):
    start: str | None  # None is all its past
    end: str | None
    made: str
    changes: dict[str, object]
    note: str | None


class SoilLayer(Struct, frozen=True):
    bottom_m: float
    soil: str | None = None
    n_value: float | None = None
    vp_ms: float | None = None
    vs_ms: float | None = None
    density_gcm3: float | None = None


class Profile(Struct, frozen=True):
    """What people have noted of a station."""

    groups: tuple[str, ...] = ()
    ground_class: str | None = None
    soil_log: tuple[SoilLayer, ...] = ()
    note: str | None = None


class StationEntry(Struct, frozen=True):
    """As it stands now."""

    station: str
    name: str | None
    lat: float | None
    lon: float | None
    azimuth_deg: float
    gal_per_count: tuple[float, ...] | None  # where it overrules the station's own
    service: Service
    enrolled: str
    history: tuple[AmendmentEntry, ...]
    groups: tuple[str, ...]
    ground_class: str | None
    soil_log: tuple[SoilLayer, ...]
    note: str | None
    own_gal_per_count: tuple[float | None, ...] | None  # as the station last told it
    sensor_depth_m: float | None
    floor: int | None
    elevation_m: float | None
    ground_level: bool


class CommandEntry(Struct, frozen=True):
    number: int
    station: str
    action: str
    arguments: tuple[str, ...]
    made: str
    made_by: str
    progress: str
    text: str
    changed: str


class Availability(Struct, frozen=True):
    """Of one station in one month, or of all together. A count is of spells of a minute or more."""

    station: str | None
    month: str
    days: float
    available_percent: float
    communication_failures: int
    communication_days: float
    communication_percent: float
    recording_failures: int
    recording_days: float
    recording_percent: float
    unexplained_days: float  # it was silent, and has not told whether it sampled
    center_down_days: float


class AuditEntry(Struct, frozen=True):
    number: int
    time: str
    who: str
    address: str | None
    action: str
    detail: str
    result: str


class AlertEntry(Struct, frozen=True):
    number: int
    time: str
    to: str  # with no password or token
    title: str
    state: str
    attempts: int
    error: str | None
