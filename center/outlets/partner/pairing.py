"""Makes one center the standby of another."""

import json
from pathlib import Path

from center.collect.stations.enrolment import addresses_of, centers_of
from center.outlets.partner.process import adopt
from center.settings import KEY_FILE, SETTINGS_FILE, CenterSettings, load_center_settings
from center.store.store import Store
from common.errors import UsageError
from common.files import write_atomically
from common.keys import load_key
from common.settings import edited, split_address

_ABOVE_INGEST = 2


def pair(primary: Path, standby: Path) -> tuple[int, str]:
    """Returns the number of stations, and the setting that makes them feed both."""
    settings = {folder: load_center_settings(folder) for folder in (primary, standby)}
    keys = {folder: load_key(folder / KEY_FILE).public for folder in settings}
    if keys[primary] == keys[standby]:
        raise UsageError(f"{standby}: it has the key of {primary}; make a standby with `yure init`")
    if set(addresses_of(settings[primary])) & set(addresses_of(settings[standby])):
        path = standby / SETTINGS_FILE
        raise UsageError(f"{path}: stations would reach both at one address; set ingest.address")
    texts = {}
    for role, folder, other in (("primary", primary, standby), ("standby", standby, primary)):
        ingest = addresses_of(settings[other])
        values = {
            "role": role,
            "key": keys[other],
            "bind": _bind(settings[folder]),
            "address": f"{ingest[0].rpartition(':')[0]}:{split_address(_bind(settings[other]))[1]}",
            "ingest": ingest,
        }
        assignments = [f"partner.{key}={json.dumps(value)}" for key, value in values.items()]
        texts[folder] = edited(folder / SETTINGS_FILE, CenterSettings, assignments)[1]
    for folder, text in texts.items():
        write_atomically(folder / SETTINGS_FILE, text.encode(), mode=0o600)
    with Store(primary) as theirs, Store(standby) as ours:
        adopt(ours, stations := theirs.stations.enrolments())
    sections = (
        f'{{key = "{center.key}", addresses = {json.dumps(center.addresses)}}}'
        for center in centers_of(primary, load_center_settings(primary))
    )
    return len(stations), f"centers=[{', '.join(sections)}]"


def _bind(settings: CenterSettings) -> str:
    if settings.partner.bind != CenterSettings().partner.bind:
        return settings.partner.bind
    host, _, port = settings.ingest.bind.rpartition(":")
    return f"{host}:{int(port) + _ABOVE_INGEST}"
