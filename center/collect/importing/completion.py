"""Fits a file of one of the center's own stations to the blocks that this station has sent.

A file holds the ground's motion, and blocks hold the sensor's counts, which the station's history
corrects on reading. So the file is taken back to counts, or it would be corrected twice.
"""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from center.formats.record import Record
from center.formats.source import FormatError
from center.store.samples import Samples, join_blocks
from center.store.stations import EnrolledStation
from common.block import Block, Floats
from common.utc import SECOND_NS

_LEAST_SHARED = 10  # samples
_COUNTS_OFF, _SHARE_OFF = 2.0, 0.02  # by which rounding may set a file's samples apart


def as_counted(record: Record, station: EnrolledStation) -> Record:
    """For a time of which nothing is held."""
    then = station.at(record.start_ns or 0)
    if not (then.azimuth_deg or then.gal_per_count):
        return record
    acc_gal = _turned_back(record.acc_gal, then.azimuth_deg)
    if then.gal_per_count is None:
        return replace(record, acc_gal=acc_gal)
    scales = np.array(then.gal_per_count)[:, None]
    return replace(
        record, acc_gal=np.rint(acc_gal / scales) * scales, gal_per_count=then.gal_per_count
    )


def fitted(record: Record, station: EnrolledStation, blocks: list[Block]) -> Record | None:
    """On the grid, scale and offset of the blocks. None if it has no sample that they lack."""
    held = join_blocks(blocks, replace(station, amendments=()))
    at = round(((record.start_ns or 0) - held.start_ns) * held.rate_hz / SECOND_NS)
    length = round(record.acc_gal.shape[1] * held.rate_hz / record.rate_hz)
    held_gal = _cut(held, at, length)
    if held.rate_hz != round(record.rate_hz):
        if np.isfinite(held_gal).all():
            return None
        raise _refusal(record, station, f"has {held.rate_hz} Hz")
    if not (np.isfinite(record.acc_gal) & np.isnan(held_gal)).any():
        return None
    scales = blocks[0].head.gal_per_count
    own = np.array(scales)[:, None]
    for counts in _readings(record, station.at(record.start_ns or 0), scales):
        if (offsets := _offsets(counts, held_gal / own)) is not None:
            return replace(
                record,
                start_ns=held.time_ns(at),
                acc_gal=np.rint(counts + offsets) * own,
                gal_per_count=scales,
            )
    raise _refusal(record, station, "has other samples")


def _refusal(record: Record, station: EnrolledStation, why: str) -> FormatError:
    return FormatError(
        f"{record.sources[0]}: it cannot complete the record of {station.code}, "
        f"as the part that is held {why}"
    )


def _cut(held: Samples, at: int, length: int) -> Floats:
    index = np.arange(at, at + length)
    is_inside = (index >= 0) & (index < held.acc_gal.shape[1])
    return np.where(is_inside, held.acc_gal.take(index, axis=1, mode="clip"), np.nan)


def _readings(record: Record, then: EnrolledStation, own: tuple[float, ...]) -> Iterator[Floats]:
    """Its counts, if the file was written with each correction, or without."""
    for azimuth_deg in dict.fromkeys((then.azimuth_deg, 0.0)):
        for scales in dict.fromkeys((then.gal_per_count or own, own)):
            yield _turned_back(record.acc_gal, azimuth_deg) / np.array(scales)[:, None]


def _offsets(counts: Floats, held: Floats) -> Floats | None:
    """What to add to each component, or None if they are not the same samples."""
    offsets = np.zeros((3, 1))
    is_shared = np.isfinite(counts) & np.isfinite(held)
    for offset, ours, theirs, shared in zip(offsets, counts, held, is_shared, strict=True):
        if shared.sum() >= _LEAST_SHARED:
            apart = theirs[shared] - ours[shared]
            if apart.std() > max(_COUNTS_OFF, _SHARE_OFF * theirs[shared].std()):
                return None
            offset[0] = apart.mean()
    return offsets


def _turned_back(acc_gal: Floats, azimuth_deg: float) -> Floats:
    if not azimuth_deg:
        return acc_gal
    cos, sin = np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))
    north, east, up = acc_gal
    return np.array([cos * north + sin * east, cos * east - sin * north, up])
