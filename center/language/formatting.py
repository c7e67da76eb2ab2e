"""Values as people read them, the same in the terminal and in the console."""

from collections.abc import Iterable

from center.documents.events import DataSource, EventStation, EventSummary
from center.documents.records import MISTIMED, FileRecord, RecordSpectra, Status
from center.documents.stations import Service, StationEntry, StationStatus
from common.utc import SECOND_NS, from_iso

UNKNOWN = "–"
SOURCE_LABELS = {
    DataSource.REPLAY: "replayed records",
    DataSource.SIMULATION: "simulated",
    DataSource.FILES: "imported",
    DataSource.DRILL: "DRILL 訓練",
}
_AGE_UNITS = (("d", 86400), ("h", 3600), ("min", 60))


def number(value: float | None, decimals: int = 1) -> str:
    return UNKNOWN if value is None else f"{value:.{decimals}f}"


def amount(value: float | None) -> str:
    """A small one keeps two digits, and is never shown as zero."""
    return number(value) if value is None or value >= 1 else f"{value:.2g}"


def moment(iso: str | None) -> str:
    return UNKNOWN if iso is None else iso[:19].replace("T", " ")


def age(iso: str | None, now_iso: str) -> str:
    if iso is None:
        return "never"
    seconds = max(0, (from_iso(now_iso) - from_iso(iso)) // SECOND_NS)
    unit, size = next((pair for pair in _AGE_UNITS if seconds >= 2 * pair[1]), ("s", 1))
    return f"{seconds // size} {unit} ago"


def clock(station: StationStatus) -> str:
    if station.clock_source is None:
        return UNKNOWN
    if station.clock_error_s is None:
        return f"{station.clock_source}, error unknown"
    return f"{station.clock_source} ±{station.clock_error_s * 1000:.3g} ms"


def gps(station: StationStatus) -> str:
    if station.gps in ("2d", "3d") and station.satellites:
        return f"{station.satellites} satellites"
    return station.gps or UNKNOWN


def power(station: StationStatus) -> str:
    source = {True: "mains", False: "battery", None: ""}[station.on_mains]
    charge = "" if station.battery_percent is None else f"{station.battery_percent}%"
    return f"{source} {charge}".strip() or UNKNOWN


def noise(station: StationStatus) -> str:
    """Of the noisiest component."""
    known = [gal for gal in (station.noise_gal or {}).values() if gal is not None]
    return f"{max(known):.2g} gal" if known else UNKNOWN


def backlog(station: StationStatus) -> str:
    return UNKNOWN if station.backlog_s is None else f"{station.backlog_s} s"


def scale(station: StationEntry) -> str:
    """The one that holds now."""

    def listed(scales: tuple[float | None, ...]) -> str:
        texts = [UNKNOWN if value is None else f"{value:.6g}" for value in scales]
        return texts[0] if len(set(texts)) == 1 else "/".join(texts)

    own = listed(station.own_gal_per_count or (None,))
    if not station.gal_per_count:
        return own
    if own == UNKNOWN:
        return f"{listed(station.gal_per_count)} by a correction"
    return f"{listed(station.gal_per_count)} by a correction, in place of its own {own}"


def mounting(station: StationEntry) -> str:
    parts = [] if station.floor is None else [f"floor {station.floor}"]
    if station.sensor_depth_m:
        parts.append(f"depth {station.sensor_depth_m:g} m")
    if station.elevation_m is not None:
        parts.append(f"elevation {station.elevation_m:g} m")
    if not station.ground_level:
        parts.append("not at ground level")
    return ", ".join(parts) or UNKNOWN


def bound(row: EventStation | FileRecord) -> str:
    """The sign before a measure of an unfinished record, which the truth may exceed."""
    if MISTIMED in row.reasons and row.intensity is not None:
        return "~"  # it may be too high as well
    is_unfinished = row.status in (Status.PARTIAL, Status.COLLECTING)
    return "≥" if is_unfinished and row.intensity is not None else ""


def remarks(row: EventStation | FileRecord | RecordSpectra) -> str:
    return "; ".join([*row.reasons, *(f"note: {note}" for note in row.notes)])


def link(station: StationStatus) -> str:
    if station.service is not Service.ACTIVE:
        return station.service.value
    return "online" if station.online else "offline"


def tally(event: EventSummary) -> str:
    return ", ".join(f"{count} {status.value}" for status, count in event.status_counts.items())


def event_labels(event: EventSummary) -> list[str]:
    doubt = "dismissed" if event.dismissed else "unconfirmed"
    labels = [event.state.value, event.review.value if event.confirmed else doubt]
    return labels + ([SOURCE_LABELS[event.source]] if event.source in SOURCE_LABELS else [])


def failures(count: int, days: float, percent: float) -> str:
    return f"{count} / {days:.4f} / {percent:.3f}%"


def attention_rank(row: EventStation | FileRecord) -> tuple[int, float]:
    """Silent stations lead, as they may be where the damage is. Then come the strongest."""
    if isinstance(row, EventStation) and row.silent_since:
        return 0, -1.0
    if row.intensity_raw is None:
        return (2 if row.status is Status.EXCLUDED else 0), 0.0
    return 1, -row.intensity_raw


def strongest_first(rows: Iterable[EventStation]) -> list[EventStation]:
    return sorted(rows, key=attention_rank)


def degrees_text(value: float, sides: str) -> str:
    """`sides` are its two letters, the positive first. A longitude may have run past 180°."""
    value = round((float(value) + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{sides[value < 0] * (abs(value) not in (0, 180))}"
