"""A station's row in an event's document. No I/O."""

import math

from msgspec.structs import asdict, replace

from center.collect.events.station_measures import StationMeasures
from center.compute.measures.quality.verdict import Verdict
from center.documents.events import EventStation, Overruling
from center.documents.records import Measures, Status
from center.mounting import place_note
from center.store.rulings import StationRuling
from center.store.stations import EnrolledStation
from common.intensity import intensity_class, official_intensity
from common.messages.reasons import Reason
from common.utc import to_datetime, to_iso

_BOUND_MARGIN = 0.01  # calm seconds that are still to come move an intensity by less
_LARGEST_JITTER = 0.1  # a larger fall is a correction, or a fault that has been found
_ROUNDING = 1e-4  # of a measure; single precision varies so with the processor and the libraries
# Integration needs the time after each sample, so a cut record can read far too high.
_INTEGRALS = ("pgv", "pgd")


def row_of(
    station: EnrolledStation,
    verdict: Verdict,
    measured: StationMeasures,
    trigger_ns: int | None,
    clock_ahead_s: int = 0,
    may_grow: bool = False,
) -> EventStation:
    status, notes = verdict.status, measured.notes
    if clock_ahead_s and (measured.held_s or trigger_ns):
        notes += (Reason.CLOCK_CORRECTED(ahead_s=clock_ahead_s),)
    if measured.held_s and not station.ground_level:
        notes += (place_note(station.sensor_depth_m, station.floor, station.sensor),)
    is_coming = status is Status.COLLECTING or (status is Status.PARTIAL and may_grow)
    measures = _sure_measures(measured) if is_coming else measured.measures
    return EventStation(
        station=station.code,
        lat=station.lat,
        lon=station.lon,
        status=status,
        reason_codes=verdict.reasons,
        note_codes=notes,
        trigger=None if trigger_ns is None else to_iso(trigger_ns),
        start=to_iso(measured.span[0]) if measured.span else None,
        end=to_iso(measured.span[1]) if measured.span else None,
        rate_hz=measured.rate_hz,
        held_s=measured.held_s,
        clock_offset_s=clock_ahead_s or None,
        left_out=tuple("/".join(map(to_iso, span)) for span in measured.left_out),
        sensor_depth_m=station.sensor_depth_m,
        floor=station.floor,
        ground_level=station.ground_level,
        **asdict(measures),
    )


def as_lower_bound(row: EventStation, shown: EventStation | None) -> EventStation:
    """While samples come, an intensity stays at least what it was `shown` as."""
    if row.status is not Status.COLLECTING or shown is None:
        return row
    if row.intensity_raw is None or shown.intensity_raw is None:
        return row
    if not 0 < shown.intensity_raw - row.intensity_raw < _LARGEST_JITTER:
        return row
    return replace(row, **_intensities(shown.intensity_raw))


def ignore_rounding(row: EventStation, shown: EventStation | None) -> EventStation:
    """The same samples, measured after an upgrade or on a standby, make no new revision."""
    if shown is None or row == shown or row.held_s != shown.held_s:
        return row
    pairs = {key: (getattr(row, key), getattr(shown, key)) for key in Measures.__struct_fields__}
    close = {
        key: old
        for key, (new, old) in pairs.items()
        if isinstance(new, float)
        and isinstance(old, float)
        and math.isclose(new, old, rel_tol=_ROUNDING)
    }
    return shown if replace(row, **close) == shown else row


def with_silence(row: EventStation, last_ns: int) -> EventStation:
    reason = Reason.CUT_OFF(at=f"{to_datetime(last_ns):%H:%M:%S} UTC")
    return replace(row, reason_codes=(*row.reason_codes, reason), silent_since=to_iso(last_ns))


def overruled_row(row: EventStation, ruling: StationRuling | None) -> EventStation:
    if ruling is None:
        return row
    ruled = {"who": ruling.by, "note": ruling.note}
    if ruling.verdict is Overruling.ACCEPT:
        return replace(
            row, note_codes=(*row.note_codes, Reason.ACCEPTED_BY(**ruled)), overruled=ruling.verdict
        )
    shown = [] if row.intensity is None else [Reason.MEASURED_BEFORE(intensity=row.intensity)]
    return replace(
        row,
        status=Status.EXCLUDED,
        reason_codes=(Reason.EXCLUDED_BY(**ruled), *row.reason_codes),
        note_codes=(*row.note_codes, *shown),
        overruled=ruling.verdict,
        silent_since=None,
        **asdict(Measures()),
    )


def _sure_measures(measured: StationMeasures) -> Measures:
    """Those that the whole record is sure to reach."""
    measures = measured.measures
    if measured.least_intensity is None:
        return measures
    values: dict[str, object] = _intensities(measured.least_intensity - _BOUND_MARGIN)
    if measured.end_reasons:
        keys = (key for key in Measures.__struct_fields__ if key.startswith(_INTEGRALS))
        values |= dict.fromkeys([*keys, "mmi"])
    return replace(measures, **values)


def _intensities(raw: float) -> dict[str, object]:
    return {
        "intensity_raw": raw,
        "intensity": official_intensity(raw),
        "intensity_class": intensity_class(raw),
    }
