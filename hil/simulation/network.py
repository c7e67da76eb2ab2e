"""A station's connection to one center. Unlike TCP it loses, doubles and reorders."""

import heapq
from itertools import count
from random import Random

from center.collect.ingest.sessions import Peer
from common import wire
from hil.simulation.board import SimulatedBoard
from hil.simulation.center import SimulatedCenter

_DELAY_S, _LONGEST_DETOUR_S = 0.01, 3.0


class SimulatedLink:
    def __init__(
        self, board: SimulatedBoard, site: SimulatedCenter, center: int, random: Random
    ) -> None:
        self.board, self.site = board, site
        self.is_bad = self.is_parted = False
        self.peer: Peer | None = None
        self._center, self._random = center, random
        self._serials = count()
        self._on_the_way: list[tuple[float, int, Peer, bytes, bool]] = []
        self._free_at_s = 0.0

    def reset(self) -> None:
        """What is on its way to the center may still arrive."""
        if self.peer and self.site.is_up and not self.is_parted:
            self.site.receiver.disconnected(self.peer, self.site.moment)
        self.peer, self._free_at_s = None, 0.0

    def send_up(self) -> None:
        if (agent := self.board.agent) is None:
            return
        sender, now_s = agent.senders[self._center], self.board.now_s
        if self.peer is None or sender.is_unanswered(now_s):
            self.reset()
            sender.reset()
            self.peer = Peer(self.board.code, b"%d" % next(self._serials))
        for frame in sender.frames(now_s, agent.sampled_until_ns):
            self._free_at_s = max(self._free_at_s, now_s) + len(frame) / self.board.plan.bytes_per_s
            self._carry(self._free_at_s, self.peer, frame, True)

    def send_down(self, peer: Peer, message: wire.FromCenter) -> None:
        self._carry(self.site.now_s, peer, wire.encode(message), False)

    def deliver(self) -> None:
        site, board = self.site, self.board
        while self._on_the_way and self._on_the_way[0][0] <= site.now_s:
            _, _, peer, frame, is_up = heapq.heappop(self._on_the_way)
            if self.is_parted:
                continue
            if is_up and site.is_up:
                for _, reply in site.receiver.receive(peer, [frame], site.moment):
                    self.send_down(peer, reply)
            elif is_up:
                self.reset()
            elif board.agent and peer == self.peer:
                message = wire.decode_from_center(frame)
                board.agent.senders[self._center].receive(message, board.now_s)

    def _carry(self, at_s: float, peer: Peer, frame: bytes, is_up: bool) -> None:
        random = self._random
        for _ in range(random.choice([0, 1, 1, 1, 2]) if self.is_bad else 1):
            detour_s = _LONGEST_DETOUR_S * random.random() ** 3 if self.is_bad else 0
            parcel = at_s + _DELAY_S + detour_s, next(self._serials), peer, frame, is_up
            heapq.heappush(self._on_the_way, parcel)
