"""Turns new blocks into numbered packets, which outlast a restart."""

from collections.abc import Iterable, Iterator
from itertools import groupby

from center.formats import mseed
from center.formats.writers.mseed import channel_id
from center.outlets.new_blocks import Follower
from center.outlets.seedlink.subscription import SECOND_BITS
from center.settings import CenterSettings
from center.store.counts import segments_of
from center.store.packets import Packet, Packets
from center.store.store import Store
from common.block import Block
from common.utc import SECOND_NS

_MOST_BLOCKS = 2000
_PACKET_BYTES = 585  # on the disk


def station_id(network: str, code: str) -> str:
    return "_".join(channel_id(network, code, 0)[:2])


def stream_id(code: str, component: int) -> str:
    _, _, location, channel = channel_id("", code, component)
    return "_".join((location, *channel))


def packets_of(blocks: Iterable[Block], network: str, code: str) -> Iterator[Packet]:
    """A second at a time, so that the same samples always make the same packets."""
    station = station_id(network, code)
    for start_ns, own in groupby(blocks, lambda block: block.head.start_ns):
        number = start_ns // SECOND_NS << SECOND_BITS
        for segment in segments_of(own, network, code):
            stream = "_".join((segment.id[2], *segment.id[3]))
            for record, first_ns, end_ns in mseed.timed_records(segment):
                yield Packet(number, 0, station, stream, first_ns, end_ns, record)


class PacketRing:
    """One thread fills it. The others read its numbers, and the packets through their own file."""

    def __init__(self, store: Store, packets: Packets, settings: CenterSettings) -> None:
        self._packets, self._network = packets, settings.array.network
        self._most = settings.seedlink.ring_mib * 2**20 // _PACKET_BYTES
        self.next_number, serial = packets.place()
        self.last_numbers = packets.last_numbers()  # by station
        self._follower = Follower(store, "seedlink", with_imported=True, serial=serial)

    def turn(self, now_s: float) -> None:
        while notes := self._follower.news(_MOST_BLOCKS, now_s):
            made: list[Packet] = []
            for serial, arrived in notes:
                for code, blocks in self._follower.blocks_of([arrived]):
                    for packet in packets_of(blocks, self._network, code):
                        made.append(Packet(self.next_number + len(made), serial, *packet[2:]))
            place = self.next_number + len(made), notes[-1][0]
            self._packets.add(made, place, self._most)
            self.last_numbers.update((packet.station, packet.number) for packet in made)
            self.next_number, self._follower.serial = place
            if len(made) < _MOST_BLOCKS:
                return
