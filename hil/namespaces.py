"""Hosts as network namespaces, joined by slow lines that lose packets. TCP is the kernel's own.

The lines are shaped here, between two TUN devices, so that they need no netem. It takes root.
"""

import fcntl
import heapq
import os
import random
import select
import struct
import subprocess
import threading
import time
from contextlib import ExitStack, suppress
from typing import Self

from common.errors import YureError, cause
from hil.links import BITS_PER_BYTE, LinkQuality

_SET_INTERFACE, _BARE_TUN = 0x400454CA, 0x1001
_MTU_BYTES, _FRAMING_BYTES, _QUEUE_S = 576, 7, 10.0


def _ip(*arguments: str) -> None:
    try:
        subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True)
    except (OSError, subprocess.CalledProcessError) as error:
        why = cause(error) if isinstance(error, OSError) else error.stderr.strip()
        raise YureError(f"network namespaces need root and iproute2: {why}") from None


class Hosts:
    def __init__(self, line: LinkQuality, loss: float) -> None:
        self.packets = self.lost = 0
        self._line, self._loss = line, loss
        self._other_end: dict[int, int] = {}
        self._stack, self._is_over = ExitStack(), threading.Event()
        self._thread = threading.Thread(target=self._carry, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_over.set()
        self._thread.join()
        self._stack.close()

    def add(self, name: str) -> list[str]:
        """Returns what a command needs before it, to run there."""
        _ip("netns", "add", namespace := self._namespace(name))
        self._stack.callback(_ip, "netns", "delete", namespace)
        _ip("-n", namespace, "link", "set", "lo", "up")
        return ["ip", "netns", "exec", namespace]

    def join(self, near: str, far: str) -> str:
        """Returns the address at which `near` reaches `far`."""
        number = len(self._other_end) // 2
        addresses = f"198.18.{number}.1", f"198.18.{number}.2"  # the range for benchmarks
        one = self._device(near, number, *addresses)
        other = self._device(far, number, *addresses[::-1])
        self._other_end = self._other_end | {one: other, other: one}
        return addresses[1]

    def _namespace(self, name: str) -> str:
        return f"yure-{os.getpid()}-{name}"

    def _device(self, host: str, number: int, address: str, peer: str) -> int:
        descriptor, namespace = os.open("/dev/net/tun", os.O_RDWR), self._namespace(host)
        self._stack.callback(os.close, descriptor)
        fcntl.ioctl(
            descriptor, _SET_INTERFACE, struct.pack("16sH22x", b"yure%d" % number, _BARE_TUN)
        )
        _ip("link", "set", name := f"yure{number}", "netns", namespace)
        _ip("-n", namespace, "link", "set", name, "mtu", str(_MTU_BYTES), "up")
        _ip("-n", namespace, "address", "add", address, "peer", peer, "dev", name)
        return descriptor

    def _carry(self) -> None:
        chance = random.Random(0)
        free_at_s = dict[int, float]()
        on_the_way = list[tuple[float, int, bytes]]()
        while not self._is_over.is_set():
            for source in select.select(list(self._other_end), [], [], 0.005)[0]:
                packet, now_s = os.read(source, 2**16), time.monotonic()
                start_s = max(now_s, free_at_s.get(source, 0))
                if start_s < now_s + _QUEUE_S:
                    bits = (len(packet) + _FRAMING_BYTES) * BITS_PER_BYTE
                    free_at_s[source] = start_s + bits / self._line.bits_per_s
                    self.packets += 1
                    if chance.random() < self._loss:
                        self.lost += 1
                    else:
                        arrival_s = free_at_s[source] + self._line.delay_s
                        heapq.heappush(on_the_way, (arrival_s, self._other_end[source], packet))
            while on_the_way and on_the_way[0][0] <= time.monotonic():
                with suppress(OSError):
                    os.write(*heapq.heappop(on_the_way)[1:])
