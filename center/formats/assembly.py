"""Puts traces together into three-component records on one time axis."""

from collections.abc import Iterable, Iterator

import numpy as np

from center.compute.measures.motion import prepare
from center.compute.measures.quality.channel import seconds_in
from center.compute.measures.quality.completeness import missing_reasons
from center.compute.measures.quality.turning import turn_north
from center.formats.file_groups import LONGEST_GAP_NS
from center.formats.pendulum import to_acceleration
from center.formats.record import LONGEST_RECORD_SAMPLES, Record, Trace
from center.formats.source import FormatError
from center.mounting import BOREHOLE, SURFACE, depth_under
from common.block import COMPONENTS, Floats
from common.messages.message import Message
from common.messages.reasons import Reason
from common.utc import SECOND_NS, split_at_pauses

_RAGGED_S = 5.0  # archives cut each component at the edge of its own packets


def assemble(traces: Iterable[Trace]) -> Iterator[Record | FormatError]:
    by_sensor: dict[tuple[str, str, str], list[Trace]] = {}
    for trace in traces:
        site = trace.site
        key = (site.network or "", site.station, site.sensor or "")
        by_sensor.setdefault(key, []).append(trace)
    for (network, station, sensor), of_sensor in sorted(by_sensor.items()):
        above = by_sensor.get((network, station, SURFACE)) if sensor == BOREHOLE else None
        for together in split_at_pauses(of_sensor, _span_ns, LONGEST_GAP_NS):
            try:
                yield _record(together, above[0].site.height_m if above else None)
            except FormatError as error:
                yield error


def _span_ns(trace: Trace) -> tuple[int, int]:
    return trace.start_ns, trace.start_ns + round(len(trace.acc_gal) * SECOND_NS / trace.rate_hz)


def _record(traces: list[Trace], surface_m: float | None) -> Record:
    first = traces[0]
    site, rate_hz = first.site, first.rate_hz
    sources = tuple(dict.fromkeys(trace.source for trace in traces))
    for trace in traces:
        if abs(trace.rate_hz / rate_hz - 1) > 1e-4:
            raise FormatError(
                f"{trace.source}: {site.station} has {trace.rate_hz:g} Hz here, "
                f"and {rate_hz:g} Hz in {first.source}"
            )
    acc_gal, reasons = _lay_out(traces)
    saturated: list[int] = []
    for component, trace in {trace.component: trace for trace in traces}.items():
        if trace.pendulum:
            name = COMPONENTS[component]
            acc_gal[component], clipped = to_acceleration(
                name, acc_gal[component], rate_hz, trace.pendulum, trace.gal_per_count
            )
            if clipped:
                saturated += clipped
                reasons.append(
                    Reason.SEISMOMETER_SATURATED(channel=name, at=seconds_in(clipped[0] / rate_hz))
                )
    notes = [note for trace in traces for note in trace.notes]
    if any(trace.pendulum for trace in traces):
        notes.append(Reason.FROM_SEISMOMETER())
    if turned := {t.component: t.azimuth_deg for t in traces if t.azimuth_deg is not None}:
        azimuths_deg = turned.get(0, 0.0), turned.get(1, 90.0)
        acc_gal, faults, remarks = turn_north(acc_gal, azimuths_deg, rate_hz, seconds_in)
        reasons, notes = reasons + faults, notes + remarks
    acc_gal, skipped, trimmed = _trim_ragged_ends(acc_gal, traces)
    reasons += [reason for trace in traces for reason in trace.reasons]
    scales = {trace.component: None if trace.pendulum else trace.gal_per_count for trace in traces}
    return Record(
        station=site.station,
        network=site.network,
        sensor=site.sensor,
        name=site.name,
        lat=site.lat,
        lon=site.lon,
        height_m=site.height_m,
        depth_m=depth_under(surface_m, site.height_m) if site.depth_m is None else site.depth_m,
        floor=site.floor,
        hypocentre=first.hypocentre,
        start_ns=first.start_ns + round(skipped * SECOND_NS / rate_hz) if first.is_dated else None,
        rate_hz=rate_hz,
        acc_gal=acc_gal,
        gal_per_count=tuple(map(scales.get, range(3))),
        sources=sources,
        saturated=(min(saturated) - skipped, max(saturated) - skipped) if saturated else None,
        reason_codes=tuple(dict.fromkeys(reasons + missing_reasons(acc_gal, rate_hz))),
        note_codes=tuple(dict.fromkeys(notes + trimmed)),
    )


def _places(traces: list[Trace]) -> list[int]:
    first = traces[0]
    return [round((t.start_ns - first.start_ns) * first.rate_hz / SECOND_NS) for t in traces]


def _lay_out(traces: list[Trace]) -> tuple[Floats, list[Message]]:
    first, places = traces[0], _places(traces)
    length = max(at + len(trace.acc_gal) for at, trace in zip(places, traces, strict=True))
    if not 0 < length <= LONGEST_RECORD_SAMPLES:
        raise FormatError(
            f"{first.source}: {first.site.station} has {length:,} samples, "
            f"and a record may have 1 to {LONGEST_RECORD_SAMPLES:,}"
        )
    acc_gal = np.full((3, length), np.nan)
    filled_to = [0, 0, 0]
    reasons: list[Message] = []
    for at, trace in zip(places, traces, strict=True):
        target = acc_gal[trace.component, at : at + len(trace.acc_gal)]
        if at >= filled_to[trace.component]:
            target[:] = trace.acc_gal
        else:
            if (np.abs(target - trace.acc_gal) > 0).any():
                name = COMPONENTS[trace.component]
                reasons.append(Reason.FILE_REPEATS(file=trace.source, channel=name))
            np.copyto(target, trace.acc_gal, where=np.isnan(target))
        filled_to[trace.component] = max(filled_to[trace.component], at + len(target))
    return acc_gal, reasons


def _trim_ragged_ends(acc_gal: Floats, traces: list[Trace]) -> tuple[Floats, int, list[Message]]:
    """Cut to the span that all components share, where they differ by a few seconds."""
    spans: dict[int, tuple[int, int]] = {}
    for at, trace in zip(_places(traces), traces, strict=True):
        start, end = spans.get(trace.component, (at, at))
        spans[trace.component] = start, max(end, at + len(trace.acc_gal))
    length, rate_hz = acc_gal.shape[1], traces[0].rate_hz
    first, stop = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    first = first if first <= _RAGGED_S * rate_hz else 0
    stop = stop if length - stop <= _RAGGED_S * rate_hz else length
    if not 0 < stop - first < length:
        return acc_gal, 0, []
    swing_gal = np.abs(prepare(acc_gal, rate_hz).acc_gal)
    if swing_gal[:, first:stop].max() < swing_gal.max():
        return acc_gal, 0, []  # never cut the peak away
    note = Reason.RAGGED_ENDS(length_s=(length - stop + first) / rate_hz)
    return np.ascontiguousarray(acc_gal[:, first:stop]), first, [note]
