"""The state of the array, from what ingest last wrote. It works with the center stopped too."""

import shutil

from center.documents.stations import (
    REVOKED,
    ArrayStatus,
    StationStatus,
    current_alarms,
)
from center.processes.heartbeat import process_troubles
from center.settings import CenterSettings
from center.store.stations import Contact, EnrolledStation
from center.store.store import REFUSED, Store
from common.block import COMPONENTS
from common.files import is_held
from common.utc import SECOND_NS, to_iso
from common.version import __version__
from common.wire import RefusalCause, StationHealth

OVERDUE = "it has not answered since a trigger nearby, so the shaking there is unknown"
_LOW_DISK_BYTES = 512 * 2**20
_RECENT_NS = 3600 * SECOND_NS
_LARGEST_OFFSET_NS = 10 * SECOND_NS


def array_status(store: Store, settings: CenterSettings, now_ns: int) -> ArrayStatus:
    """`now_ns` is by the center's own clock, and all times in the status are array time."""
    is_running, now_ns = is_held(store.folder), store.clocks.array_ns(now_ns)
    with store.snapshot():
        stations, contacts = store.stations.all(), store.stations.contacts()
        triggers_ns, counters = store.records.last_triggers_ns(), store.counters()
        groups, revoked = store.stations.groups(), store.stations.revoked()
    return ArrayStatus(
        name=settings.array.name,
        time=to_iso(now_ns),
        running=is_running,
        version=__version__,
        alarms=center_alarms(store),
        refused={fault.value: counters.get(REFUSED + fault.value, 0) for fault in RefusalCause},
        stations=tuple(
            _station(
                s.at(now_ns),
                groups.get(s.code, ()),
                s.code in revoked,
                contacts.get(s.code),
                triggers_ns.get(s.code),
                is_running,
                now_ns,
            )
            for s in stations
        ),
    )


def center_alarms(store: Store) -> tuple[str, ...]:
    is_running, free_bytes = is_held(store.folder), shutil.disk_usage(store.folder).free
    alarms = ["the center is not running"] * (not is_running)
    if free_bytes < _LOW_DISK_BYTES:
        alarms.append(f"only {free_bytes >> 20} MiB are free on the center's disk")
    if is_running:
        alarms += [*process_troubles(store.folder), *store.troubles().values()]
        if abs(ahead_s := store.clocks.center_ahead_s()) * SECOND_NS > _LARGEST_OFFSET_NS:
            alarms.append(
                f"the center's clock is {ahead_s:+d} s from its stations', so it goes by theirs"
            )
    return tuple(alarms)


def station_status(store: Store, station: EnrolledStation, now_ns: int) -> StationStatus:
    code, stations, now_ns = station.code, store.stations, store.clocks.array_ns(now_ns)
    return _station(
        station.at(now_ns),
        stations.profile(code).groups,
        code in stations.revoked(),
        stations.contact(code),
        store.records.last_triggers_ns().get(code),
        is_held(store.folder),
        now_ns,
    )


def needing_attention(status: ArrayStatus) -> list[StationStatus]:
    """The silent first, and of them those that were heard last."""
    alarmed = sorted(
        filter(current_alarms, status.stations), key=lambda s: s.last_seen or "", reverse=True
    )
    return sorted(alarmed, key=lambda station: (station.online, station.online and station.station))


def _station(
    station: EnrolledStation,
    groups: tuple[str, ...],
    is_revoked: bool,
    contact: Contact | None,
    trigger_ns: int | None,
    is_running: bool,
    now_ns: int,
) -> StationStatus:
    heartbeat = contact.heartbeat if contact else None
    health = heartbeat.health if heartbeat else StationHealth()
    is_online = is_running and contact is not None and contact.is_online
    return StationStatus(
        station=station.code,
        name=station.name,
        groups=groups,
        lat=station.lat,
        lon=station.lon,
        service=station.service,
        online=is_online,
        last_seen=_iso(contact.seen_ns if contact else None),
        last_sample=_iso(health.last_sample_ns),
        last_trigger=_iso(trigger_ns),
        recording=heartbeat.open_record is not None if heartbeat and is_online else None,
        clock_source=health.clock_source,
        clock_error_s=_seconds(health.clock_error_ns),
        clock_offset_s=_seconds(contact.clock_offset_ns if contact else None),
        backlog_s=health.backlog_blocks,
        rate_hz=health.rate_hz,
        measured_rate_hz=health.measured_rate_hz,
        trigger_level_gal=health.trigger_level_gal,
        mode=health.mode,
        driver=health.driver,
        version=health.version,
        lost_samples=health.lost_samples,
        lost_s=contact.lost_s if contact else 0,
        refused_messages=contact.refused if contact else 0,
        alarms=(
            *[REVOKED] * is_revoked,
            *health.alarms,
            *(_link_alarms(contact, now_ns) if contact and not is_revoked else ()),
        ),
        gps=health.gps,
        satellites=health.satellites,
        noise_gal=_by_component(health.noise_gal),
        offset_gal=_by_component(health.offset_gal),
        tilt_deg=health.tilt_deg,
        dead_channels=health.dead,
        flash_ok=health.flash_ok,
        flash_free_bytes=health.flash_free_bytes,
        ring_bytes=health.ring_bytes,
        cpu_temperature_c=health.cpu_c,
        sensor_temperature_c=health.sensor_c,
        on_mains=health.mains,
        battery_percent=health.battery_percent,
        self_test_passed=health.self_test_ok,
        last_self_test=_iso(health.self_test_ns),
    )


def _by_component(values: tuple[float | None, ...] | None) -> dict[str, float | None] | None:
    return dict(zip(COMPONENTS, values, strict=True)) if values else None


def _link_alarms(contact: Contact, now_ns: int) -> list[str]:
    alarms = [OVERDUE] if contact.is_overdue and contact.is_online else []
    if contact.cloned_ns is not None and now_ns - contact.cloned_ns < _RECENT_NS:
        alarms.append("two stations use this key; was a card cloned?")
    if contact.last_refusal and now_ns - contact.last_refusal[0] < _RECENT_NS:
        alarms.append(f"a message was refused: {contact.last_refusal[1]}")
    alarms += [
        text for text, time_ns in contact.complaints.items() if now_ns - time_ns < _RECENT_NS
    ]
    if contact.lost_ns is not None and now_ns - contact.lost_ns < 24 * _RECENT_NS:
        alarms.append(
            f"it has lost {contact.lost_s} s that it owed; is its ring full, or its card bad?"
        )
    if contact.clock_offset_ns is not None and abs(contact.clock_offset_ns) > _LARGEST_OFFSET_NS:
        alarms.append(
            f"its clock is {contact.clock_offset_ns / SECOND_NS:+.0f} s from the center's"
        )
    return alarms


def _iso(time_ns: int | None) -> str | None:
    return None if time_ns is None else to_iso(time_ns)


def _seconds(time_ns: int | None) -> float | None:
    return None if time_ns is None else round(time_ns / SECOND_NS, 6)
