"""The measures and status of a record that came from files."""

from msgspec.structs import asdict

from center.documents import FileRecord, Status
from center.formats.record import Record
from center.measures.quality import end_reasons, start_reasons
from center.measures.summary import assess
from common.utc import to_iso


def measure_record(record: Record) -> FileRecord:
    assessment = assess(record.acc_gal, record.rate_hz, record.gal_per_count)
    measures = assessment.measures
    reasons = [*record.reasons, *assessment.reasons]
    if measures.pga_gal is None:
        status, reasons = Status.EXCLUDED, reasons or ["the samples show no motion at all"]
    else:
        reasons += start_reasons(record.acc_gal, record.rate_hz, measures.pga_gal)
        reasons += end_reasons(record.acc_gal, record.rate_hz, measures.pga_gal)
        status = Status.PARTIAL if reasons else Status.COMPLETE
    return FileRecord(
        station=record.station,
        network=record.network,
        sensor=record.sensor,
        name=record.name,
        lat=record.lat,
        lon=record.lon,
        start=to_iso(record.start_ns),
        rate_hz=record.rate_hz,
        samples=record.acc_gal.shape[1],
        files=record.sources,
        status=status,
        reasons=(*reasons, *record.notes),
        **asdict(measures),
    )
