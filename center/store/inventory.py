"""Each station's channels through time, with the scale and direction of its stored counts."""

from itertools import pairwise

import msgspec
from msgspec.structs import replace

from center.formats.stationxml import ChannelMetadata
from center.formats.writers.mseed import accelerometer, channel_id
from center.store.stations import EnrolledStation
from center.store.store import Store
from common.block import BlockError, decode_head
from common.spans import Run
from common.utc import SECOND_NS

_MOST_REMEMBERED = 200_000


class _Setup(msgspec.Struct, frozen=True):
    rate_hz: int
    gal_per_count: tuple[float, ...]


# An epoch has one, for good, and finding it opens an hour's file.
_setups: dict[tuple[str, str, int], _Setup] = {}


def channels_at(
    station: EnrolledStation, network: str, rate_hz: int, gal_per_count: tuple[float, ...]
) -> list[ChannelMetadata]:
    """Of a station as it stood at some time, whose blocks then had this rate and scale."""
    return [
        replace(
            accelerometer(channel_id(network, station.code, i), i, scale),
            azimuth_deg=(station.azimuth_deg + 90 * i) % 360 if i < 2 else 0,
            name=station.name,
            lat=station.lat,
            lon=station.lon,
            rate_hz=rate_hz,
            station=station.code,
            sensor=station.sensor,
            height_m=station.elevation_m,
            depth_m=station.sensor_depth_m,
            floor=station.floor,
        )
        for i, scale in enumerate(station.gal_per_count or gal_per_count)
    ]


class Inventory:
    def __init__(self, store: Store, network: str) -> None:
        self._store, self._network = store, network
        self._contacts = store.stations.contacts()
        self._clock_errors = store.clocks.errors()

    def channels(self, station: EnrolledStation) -> list[ChannelMetadata]:
        """NS, EW and UD of each period. None while its scale is unknown."""
        setups = self._setups(station)
        if not setups:
            return []
        edges_ns = {t for a in station.amendments for t in (a.start_ns, a.end_ns) if t}
        starts_ns = sorted({*setups, *(t for t in edges_ns if t > min(setups))})
        periods: list[tuple[int, list[ChannelMetadata]]] = []
        setup = setups[starts_ns[0]]
        for start_ns in starts_ns:
            then, setup = station.at(start_ns), setups.get(start_ns, setup)
            is_idle = then.retired and start_ns not in setups and start_ns > max(setups)
            own = (
                []
                if is_idle
                else channels_at(then, self._network, setup.rate_hz, setup.gal_per_count)
            )
            if not periods or periods[-1][1] != own:
                periods.append((start_ns, own))
        return [
            replace(channel, start_ns=start_ns, end_ns=end_ns)
            for (start_ns, own), (end_ns, _) in pairwise([*periods, (None, [])])
            for channel in own
        ]

    def _setups(self, station: EnrolledStation) -> dict[int, _Setup]:
        """By when each begins. A triggered station may not have sent a block of its present one."""
        setups, last_ns = {}, 0
        for run in self._store.blocks.first_runs(station.code):
            if setup := self._setup(station.code, run):
                stated_ns = run.start_s * SECOND_NS
                ahead_s = self._clock_errors.stated_ahead_s(station.code, run.epoch, stated_ns)
                setups[last_ns := stated_ns - ahead_s * SECOND_NS] = setup
        contact = self._contacts.get(station.code)
        health = contact.heartbeat.health if contact and contact.heartbeat else None
        if health and health.rate_hz and health.gal_per_count and all(health.gal_per_count):
            present = _Setup(health.rate_hz, tuple(filter(None, health.gal_per_count)))
            if not setups:
                return {station.enrolled_ns - station.enrolled_ns % SECOND_NS: present}
            if present != setups[last_ns] and (held := self._store.blocks.extent_s(station.code)):
                setups[held[1] * SECOND_NS] = present
        return setups

    def _setup(self, code: str, run: Run) -> _Setup | None:
        key = str(self._store.folder), code, run.epoch
        if key not in _setups:
            if len(_setups) > _MOST_REMEMBERED:
                _setups.clear()
            for data in self._store.blocks.read(code, run.start_s, run.start_s + 3, True):
                try:
                    head = decode_head(data)
                except BlockError:
                    continue  # `yure verify` names it
                if head.epoch == run.epoch:
                    _setups[key] = _Setup(head.rate_hz, head.gal_per_count)
        return _setups.get(key)
