"""Checks the catalogue and every stored block, and gets back what is damaged."""

from collections.abc import Callable
from contextlib import ExitStack, suppress

import msgspec

from center.operate.recovery.storing import file_blocks, file_record, file_repairs, index_blocks
from center.operate.upkeep.retention import lock_path
from center.outlets.partner import messages
from center.store.blocks import HOUR_S
from center.store.changes import Change
from center.store.inspection import HourState, file_fault
from center.store.store import CATALOGUE_FILE, DAMAGE, Store
from common.block import BlockError, unpack_block
from common.files import exclusive, is_held, waiting_for
from common.messages.center_alarms import CenterAlarm
from common.spans import Run, SpanSet
from common.utc import SECOND_NS, to_iso

REPAIR_PREFIX = "repair "  # of the purpose of a request
RESTORE = (
    "restore a backup, put this center's blocks folder in place of its own, "
    "and run `yure verify --repair` there"
)


class OtherCenter(msgspec.Struct, frozen=True):
    """Another center, over the line or as a folder."""

    records: Callable[[messages.AskRecords], messages.PartnerRecords]
    blocks: Callable[[messages.AskBlocks], messages.PartnerBlocks]


class Verification(msgspec.Struct):
    blocks: int = 0  # that the catalogue names
    damaged_blocks: int = 0
    damage: list[str] = []
    copied_blocks: int = 0  # from the other center, as the next are
    copied_records: int = 0
    indexed_blocks: int = 0  # that were in the files, and not in the catalogue
    awaited_blocks: int = 0  # that were damaged, and are asked of their stations
    lost_blocks: int = 0  # that were damaged, and that their stations no longer have
    unrepaired: list[str] = []

    @property
    def is_sound(self) -> bool:
        return not (self.unrepaired or self.awaited_blocks)


class Verifier:
    def __init__(self, store: Store, repairs: bool, now_ns: int) -> None:
        self.report = Verification()
        self._store, self._repairs, self._now_ns = store, repairs, now_ns
        self._codes: set[str] = set()

    def run(self, source: OtherCenter | None) -> Verification:
        store, report = self._store, self.report
        if not self._check_catalogue():
            return report
        self._codes = {station.code for station in store.stations.all()}
        with waiting_for(lock_path(store.folder)):
            for hour in store.inspection.hours():
                self._check_hour(hour)
        store.set_alarm(DAMAGE, CenterAlarm.STORE_DAMAGED() if report.unrepaired else None)
        if self._repairs and source:
            try:
                self._copy_from(source)
            except messages.PartnerError as error:
                report.unrepaired.append(f"the other center was of no help: {error}")
        self._ask_stations()
        return report

    def _found(self, damage: str, is_repaired: bool) -> None:
        self.report.damage.append(damage)
        self.report.unrepaired += [damage] if not is_repaired else []

    def _check_catalogue(self) -> bool:
        store = self._store
        if fault := file_fault(store.folder / CATALOGUE_FILE):
            self._found(f"{fault}; {RESTORE}", False)
            return False
        for path in sorted(store.folder.glob("*.sqlite")):
            if path.name != CATALOGUE_FILE and (fault := file_fault(path)):
                self._found(f"{fault}; stop the center, and take this file from a backup", False)
        records, events = store.inspection.bad_records(), store.inspection.bad_events()
        for what in (
            *(f"a record of {code}" for _, code in records),
            *(f"event {e}" for e in events),
        ):
            self._found(f"{store.folder / CATALOGUE_FILE}: {what} is damaged", self._repairs)
        if self._repairs and (records or events):
            with store.transaction():
                store.inspection.drop([rowid for rowid, _ in records], events)
        return True

    def _check_hour(self, hour: int) -> None:
        """The runs are read first, as a block is in its file before they name it."""
        store, path = self._store, self._store.blocks.path_of(hour)
        runs, state = store.blocks.runs_of_hour(hour), store.inspection.of_hour(hour)
        damaged = [
            (code, part)
            for code, run, _ in runs
            for part in map(run.part, state.sound.get(code, SpanSet()).lacking([run.span]))
        ]
        self.report.blocks += sum(run.blocks for _, run, _ in runs)
        self.report.damaged_blocks += sum(run.blocks for _, run in damaged)
        repairs = self._repairs and not (state.fault and is_held(store.folder))
        if state.fault:
            advice = "; stop the center to repair it" if self._repairs and not repairs else ""
            self._found(state.fault + advice, repairs)
        for code, run in damaged:
            since = to_iso(max(0, run.start_s) * SECOND_NS)[:19]
            self._found(f"{path}: {run.blocks} s of {code} from {since}Z", repairs)
        if repairs:
            self._mend(hour, state, damaged)

    def _mend(self, hour: int, state: HourState, damaged: list[tuple[str, Run]]) -> None:
        """The rows go before the runs, or a block that comes again would meet its damaged self."""
        store = self._store
        with ExitStack() as stack:
            if state.fault:
                stack.enter_context(exclusive(store.folder, "`yure serve`"))
                store.inspection.rebuild(hour)
            elif state.bad_rows:
                store.inspection.delete_rows(hour, state.bad_rows)
            with store.transaction():
                for code, run in damaged:
                    store.blocks.unindex(code, run.span)
                    store.inspection.note_damaged(code, run)
                    store.changes.add(Change.of_run(run))
        strays = {c: store.blocks.lacking(c, s) for c, s in state.sound.items() if c in self._codes}
        if any(strays.values()):
            rows = (arrival for _, arrival in store.inspection.rows(hour) if arrival)
            found = [a for a in rows if strays.get(a.station, SpanSet()).overlaps([a.run.span])]
            index_blocks(store, found)
            self.report.indexed_blocks += len(found)

    def _copy_from(self, source: OtherCenter) -> None:
        """Its records too: a station may have died after it reached only that center."""
        store, last = self._store, 0
        for code, run in store.inspection.damaged():
            self._copy(source, code, SpanSet([run.span]), run.start_s, run.end_s)
        while (page := source.records(messages.AskRecords(last))).last > last:
            last = page.last
            for code, record in page.records:
                if code in self._codes:
                    seconds = record.start_ns // SECOND_NS - 1, record.end_ns // SECOND_NS + 1
                    self._copy(source, code, SpanSet(record.spans), *seconds)
                    self.report.copied_records += file_record(store, code, record)

    def _copy(
        self, source: OtherCenter, code: str, wanted: SpanSet, start_s: int, end_s: int
    ) -> None:
        store = self._store
        for at_s in range(start_s, end_s, HOUR_S) if store.blocks.lacking(code, wanted) else ():
            theirs = source.blocks(messages.AskBlocks(code, at_s, min(end_s, at_s + HOUR_S)))
            blocks = []
            for data in theirs.blocks:
                with suppress(BlockError):
                    blocks.append((unpack_block(data)[0], data))
            file_repairs(store, code, theirs.repairs)
            self.report.copied_blocks += file_blocks(store, code, blocks, self._now_ns)

    def _ask_stations(self) -> None:
        store = self._store
        for code, run in store.inspection.damaged():
            if lacking := store.blocks.lacking(code, [run.span]).blocks:
                purpose = f"{REPAIR_PREFIX}{run.epoch} {run.first} {run.stop}"
                asked = store.requests.of_event(purpose).get(code)
                station = store.stations.find(code)
                is_answered = (
                    asked
                    and asked.answer is not None
                    and not store.blocks.awaited(code, asked.answer)
                )
                if is_answered or not (station and station.key):
                    self.report.lost_blocks += lacking
                    continue
                self.report.awaited_blocks += lacking
                if self._repairs and not asked:
                    window = max(0, run.start_s) * SECOND_NS, max(0, run.end_s + 1) * SECOND_NS
                    with store.transaction():
                        store.requests.ask(purpose, code, *window, store.count("requests"))
