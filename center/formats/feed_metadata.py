"""The accelerometers that StationXML or a WIN channel table describes."""

from collections import defaultdict
from collections.abc import Iterator

import msgspec

from center.formats import stationxml, win_table
from center.formats.mseed import direction
from center.formats.record import SensorSite
from center.formats.source import FormatError, Source
from center.formats.stationxml import ChannelMetadata
from common.block import COMPONENTS
from common.station_settings import is_usable_scale
from common.utc import LATEST_NS

LEAST_RATE_HZ = 40


_SQUARE_WITHIN_DEG = 2.0


class FeedSensor(msgspec.Struct, frozen=True):
    site: SensorSite
    channels: tuple[str | None, ...]
    gal_per_count: tuple[float, float, float]
    azimuth_deg: float = 0.0


class UnusableSensor(msgspec.Struct, frozen=True):
    site: SensorSite
    why: str


def sensors_in(source: Source, is_win: bool, since_ns: int) -> list[FeedSensor | UnusableSensor]:
    head = source.head()
    if not (win_table if is_win else stationxml).detect(head) or (
        is_win and stationxml.detect(head)
    ):
        raise source.error(f"this feed needs {'a WIN channel table' if is_win else 'StationXML'}")
    found = list(_of_table(source) if is_win else _of_stationxml(source, since_ns))
    if not found:
        raise source.error("it describes no channel of ground motion; ask for level=response")
    return found


def _of_table(source: Source) -> Iterator[FeedSensor | UnusableSensor]:
    by_site = defaultdict[SensorSite, list[tuple[int, str, float]]](list)
    for number, channel in win_table.read(source).items():
        if channel.component is not None:
            by_site[channel.site] += [(channel.component, f"{number:04X}", channel.scale)] * (
                not channel.pendulum
            )
    for site, parts in by_site.items():
        yield _sensor(site, parts, 0.0) if parts else UnusableSensor(site, "it is no accelerometer")


def _of_stationxml(source: Source, since_ns: int) -> Iterator[FeedSensor | UnusableSensor]:
    by_location = defaultdict[tuple[str, ...], list[ChannelMetadata]](list)
    for channel in stationxml.read(source):
        by_location[channel.id[:3]].append(channel)
    for channels in by_location.values():
        usable = [
            c
            for c in channels
            if c.gal_per_unit and c.counts_per_unit and c.id[3][:1] in "CDEFGHBS"
        ]
        current = [c for c in usable if (c.end_ns or LATEST_NS) > since_ns]
        if not current:
            why = (
                "its channels have ended" if usable else "it is no accelerometer with a sensitivity"
            )
            yield UnusableSensor(_site(channels[0]), why)
            continue
        fastest = max(current, key=lambda c: (c.rate_hz or 0, -"CDEFGHBS".index(c.id[3][0])))
        own = [channel for channel in current if channel.id[3][:2] == fastest.id[3][:2]]
        try:
            yield _of_channels(own, source)
        except FormatError as error:
            yield UnusableSensor(_site(fastest), str(error))


def _of_channels(channels: list[ChannelMetadata], source: Source) -> FeedSensor | UnusableSensor:
    site, parts, azimuths_deg = _site(max(channels, key=lambda c: c.start_ns or 0)), set(), {}
    if (channels[0].rate_hz or LEAST_RATE_HZ) < LEAST_RATE_HZ:
        return UnusableSensor(site, f"its rate is below {LEAST_RATE_HZ} Hz")
    for channel in sorted(channels, key=lambda channel: channel.start_ns or 0):
        component, sign, azimuth_deg, _ = direction(channel, source)
        assert channel.gal_per_unit and channel.counts_per_unit
        name = "_".join((*channel.id[:3], *channel.id[3]))
        parts.add((component, name, sign * channel.gal_per_unit / channel.counts_per_unit))
        if component < 2:
            azimuths_deg[component] = azimuth_deg if azimuth_deg is not None else 90.0 * component
    north_deg = azimuths_deg.get(0, azimuths_deg.get(1, 90) - 90)
    apart_deg = (azimuths_deg.get(1, north_deg + 90) - north_deg) % 360
    if abs(apart_deg % 180 - 90) > _SQUARE_WITHIN_DEG:
        return UnusableSensor(site, "its horizontals are not at right angles")
    turned = [
        (c, name, -scale if c == 1 and apart_deg > 180 else scale)
        for c, name, scale in sorted(parts)
    ]
    return _sensor(site, turned, north_deg % 360)


def _site(channel: ChannelMetadata) -> SensorSite:
    network, station, location, code = channel.id
    sensor = channel.sensor if channel.station else f"{location}.{code[:-1]}".lstrip(".")
    place = channel.lat, channel.lon, channel.height_m, channel.depth_m, channel.floor
    return SensorSite(channel.station or station, network, sensor, channel.name, *place)


def _sensor(
    site: SensorSite, parts: list[tuple[int, str, float]], azimuth_deg: float
) -> FeedSensor | UnusableSensor:
    names: list[str | None] = [None] * 3
    scales = [parts[0][2]] * 3
    for component, name, scale in parts:
        if names[component]:
            why = f"it has two channels or scales for {COMPONENTS[component]} since then"
            return UnusableSensor(site, why)
        if not is_usable_scale(scale):
            return UnusableSensor(site, f"{scale:g} gal a count is no usable scale")
        names[component], scales[component] = name, scale
    return FeedSensor(site, tuple(names), (scales[0], scales[1], scales[2]), azimuth_deg)
