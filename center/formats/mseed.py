"""miniSEED 2 and 3, through libmseed. It holds counts, so StationXML must give the scale."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import msgspec
import numpy as np
import pymseed
from numpy.typing import NDArray
from pymseed import DataEncoding, MiniSEEDError, MS3Record

from center.formats.file_groups import LONGEST_GAP_NS, FileGroup
from center.formats.options import Context, Options
from center.formats.pendulum import gain_at
from center.formats.record import LARGEST_GAL, RATE_LIMITS_HZ, Pendulum, SensorSite, Trace
from center.formats.source import FormatError, PassedOver, Source
from center.formats.stationxml import ChannelId, ChannelMetadata
from center.formats.units import cms_per_unit
from common.messages.message import Message
from common.messages.reasons import Reason
from common.utc import SECOND_NS, to_iso

_RECORD_START = re.compile(rb"[0-9 \x00]{6}[DRQM][ \x00][ -~]{12}|MS\x03")
_STEIM2_STEP = 2**29 - 1
_POSSIBLE_HZ = (1e-9, 1e9)
TEST_FLAG = 1  # simulated or replayed; "calibration signals present" is the nearest there is
DOUBTFUL_TIME_FLAG = 2  # "time tag is questionable"
_COMPONENTS = {"N": 0, "1": 0, "E": 1, "2": 1, "Z": 2, "3": 2}


class Segment(msgspec.Struct, eq=False):
    """Evenly spaced counts of one channel."""

    id: ChannelId
    start_ns: int
    rate_hz: float
    parts: list[NDArray[np.number]]
    samples: int
    flags: int = 0

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.samples * SECOND_NS / self.rate_hz)


def detect(head: bytes) -> bool:
    # A version 2 header has a binary year at byte 20, which text never has.
    is_binary = head.startswith(b"MS\x03") or 7 in head[20:22] or 8 in head[20:22]
    return bool(_RECORD_START.match(head)) and is_binary


def claims(source: Source, context: Context) -> list[FileGroup]:
    return [
        FileGroup(f"mseed {s.id[0]}.{s.id[1]}", s.start_ns, s.end_ns)
        for s in _segments(source, unpack=False)[0]
    ]


def read(source: Source, context: Context) -> list[Trace | FormatError]:
    segments, losses = _segments(source, unpack=True)
    return to_traces(segments, context, source, losses)


def to_traces(
    segments: list[Segment], context: Context, source: Source, losses: list[Message]
) -> list[Trace | FormatError]:
    results: list[Trace | FormatError] = []
    for segment in segments:
        try:
            results.append(_trace(segment, context, source, losses))
        except FormatError as error:
            results.append(error)
    return results


def write(segments: Iterable[Segment]) -> Iterator[bytes]:
    """Version 2 records of integer counts."""
    for segment in segments:
        counts = np.concatenate(segment.parts, dtype=np.int32, casting="unsafe")
        fits = int(counts.max()) - int(counts.min()) <= _STEIM2_STEP
        record = MS3Record(512, DataEncoding.STEIM2 if fits else DataEncoding.INT32)
        record.formatversion, record.sourceid = 2, _source_id(segment.id)
        record.samprate, record.starttime = segment.rate_hz, segment.start_ns
        record.flags = segment.flags
        yield from record.generate(counts, "i")


def timed_records(segment: Segment) -> Iterator[tuple[bytes, int, int]]:
    """Each with its start and end."""
    start_ns, done = segment.start_ns, 0
    for record in write([segment]):
        done += int.from_bytes(record[30:32])  # the header's number of samples
        end_ns = segment.start_ns + round(done * SECOND_NS / segment.rate_hz)
        yield record, start_ns, end_ns
        start_ns = end_ns


@lru_cache(maxsize=2**15)
def _source_id(identity: ChannelId) -> str:
    return pymseed.nslc2sourceid(*identity)


def _segments(source: Source, unpack: bool) -> tuple[list[Segment], list[Message]]:
    """The sound records joined up, and reasons for those that were not."""
    segments: list[Segment] = []
    latest: dict[str, Segment] = {}
    losses: list[Message] = []
    for record in _records(source, unpack, losses):
        try:
            rate_hz, name = record.samprate, record.sourceid
        except UnicodeDecodeError:
            losses.append(Reason.DAMAGED_NAME(file=source.name))
            continue
        if not record.samplecnt or rate_hz <= 0 or record.encoding == DataEncoding.TEXT:
            continue  # a log channel
        if not _POSSIBLE_HZ[0] < rate_hz < _POSSIBLE_HZ[1]:
            losses.append(Reason.DAMAGED_RATE(file=source.name))
            continue
        segment = latest.get(name)
        if not (
            segment
            and segment.rate_hz == rate_hz
            and abs(record.starttime - segment.end_ns) * rate_hz < SECOND_NS / 2
        ):
            segment = latest[name] = Segment(_id(name, source), record.starttime, rate_hz, [], 0)
            segments.append(segment)
        segment.samples += record.samplecnt
        if unpack:
            segment.parts.append(record.np_datasamples.copy())
    if not segments:
        raise source.error("it holds no whole miniSEED record with samples")
    return segments, losses[:3]


def _records(source: Source, unpack: bool, losses: list[Message]) -> Iterator[MS3Record]:
    data, at = source.read(), 0
    while at < len(data):
        pymseed.clear_error_messages()
        try:
            for record in MS3Record.from_buffer(memoryview(data)[at:], unpack_data=unpack):
                # libmseed only warns of Steim frames that fail their own check.
                if any("integrity" in text for text in pymseed.get_error_messages()):
                    losses.append(Reason.DAMAGED_RECORD(file=source.name, byte=at))
                else:
                    yield record
                at += record.reclen
        except MiniSEEDError:
            pass  # told below, by where it stopped
        if not data[at:].strip(b"\x00 \n"):
            return
        following = _RECORD_START.search(data, at + 1)
        reason = Reason.DAMAGED_RECORD if following else Reason.FILE_CUT_OR_DAMAGED
        losses.append(reason(file=source.name, byte=at))
        at = following.start() if following else len(data)


def _id(source_id: str, source: Source) -> ChannelId:
    try:
        network, station, location, channel = pymseed.sourceid2nslc(source_id)
    except ValueError:
        raise source.error(f"{source_id!r} is not an FDSN source identifier") from None
    return network, station, location, channel


def _trace(segment: Segment, context: Context, source: Source, losses: list[Message]) -> Trace:
    network, station, location, code = segment.id
    name = ".".join(segment.id).lstrip(".")
    # A record may begin a little before its channel's metadata does.
    times_ns = (segment.start_ns, min(segment.end_ns, segment.start_ns + LONGEST_GAP_NS))
    channel = context.channel(segment.id, times_ns, source)
    channel, gal_per_count, pendulum = _scaled(channel, segment, context.options, source)
    if not RATE_LIMITS_HZ[0] <= segment.rate_hz <= RATE_LIMITS_HZ[1]:
        raise source.error(f"{name}: {segment.rate_hz:g} Hz is outside 1 to 10,000 Hz")
    component, sign, azimuth_deg, notes = direction(channel, source)
    counts = np.concatenate(segment.parts).astype(np.float64)
    acc_gal = counts * (sign * gal_per_count)
    acc_gal[np.abs(acc_gal) > LARGEST_GAL] = np.nan
    sensor: str | None = f"{location}.{code[:-1]}".lstrip(".")
    if channel.station:
        network, station, sensor = "", channel.station, channel.sensor
    place = (channel.lat, channel.lon, channel.height_m, channel.depth_m, channel.floor)
    return Trace(
        site=SensorSite(station, network or None, sensor, channel.name, *place),
        component=component,
        start_ns=segment.start_ns,
        rate_hz=segment.rate_hz,
        acc_gal=acc_gal,
        gal_per_count=abs(gal_per_count) if segment.parts[0].dtype.kind == "i" else None,
        source=source.name,
        reasons=tuple(losses),
        azimuth_deg=azimuth_deg,
        notes=notes,
        pendulum=pendulum,
    )


def _scaled(
    channel: ChannelMetadata | None, segment: Segment, options: Options, source: Source
) -> tuple[ChannelMetadata, float, Pendulum | None]:
    """The scale is to gal, or with a pendulum to cm/s."""
    name, instrument = ".".join(segment.id).lstrip("."), segment.id[3][1:2]
    if not (channel and channel.counts_per_unit):
        kinds = "HLP" if options.pendulum else "NLG" + ("HP" if options.takes_any_sensor else "")
        if instrument not in kinds:
            sensor = "a seismometer's" if options.pendulum else "an accelerometer's"
            raise PassedOver(f"{source.name}: {name} is not {sensor} channel")
        if options.gal_per_count is None:
            flag = "--cms-per-count" if options.pendulum else "--gal-per-count"
            raise source.error(
                f"no StationXML gives the sensitivity of {name} on {to_iso(segment.start_ns)[:10]};"
                f" name that file too, put it in the same folder, or give {flag}"
            )
        return channel or ChannelMetadata(segment.id), options.gal_per_count, options.pendulum
    if per_unit := 1.0 if options.takes_any_sensor else channel.gal_per_unit:
        return channel, per_unit / channel.counts_per_unit, None
    if not (per_unit := cms_per_unit(channel.unit or "")):
        raise PassedOver(f"{source.name}: {name} measures {channel.unit}, not ground motion")
    if not (pendulum := channel.pendulum or options.pendulum):
        raise PassedOver(
            f"{source.name}: {name} measures velocity, and its StationXML has no poles of a "
            "seismometer; give --seismometer HZ,DAMPING"
        )
    share = gain_at(pendulum, channel.sensitivity_hz) if channel.sensitivity_hz else 1.0
    return channel, per_unit * share / channel.counts_per_unit, pendulum


def direction(
    channel: ChannelMetadata, source: Source
) -> tuple[int, int, float | None, tuple[Message, ...]]:
    """The component, its sign, its azimuth if it must be rotated, and notes."""
    letter, dip_deg, azimuth_deg = channel.id[3][-1:], channel.dip_deg, channel.azimuth_deg
    is_numbered_vertical = letter in "123" and abs(dip_deg or 0) > 45
    if letter == "Z" or is_numbered_vertical:
        return 2, -1 if (dip_deg or 0) > 45 else 1, None, ()
    if letter not in _COMPONENTS:
        raise source.error(f"{'.'.join(channel.id)}: the last letter names no known direction")
    component = _COMPONENTS[letter]
    if azimuth_deg is None or (letter == "E" and azimuth_deg == 0):  # left at a default
        unknown = (Reason.AZIMUTHS_ASSUMED(axis="1"),) if letter in "12" else ()
        return component, 1, None, unknown
    if letter in "123":
        component = int(45 <= azimuth_deg % 180 < 135)
    return component, 1, None if azimuth_deg % 360 == 90 * component else azimuth_deg, ()
