"""What a worker does. It is sent samples, so it needs no files."""

import hashlib

import msgspec

from center.documents.records import Reprocessed
from center.formats.record import Record
from common.errors import YureError
from common.version import __version__


class Job(msgspec.Struct, frozen=True, eq=False):
    record: Record
    high_pass_hz: float
    event: str | None = None

    def key(self) -> str:
        """Of all that its result depends on."""
        facts = msgspec.structs.replace(
            self, record=msgspec.structs.replace(self.record, acc_gal=None)
        )
        digest = hashlib.blake2b(msgspec.msgpack.encode((__version__, repr(facts))), digest_size=16)
        digest.update(self.record.acc_gal.tobytes())
        return digest.hexdigest()


def measure_all(version: str, jobs: list[Job]) -> list[bytes]:
    """Each as JSON."""
    from center.formats.file_measures import measure_record

    if version != __version__:
        raise YureError(f"a worker has yure {__version__}, and this machine {version}")
    rows = (measure_record(job.record, job.high_pass_hz) for job in jobs)
    return [
        msgspec.json.encode(Reprocessed(**msgspec.structs.asdict(row), event=job.event))
        for row, job in zip(rows, jobs, strict=True)
    ]
