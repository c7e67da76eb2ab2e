"""The packets that a client's subscriptions ask for: those of the store first, then the ring's."""

from collections.abc import Iterator
from functools import cache

import msgspec

from center.outlets.seedlink.source import PacketSource
from center.outlets.seedlink.subscription import SECOND_BITS, Subscription, lengthened
from center.store.packets import FIRST_NUMBER, Packet
from common.utc import SECOND_NS, Clock

_AT_ONCE = 256
_LATE_NS = 5 * SECOND_NS  # for so long a window that has ended waits for its last samples
_YEAR_2000 = 946_684_800 << SECOND_BITS  # a lower number is another server's, or means "all"


class _Start(msgspec.Struct, frozen=True):
    subscription: Subscription
    number: int  # in the ring
    stored_from: tuple[int, int] | None = None  # a time and a number, if the store goes first


def transfer(
    source: PacketSource, subscriptions: list[Subscription], is_dialup: bool, clock: Clock
) -> Iterator[list[Packet] | None]:
    """None, whenever it has caught up. It ends with a dial-up, or with the last window."""
    next_number = source.ring.next_number  # before the store is looked at
    starts = [_start(source, subscription, next_number) for subscription in subscriptions]
    exact = {
        s.subscription.pattern: at
        for at, s in reversed(list(enumerate(starts)))
        if not s.subscription.is_wild
    }
    wild = [at for at, start in enumerate(starts) if start.subscription.is_wild]

    @cache
    def start_of(station: str) -> _Start | None:
        """The first that takes it."""
        places = [at for at in wild if starts[at].subscription.takes_station(station)][:1]
        places += [exact[station.upper()]] if station.upper() in exact else []
        return starts[min(places)] if places else None

    @cache
    def takes(station: str, stream: str) -> bool:
        return bool((start := start_of(station)) and start.subscription.takes_stream(stream))

    def is_owed(packet: Packet) -> bool:
        start = start_of(packet.station)
        assert start and start.stored_from
        is_later = packet.end_ns > start.stored_from[0] and packet.number >= start.stored_from[1]
        return (
            is_later
            and takes(packet.station, packet.stream)
            and start.subscription.takes_time(packet)
        )

    selections = []
    with source.store.snapshot():
        seen = source.store.arrivals.newest()
        for station in source.stations(Subscription("*")):
            if (own := start_of(station)) and own.stored_from:
                selections += source.select(station, own.stored_from[0], own.subscription.end_ns)
    for packets in source.stored(selections):
        yield source.allowed(list(filter(is_owed, packets)))

    def is_wanted(packet: Packet) -> bool:
        start = start_of(packet.station)
        return bool(
            start
            and packet.number >= start.number
            and not (start.stored_from and packet.serial <= seen)
            and takes(packet.station, packet.stream)
            and start.subscription.takes_time(packet)
        )

    # A station that has had no packet since need not have the ring searched.
    behind = (
        start.number
        for station, last in list(source.ring.last_numbers.items())
        if (start := start_of(station)) and last >= start.number
    )
    number, end_ns = (
        min([next_number, *behind]),
        max(subscription.end_ns for subscription in subscriptions),
    )
    while True:
        is_last = is_dialup or clock.now_ns() > end_ns + _LATE_NS
        stop = source.ring.next_number
        while number < stop and (batch := source.packets.since(number, _AT_ONCE)):
            number = batch[-1].number + 1
            yield source.allowed(list(filter(is_wanted, batch)))
        if is_last:
            return
        yield None


def _start(source: PacketSource, subscription: Subscription, next_number: int) -> _Start:
    number = subscription.number
    if subscription.short_number is not None:
        number = _resumed(source, subscription, next_number)
        if number is None and subscription.last_ns is not None:
            return _Start(subscription, next_number, (subscription.last_ns, 0))
        number = number or 0
    if number is None:
        window = None if subscription.start_ns is None else (subscription.start_ns, 0)
        return _Start(subscription, next_number, window)
    if _YEAR_2000 <= number < FIRST_NUMBER or (
        number < FIRST_NUMBER and subscription.start_ns is not None
    ):
        first_ns = max((number >> SECOND_BITS) * SECOND_NS, subscription.start_ns or 0)
        return _Start(subscription, next_number, (first_ns, number))
    return _Start(subscription, min(number, next_number))


def _resumed(source: PacketSource, subscription: Subscription, next_number: int) -> int | None:
    """Version 3 asks for the number after its last, which the ring may have lost or reused."""
    assert subscription.short_number is not None
    last = lengthened((subscription.short_number - 1) % 2**24, next_number)
    held = source.packets.since(last, 1) if last else []
    if last and held and held[0].number == last and subscription.takes_station(held[0].station):
        return last + 1
    return None
