"""What a scenario's center goes through: a restore, a dug-out card, and long uptime."""

import shutil
from collections.abc import Iterator
from functools import partial
from operator import attrgetter

from center.documents.records import Status
from center.store.blocks import BLOCKS_FOLDER
from center.store.store import Store
from common.block import decode_head
from common.settings import load_settings
from common.spans import SpanSet
from common.station_settings import SETTINGS_FILE, StationSettings
from common.utc import SECOND_NS, from_iso
from hil.rig import CENTER
from hil.scenario.operator import EVER_S, Finding, backup_folder, run_yure
from hil.scenario.script import ScenarioScript
from hil.scenario.station import Action, ScenarioSetting
from hil.usage import Usage, usages_of

_GROWTH_MIB = 3.0  # of a process, as caches fill


def _lasting_descriptors(usage: Usage) -> int:
    """Without the block files of earlier hours, which stay open for a minute after the hour turns.

    The benchmark `soak` runs long enough to check that those are closed.
    """
    hours = [path.stem for path in usage.open_paths if path.parent.name == BLOCKS_FOLDER]
    return usage.descriptors - sum(hour != max(hours) for hour in hours)


class CenterRecovery:
    def __init__(self, stage: ScenarioSetting, script: ScenarioScript) -> None:
        self._rig, self._script = stage.rig, script
        self._found: list[Finding] = []
        self._before: dict[str, list[Usage]] = {}
        self._acked: dict[str, list[bytes]] = {}

    def actions(self) -> Iterator[Action]:
        if (at_s := self._script.restore_at_s) is not None:
            yield at_s, self._restore
        if (at_s := self._script.flat_from_s) is not None:
            yield at_s, lambda: self._before.update(self._usages())
        for station in self._script.stations:
            if station.recover_at_s is not None:
                yield station.recover_at_s, partial(self._recover, station.code)

    def is_refilled(self) -> bool:
        """A restored center gets its blocks back some time after its event is final again."""
        blocks = self._rig.store.blocks
        return all(set(own) <= set(blocks.read(code, *EVER_S)) for code, own in self._acked.items())

    def findings(self) -> Iterator[Finding]:
        yield from self._found
        for code, acked in self._acked.items():
            held = list(self._rig.store.blocks.read(code, *EVER_S))
            lacking = set(acked) - set(held)
            doubled = len(held) - SpanSet(decode_head(b).span for b in held).blocks
            found = f"of {len(acked)} blocks, {len(lacking)} lack and {doubled} are doubled"
            yield code, "after the restore", bool(acked) and not (lacking or doubled), found
        for name, after in self._usages().items() if self._before else ():
            mib, files = (
                sum(map(amount, after)) - sum(map(amount, self._before[name]))
                for amount in (attrgetter("resident_mib"), _lasting_descriptors)
            )
            is_flat = mib <= _GROWTH_MIB * len(after) and files <= 0
            yield name, "flat", is_flat, f"memory grew by {mib:.1f} MiB, and descriptors by {files}"

    def _usages(self) -> dict[str, list[Usage]]:
        return {name: usages_of(service.pid) for name, service in self._rig.services.items()}

    def _restore(self) -> None:
        rig = self._rig
        rig.kill(CENTER)
        self._acked = {code: self._owed_blocks(code) for code in rig.codes}
        rig.store.close()
        shutil.rmtree(rig.center)
        error = run_yure("restore", backup_folder(rig, self._script.backups_at_s[0]), rig.center)
        rig.store = Store(rig.center)
        kept = sum(len(list(rig.store.blocks.read(code, *EVER_S))) for code in rig.codes)
        forgotten = sum(map(len, self._acked.values())) - kept
        self._found.append(
            ("center", "restore", forgotten > 0, error or f"it forgot {forgotten} blocks")
        )
        rig.start(CENTER)

    def _owed_blocks(self, code: str) -> list[bytes]:
        """Calm seconds from before any event were asked for only to judge a first, lone trigger."""
        rig, (start_s, end_s) = self._rig, EVER_S
        settings = load_settings(rig.station_folder(code) / SETTINGS_FILE, StationSettings)
        starts_s = [from_iso(event.start) // SECOND_NS for event in rig.events(unconfirmed=True)]
        if starts_s and settings.uplink.mode != "continuous":
            start_s = min(starts_s)
        return list(rig.store.blocks.read(code, start_s, end_s))

    def _recover(self, code: str) -> None:
        rig = self._rig
        rig.kill(code)
        before = rig.events(unconfirmed=True)
        error = run_yure("recover", rig.center, rig.station_folder(code))
        rows = [
            (e, row) for e in before for row in e.stations if row.station == code and row.trigger
        ]
        is_partial = bool(rows) and all(row.status is Status.PARTIAL for _, row in rows)
        is_revised = all((rig.store.events.revision(e.id) or 0) > e.revision for e, _ in rows)
        found = ", ".join(
            f"{row.status} at {row.intensity} in revision {e.revision}" for e, row in rows
        )
        self._found.append(
            (code, "before its card", is_partial and is_revised and not error, error or found)
        )
