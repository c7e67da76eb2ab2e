"""Real records as a programme, one station for each. No sample is invented."""

from itertools import islice
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from center.compute.measures.quality.completeness import ends_in_shaking
from center.formats.readers import Batch
from center.formats.record import Record, coarsest_scale
from center.formats.source import FormatError
from center.formats.station_codes import choose_code
from center.geo import position_of
from common.errors import YureError
from common.station_settings import TriggerSection
from common.utc import SECOND_NS, split_at_pauses, to_iso
from hil.motion.demo_motion import DemoMotion, DemoStation
from station_agent.sensors.replay import ReplayFile

MOST_STATIONS = 100  # each is a process
LONGEST_S = 3600
_RATES_HZ = (100, 200)
_FINEST_GAL_PER_COUNT = 1e-4
_EARLY_NS = 5 * SECOND_NS
_LONGEST_PAUSE_NS = 120 * SECOND_NS
_SHORTENED_PAUSE_NS = 60 * SECOND_NS


def recorded_programme(path: Path) -> tuple[DemoMotion, list[YureError]]:
    """The programme, and the files and records that it had to leave out."""
    problems: list[YureError] = []
    parts: list[DemoStation] = []

    def is_free(code: str) -> bool:
        return all(part.code.upper() != code.upper() for part in parts)

    with Batch([path]) as batch:
        results = list(islice(batch, 10 * MOST_STATIONS))
    for record in results:
        if isinstance(record, FormatError):
            problems.append(record)
        elif why := _why_unplayable(record):
            problems.append(YureError(f"{record.sources[0]}: {why}"))
        elif len(parts) == MOST_STATIONS:
            raise YureError(f"{path}: the demo plays up to {MOST_STATIONS} records")
        else:
            parts.append(_part(record, choose_code(record, is_free)))
    played, notes = [], []
    free_ns = None
    earthquakes = split_at_pauses(parts, lambda p: (p.start_ns, p.end_ns), _LONGEST_PAUSE_NS)
    for together in earthquakes:
        first_ns, last_ns = together[0].start_ns, max(part.end_ns for part in together)
        shift_ns = 0 if free_ns is None else (free_ns - first_ns) // SECOND_NS * SECOND_NS
        if shift_ns:
            taken, shifted = to_iso(first_ns)[:19], to_iso(first_ns + shift_ns)[:19]
            notes.append(f"The records of {taken}Z play at {shifted}Z, after those before them.")
        played += [_place(part, shift_ns, last_ns) for part in together]
        free_ns = last_ns + shift_ns + _SHORTENED_PAUSE_NS
    min_stations = min([3, *map(len, earthquakes)])
    title = f"Replay of {path.resolve().name}"[:100]
    return DemoMotion(title, played, notes, min_stations), problems


def _why_unplayable(record: Record) -> str | None:
    if record.rate_hz not in _RATES_HZ:
        return f"it has {record.rate_hz:g} Hz, and a station samples at 100 or 200 Hz"
    if record.acc_gal.shape[1] > LONGEST_S * record.rate_hz:
        return f"the demo plays records of up to {LONGEST_S} s"
    if record.start_ns is None or record.start_ns < 2 * SECOND_NS:
        return "it has no date, or one before 1970, which a station's clock cannot show"
    return None if np.isfinite(record.acc_gal).any() else "it has no samples"


def _part(record: Record, code: str) -> DemoStation:
    # Components may differ in scale, so counts are made anew, much finer than the file's.
    largest_gal = float(np.nanmax(np.abs(record.acc_gal)))
    finest = min(_FINEST_GAL_PER_COUNT, (coarsest_scale(record) or 1) / 16)
    gal_per_count = max(finest, largest_gal / 2**30)
    return DemoStation(
        code,
        position_of(record.lat, record.lon),
        int(record.rate_hz),
        gal_per_count,
        ReplayFile(np.rint(record.acc_gal / gal_per_count), (record.start_ns or 0) // 1000 * 1000),
    )


def _place(part: DemoStation, shift_ns: int, last_ns: int) -> DemoStation:
    """A file that stops early while it shakes is a sensor that failed."""
    acc_gal = part.replay.counts * part.gal_per_count
    is_shaking = ends_in_shaking(acc_gal, part.rate_hz, TriggerSection().level_gal)
    has_failed = is_shaking and part.end_ns < last_ns - _EARLY_NS
    replay = replace(part.replay, start_ns=part.start_ns + shift_ns, then_silence=has_failed)
    return replace(part, replay=replay)
