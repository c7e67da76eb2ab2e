"""What one client may have: of the ring, and of the store for a window."""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from center.access.accounts import digest_of
from center.seedlink.info import Holding
from center.seedlink.ring import PacketRing, packets_of, station_id, stream_id
from center.seedlink.wishes import PLACE_BITS, SECOND_BITS, Wish
from center.settings import CenterSettings
from center.store.packets import Packet, Packets
from center.store.store import Store
from center.stored_counts import timed_between
from common.spans import Run, SpanSet
from common.utc import SECOND_NS, seconds_covering

_LISTED_FOR_S, _SLICE_S = 2.0, 10

Runs = dict[str, list[Run]]  # by a station's code


class Shelf:
    def __init__(
        self,
        store: Store,
        packets: Packets,
        ring: PacketRing,
        settings: CenterSettings,
        is_known: bool,
    ) -> None:
        self.name, self.store, self.packets, self.ring = settings.array.name, store, packets, ring
        self.network, self._is_known = settings.array.network, is_known
        self._digest: str | None = None
        self._listed: tuple[dict[str, list[str]], float] = {}, float("-inf")

    def is_admitted(self) -> bool:
        """A token that is taken back no longer counts."""
        return self._is_known or self._is_token(self._digest)

    def admit(self, token: str) -> bool:
        if is_token := self._is_token(digest := digest_of(token)):
            self._digest = digest
        return is_token

    def stations(self, wish: Wish) -> list[str]:
        codes = self._codes()
        if wish.is_wild:
            return list(filter(wish.takes_station, codes))
        return (
            [wish.pattern]
            if wish.pattern in codes
            else [s for s in codes if s.upper() == wish.pattern]
        )

    def runs(self, station: str, start_ns: int, end_ns: int) -> Runs:
        # A repaired block reaches into the next second.
        seconds = seconds_covering(start_ns - SECOND_NS, end_ns)
        return {code: self.store.blocks.runs(code, *seconds) for code in self._codes()[station]}

    def held_s(self, wish: Wish) -> int:
        seconds = (wish.start_ns or 0) // SECOND_NS, wish.end_ns // SECOND_NS
        codes = (code for station in self.stations(wish) for code in self._codes()[station])
        return sum(self.store.blocks.count(code, *seconds) for code in codes)

    def stored(self, runs: Runs) -> Iterator[list[Packet]]:
        """In the order of their numbers, so that a client can go on from any, for all stations."""
        ordinals = {c: n for n, c in enumerate(self.store.stations.in_order_of_enrolment())}
        spans = {code: SpanSet(run.span for run in own) for code, own in runs.items()}
        slices = defaultdict[int, set[str]](set)
        for code, own in runs.items():
            for run in own:
                for at in range(run.start_s // _SLICE_S, run.end_s // _SLICE_S + 1):
                    slices[at].add(code)
        for at in sorted(slices):
            packets = []
            for code in slices[at]:
                blocks = timed_between(
                    self.store, code, spans[code], at * _SLICE_S, (at + 1) * _SLICE_S
                )
                for number, of_second in groupby(packets_of(blocks, self.network, code), _number):
                    first = number + (ordinals[code] << PLACE_BITS) % 2**SECOND_BITS
                    packets += [p._replace(number=first + n) for n, p in enumerate(of_second)]
            yield sorted(packets, key=_number)

    def holdings(self, wish: Wish) -> list[Holding]:
        now_ns, oldest = time.time_ns(), self.packets.since(0, 1)
        names = {s.code: s.at(now_ns).name or "" for s in self.store.stations.all()}
        numbers = oldest[0].number if oldest else self.ring.next_number, self.ring.next_number
        holdings = []
        for station in self.stations(wish):
            codes = self._codes()[station]
            streams = [
                (stream_id(code, component), held[0] * SECOND_NS, held[1] * SECOND_NS)
                for code in codes
                if (held := self.store.blocks.extent_s(code))
                for component in range(3)
            ]
            holdings.append(Holding(station, names[codes[0]], *numbers, streams))
        return holdings

    def _is_token(self, digest: str | None) -> bool:
        holder = self.store.access.holder_of(digest, time.time()) if digest else None
        return bool(holder and holder.is_token)

    def _codes(self) -> dict[str, list[str]]:
        if time.monotonic() > self._listed[1] + _LISTED_FOR_S:
            codes = defaultdict[str, list[str]](list)
            for code in self.store.stations.in_order_of_enrolment():
                codes[station_id(self.network, code)].append(code)
            self._listed = dict(codes), time.monotonic()
        return self._listed[0]


def _number(packet: Packet) -> int:
    return packet.number
