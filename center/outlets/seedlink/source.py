"""What one client may have: of the ring, and of the store for a window."""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

from center.outlets.seedlink.info import Holding
from center.outlets.seedlink.ring import PacketRing, packets_of, station_id, stream_id
from center.outlets.seedlink.subscription import PLACE_BITS, SECOND_BITS, Subscription
from center.settings import CenterSettings
from center.store.accounts import digest_of
from center.store.packets import Packet, Packets
from center.store.reader import Selection, read_blocks, select
from center.store.store import Store
from common.utc import SECOND_NS, seconds_covering

_LISTED_FOR_S, _SLICE_S = 2.0, 10


class PacketSource:
    def __init__(
        self,
        store: Store,
        packets: Packets,
        ring: PacketRing,
        settings: CenterSettings,
        is_known: bool,
        is_local: bool,
    ) -> None:
        self.name, self.store, self.packets, self.ring = settings.array.name, store, packets, ring
        self.network, self._is_known = settings.array.network, is_known
        self._may_have_imported = is_local or settings.array.share_imported
        self._digest: str | None = None
        self._listed: tuple[dict[str, list[str]], float] = {}, float("-inf")

    def is_admitted(self) -> bool:
        """A token that is taken back no longer counts."""
        if self._digest and not self._is_token(self._digest):
            self._digest = None
        return self._is_known or self._digest is not None

    def admit(self, token: str) -> bool:
        if is_token := self._is_token(digest := digest_of(token)):
            self._digest = digest
        return is_token

    def allowed(self, packets: list[Packet]) -> list[Packet]:
        """Imported samples may not be ours to pass on, so another machine needs a token."""
        if not packets or self._may_have_imported or self._digest:
            return packets
        span = min(p.start_ns for p in packets), max(p.end_ns for p in packets)
        files = defaultdict[str, list[tuple[int, int]]](list)
        for code, start_ns, end_ns in self.store.records.imported_spans(*span):
            files[station_id(self.network, code)].append((start_ns, end_ns))
        return [
            packet
            for packet in packets
            if not any(a < packet.end_ns and packet.start_ns < b for a, b in files[packet.station])
        ]

    def stations(self, subscription: Subscription) -> list[str]:
        codes = self._codes()
        if subscription.is_wild:
            return list(filter(subscription.takes_station, codes))
        return (
            [subscription.pattern]
            if subscription.pattern in codes
            else [s for s in codes if s.upper() == subscription.pattern]
        )

    def select(self, station: str, start_ns: int, end_ns: int) -> list[Selection]:
        seconds = seconds_covering(start_ns - SECOND_NS, end_ns)
        return [select(self.store, code, *seconds).timed for code in self._codes()[station]]

    def held_s(self, subscription: Subscription) -> int:
        seconds = (subscription.start_ns or 0) // SECOND_NS, subscription.end_ns // SECOND_NS
        codes = (code for station in self.stations(subscription) for code in self._codes()[station])
        return sum(self.store.blocks.count(code, *seconds) for code in codes)

    def stored(self, selections: list[Selection]) -> Iterator[list[Packet]]:
        """In the order of their numbers, so that a client can go on from any, for all stations."""
        ordinals = {c: n for n, c in enumerate(self.store.stations.in_order_of_enrolment())}
        slices = defaultdict[int, dict[str, Selection]](dict)
        for selection in selections:
            for run in selection.runs:
                # A repaired block reaches into the next second.
                for at in range(run.start_s // _SLICE_S, run.end_s // _SLICE_S + 1):
                    slices[at][selection.code] = selection
        for at in sorted(slices):
            packets = []
            for code, selection in slices[at].items():
                blocks = read_blocks(self.store, selection, at * _SLICE_S, (at + 1) * _SLICE_S)
                for number, of_second in groupby(packets_of(blocks, self.network, code), _number):
                    first = number + (ordinals[code] << PLACE_BITS) % 2**SECOND_BITS
                    packets += [p._replace(number=first + n) for n, p in enumerate(of_second)]
            yield sorted(packets, key=_number)

    def holdings(self, subscription: Subscription) -> list[Holding]:
        now_ns, oldest = time.time_ns(), self.packets.since(0, 1)
        names = {s.code: s.at(now_ns).name or "" for s in self.store.stations.all()}
        numbers = oldest[0].number if oldest else self.ring.next_number, self.ring.next_number
        holdings = []
        for station in self.stations(subscription):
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
