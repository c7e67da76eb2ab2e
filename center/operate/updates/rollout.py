"""A few stations take an update first, and the rest in batches. Any failure halts it."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

from center.documents.events import EventState
from center.documents.stations import StationStatus
from center.store.commands import CHANGED, Rollout, StoredCommand
from center.store.store import Store
from common.errors import UsageError
from common.messages.command_answers import CommandAnswer
from common.messages.message import Message
from common.messages.station_alarms import StationAlarm
from common.utc import SECOND_NS, from_iso, to_ns
from common.wire import CommandKind, CommandProgress

if TYPE_CHECKING:
    from center.operate.updates.package import Package

_SETTLING_NS = 120 * SECOND_NS
_BATCHES = 10  # a restart is blind for a moment, so the array never restarts all at once
_AFTER_SHAKING_NS = 3600 * SECOND_NS  # aftershocks are likeliest then


def begin(
    store: Store,
    package: "Package",
    name: str,
    codes: list[str],
    first: int,
    soak_s: float,
    by: str,
    now_ns: int,
) -> int:
    """`advance` sets it going."""
    with store.transaction():
        last = store.commands.last_rollout()
        if last and not last[0].halted and any(o.progress is CommandProgress.HELD for o in last[1]):
            raise UsageError(
                f"the update to {last[0].release} is under way; `yure update --halt` ends it"
            )
        for order in store.commands.open():
            if order.action is CommandKind.UPDATE and order.station in codes:
                store.commands.advance(
                    order.number, CommandProgress.CANCELLED, CommandAnswer.NEWER_UPDATE(), now_ns
                )
        rollout = store.commands.add_rollout(name, package.payload, first, soak_s, now_ns)
        for code in codes:
            arguments = (package.manifest, package.signature)
            store.commands.add(code, CommandKind.UPDATE, arguments, by, now_ns, rollout)
    return rollout


def halt(store: Store, why: Message, now_ns: int) -> bool:
    """Returns whether one was under way. A station that is on trial finishes by itself."""
    with store.transaction():
        last = store.commands.last_rollout()
        if last is None or last[0].halted:
            return False
        for order in (open_ones := [order for order in last[1] if not order.progress.is_over]):
            store.commands.advance(
                order.number, CommandProgress.CANCELLED, CommandAnswer.UPDATE_HALTED(), now_ns
            )
        if open_ones:
            store.commands.halt(last[0].id, why)
    return bool(open_ones)


def advance(store: Store, stations: Mapping[str, StationStatus], now_ns: int) -> None:
    last = store.commands.last_rollout()
    if last is None or last[0].halted or all(order.progress.is_over for order in last[1]):
        return
    rollout, orders = last
    for order in orders:
        if order.progress in (CommandProgress.FAILED, CommandProgress.REVERTED):
            halt(
                store, CommandAnswer.AT_STATION(station=order.station, why=order.text or ""), now_ns
            )
            return
    done = sorted(
        (o for o in orders if o.progress is CommandProgress.DONE), key=lambda o: o.changed_ns
    )
    for order in done[: rollout.first]:
        is_heard = now_ns > order.changed_ns + _SETTLING_NS
        if is_heard and (fault := _fault_of(stations[order.station], rollout.release)):
            halt(store, CommandAnswer.AT_STATION(station=order.station, why=fault), now_ns)
            return
    recent = store.events.summaries(False, -1, now_ns - _AFTER_SHAKING_NS)
    is_shaken = any(e.state is EventState.OPEN or (e.max_intensity or 0) >= 2.5 for e in recent)
    chosen = [] if is_shaken else _next_batch(rollout, orders, done, stations, now_ns)
    steps: dict[StoredCommand, tuple[CommandProgress, Message | None]]
    steps = dict.fromkeys(chosen, (CommandProgress.QUEUED, None))
    for order in (o for o in orders if o.progress is CommandProgress.HELD and o not in steps):
        why = (
            CommandAnswer.WAITS_FOR_OTHERS()
            if stations[order.station].online
            else StationAlarm.OFFLINE()
        )
        why = CommandAnswer.WAITS_AFTER_SHAKING() if is_shaken else why
        steps |= {order: (CommandProgress.HELD, why)} if why != order.text else {}
    if steps:
        with store.transaction():
            for order, step in steps.items():
                if store.commands.find(order.number) == order:  # and not cancelled meanwhile
                    store.commands.advance(order.number, *step, now_ns)
            store.count(CHANGED)


def _fault_of(station: StationStatus, release: str) -> Message | None:
    """Of one that has taken the update. One that is silent holds it up, and halts nothing."""
    if not (station.online and station.last_seen):
        return None
    if station.version != release:
        return CommandAnswer.UPDATE_NOT_RUNNING()
    sampled_ns = from_iso(station.last_sample) if station.last_sample else 0
    if station.flash_ok is False or from_iso(station.last_seen) - sampled_ns > _SETTLING_NS:
        return CommandAnswer.NOT_RECORDING()
    return None


def _next_batch(
    rollout: Rollout,
    orders: list[StoredCommand],
    done: list[StoredCommand],
    stations: Mapping[str, StationStatus],
    now_ns: int,
) -> list[StoredCommand]:
    def is_online(order: StoredCommand) -> bool:
        return stations[order.station].online

    held = [order for order in orders if order.progress is CommandProgress.HELD]
    busy = [order for order in orders if not order.progress.is_over and order not in held]
    ready = [order for order in held if is_online(order)]
    if len(done) < rollout.first:
        # Healthy ones, whose faults will then be the update's.
        ready.sort(key=lambda order: len(stations[order.station].alarms))
        return ready[: max(0, rollout.first - len(done) - len(busy))]
    firsts = done[: rollout.first]
    is_soaked = now_ns >= firsts[-1].changed_ns + to_ns(rollout.soak_s)
    are_well = all(
        is_online(o) and not _fault_of(stations[o.station], rollout.release) for o in firsts
    )
    # One that went silent on trial may be the update's doing.
    is_busy = any(is_online(order) or order.progress is CommandProgress.RUNNING for order in busy)
    if is_soaked and are_well and not is_busy:
        return ready[: max(rollout.first, math.ceil(len(orders) / _BATCHES))]
    return []
