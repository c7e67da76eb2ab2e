"""Keeps a restore from letting anyone back in who was shut out after the backup was made."""

from pathlib import Path

import msgspec
from msgspec.structs import replace

from center.settings import KEY_FILE
from center.store.store import Store
from common.errors import YureError
from common.keys import load_key


class RestoredAccess(msgspec.Struct):
    locked: list[str]  # accounts and tokens
    stations: list[str]  # whose keys work
    is_compared: bool = False  # with the center as it was last
    shut_out: list[str] = []  # the accounts, tokens and stations that it had shut out since


def is_same_center(one: Path, other: Path) -> bool:
    try:
        return load_key(one / KEY_FILE) == load_key(other / KEY_FILE)
    except YureError:
        return False


def guard_access(restored: Store, last: Store | None) -> RestoredAccess:
    """`last` is the center that the backup was made of, if that can still be read."""
    shut_out = _follow(restored, last) if last else []
    restored.access.lock_all()
    stations = (e for e in restored.stations.enrolments() if not (e.revoked_ns or e.feed))
    return RestoredAccess(
        [holder.name for holder in restored.access.holders()],
        [enrolment.station.code for enrolment in stations],
        last is not None,
        shut_out,
    )


def _follow(restored: Store, last: Store) -> list[str]:
    theirs = {enrolment.station.code: enrolment for enrolment in last.stations.enrolments()}
    kept = {holder.name.lower() for holder in last.access.holders()}
    shut_out = [h.name for h in restored.access.holders() if h.name.lower() not in kept]
    restored.access.take_over(last.access)
    with restored.transaction():
        for own in restored.stations.enrolments():
            if later := theirs.get(own.station.code):
                restored.stations.adopt(replace(later, profile=own.profile, feed=None), True)
                if later.revoked_ns and not own.revoked_ns:
                    shut_out.append(own.station.code)
    return shut_out
