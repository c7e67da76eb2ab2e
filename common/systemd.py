"""Tells systemd that a service is up, and then that it still is (sd_notify(3))."""

import os
import socket
from contextlib import suppress

_START_US = 600 * 10**6


class Watchdog:
    """Does nothing outside systemd."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._limit_us = int(os.environ.get("WATCHDOG_USEC", "0"))
        self._spacing_s = self._limit_us / 4e6 or float("inf")
        self._due_s = float("-inf")

    def feed(self, now_s: float) -> None:
        if self._address and now_s >= self._due_s and self._notify("READY=1\n", self._limit_us):
            self._due_s = now_s + self._spacing_s

    def allow_start(self) -> None:
        """The service starts anew within its unit, which may take as long as its first start."""
        if self._address:
            self._notify("", _START_US)

    def _notify(self, news: str, limit_us: int) -> bool:
        text = f"{news}WATCHDOG=1" + (f"\nWATCHDOG_USEC={limit_us}" if self._limit_us else "")
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.sendto(text.encode(), socket.MSG_DONTWAIT, self._address)
            return True
        return False
