"""A station and its history, as a document."""

from msgspec.structs import asdict

from center.documents.stations import AmendmentEntry, StationEntry
from center.store.stations import EnrolledStation
from center.store.store import Store
from common.utc import to_iso


def entry(store: Store, station: EnrolledStation, now_ns: int) -> StationEntry:
    now, contact = station.at(now_ns), store.stations.contact(station.code)
    beat = contact.heartbeat if contact else None
    return StationEntry(
        station=now.code,
        name=now.name,
        lat=now.lat,
        lon=now.lon,
        azimuth_deg=now.azimuth_deg,
        gal_per_count=now.gal_per_count,
        service=now.service,
        enrolled=to_iso(now.enrolled_ns),
        history=tuple(
            AmendmentEntry(
                start=to_iso(amendment.start_ns) if amendment.start_ns else None,
                end=None if amendment.end_ns is None else to_iso(amendment.end_ns),
                made=to_iso(amendment.made_ns),
                changes=amendment.changes,
                note=amendment.note,
            )
            for amendment in station.amendments
        ),
        own_gal_per_count=beat.health.gal_per_count if beat else None,
        sensor_depth_m=now.sensor_depth_m,
        floor=now.floor,
        elevation_m=now.elevation_m,
        ground_level=now.ground_level,
        **asdict(store.stations.profile(station.code)),
    )
