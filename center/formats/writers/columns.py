"""CSV: a time in UTC and three components in gal on each row. A missing sample is an empty cell."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from center.formats.record import Record
from common.errors import UsageError
from common.files import replacing
from common.utc import SECOND_NS

_ROWS_AT_ONCE = 50_000


def write_csv(records: Iterable[tuple[Record, str]], path: Path) -> None:
    written: str | None = None
    with replacing(path) as file:
        file.write(b"time,ns_gal,ew_gal,ud_gal\n")
        for record, code in records:
            if written is not None and (written != code or record.start_ns is None):
                raise UsageError(f"{path}: a CSV file holds one station; give a folder as --out")
            written = code
            known = np.flatnonzero(np.isfinite(record.acc_gal).any(axis=0))
            for at in range(0, len(known), _ROWS_AT_ONCE):
                file.write(_rows(record, known[at : at + _ROWS_AT_ONCE]).encode())


def _rows(record: Record, indices: np.ndarray) -> str:
    if record.start_ns is None:
        times = [f"{seconds:.6f}" for seconds in indices / record.rate_hz]
    else:
        times_ns = record.start_ns + np.rint(indices * SECOND_NS / record.rate_hz).astype(np.int64)
        times = np.datetime_as_string(times_ns.astype("M8[ns]"), "us", "UTC").tolist()
    rows = zip(times, *record.acc_gal[:, indices].tolist(), strict=True)
    return "".join(f"{t},{ns:.10g},{ew:.10g},{ud:.10g}\n" for t, ns, ew, ud in rows).replace(
        "nan", ""
    )
