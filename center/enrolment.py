"""Making a center's folder, and a station's."""

import math
import re
import socket
from pathlib import Path

from center import settings as center_files
from center.settings import CenterSettings, load_center_settings
from center.store.stations import Station
from center.store.store import CATALOGUE_FILE, Store
from common import station_settings as station_files
from common.errors import UsageError, YureError
from common.keys import create_key, load_key
from common.settings import split_address, with_assignments, write_settings
from common.station_settings import CenterSection, StationSection, StationSettings

_ANY_HOST = ("0.0.0.0", "::")


def init_center(folder: Path, assignments: list[str]) -> CenterSettings:
    path = folder / center_files.SETTINGS_FILE
    settings = with_assignments(CenterSettings(), assignments, path)
    if path.exists():
        raise YureError(f"{folder}: already a center; edit {path.name} to change its settings")
    folder.mkdir(parents=True, exist_ok=True)
    # A center that lost only its settings keeps its key and its data.
    if not (folder / center_files.KEY_FILE).exists():
        create_key(folder / center_files.KEY_FILE)
    Store(folder, create=not (folder / CATALOGUE_FILE).exists()).close()
    write_settings(path, settings)
    return settings


def add_station(
    folder: Path,
    code: str,
    position: tuple[float, float] | None,
    out: Path,
    assignments: list[str],
    now_ns: int,
) -> StationSettings:
    if not re.match(station_files.CODE_PATTERN, code):
        raise UsageError(f"{code!r} is not a station code; use {station_files.CODE_FORM}")
    if position:
        _check_position(*position)
    center = CenterSection(
        addresses=(_address(load_center_settings(folder)),),
        key=load_key(folder / center_files.KEY_FILE).public,
    )
    path = out / station_files.SETTINGS_FILE
    defaults = StationSettings(station=StationSection(code), centers=(center,))
    settings = with_assignments(defaults, assignments, path)
    with Store(folder) as store:
        if known := store.stations.find(code):
            raise YureError(f"{folder}: station {known.code} is already enrolled")
        if path.exists():
            raise YureError(f"{out}: already holds a station; choose another --out")
        out.mkdir(parents=True, exist_ok=True)
        key = create_key(out / station_files.KEY_FILE)
        write_settings(path, settings)
        try:
            lat, lon = position or (None, None)
            store.stations.add(Station(code, key.public, lat, lon, now_ns))
        except YureError:
            path.unlink()  # so that the command can be run again
            raise
    return settings


def _check_position(lat: float, lon: float) -> None:
    if not (math.isfinite(lat) and abs(lat) <= 90):
        hint = "; are --lat and --lon swapped?" if abs(lon) <= 90 else ""
        raise UsageError(f"--lat {lat:g} is not allowed; use degrees from -90 to 90{hint}")
    if not (math.isfinite(lon) and abs(lon) <= 180):
        raise UsageError(f"--lon {lon:g} is not allowed; use degrees from -180 to 180")


def _address(settings: CenterSettings) -> str:
    host, port = split_address(settings.ingest.bind)
    own = f"{socket.gethostname()}:{port}" if host in _ANY_HOST else settings.ingest.bind
    return settings.ingest.address or own
