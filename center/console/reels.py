"""The frames of replayed events. A process of its own makes them, and they are kept in memory."""

import subprocess
import threading
import zlib
from collections import OrderedDict
from pathlib import Path

import msgspec

from center.documents import Event
from center.processes.spawning import role_command
from center.realtime.documents import Frame

_KEPT = 2


class Reel:
    def __init__(self, folder: Path, event: str) -> None:
        self.is_whole = self.has_failed = False
        self._frames: list[bytes] = []
        command = role_command("replay", folder, event)
        self._maker = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        threading.Thread(target=self._read, daemon=True).start()

    def __len__(self) -> int:
        return len(self._frames)

    def frame(self, at: int) -> Frame:
        return msgspec.json.decode(zlib.decompress(self._frames[at]), type=Frame)

    def stop(self) -> None:
        self._maker.kill()

    def _read(self) -> None:
        with self._maker as maker:
            assert maker.stdout
            for line in maker.stdout:
                if line.endswith(b"\n"):
                    self._frames.append(zlib.compress(line, 1))
            self.has_failed = bool(maker.wait())
        self.is_whole = not self.has_failed


class Reels:
    def __init__(self) -> None:
        self._reels: OrderedDict[str, tuple[int, Reel]] = OrderedDict()
        self._lock = threading.Lock()

    def of(self, folder: Path, event: Event) -> Reel | None:
        """None while others are being made. A final event gets a new one at each revision."""
        with self._lock:
            revision, reel = self._reels.get(event.id, (0, None))
            if reel is None or (revision != event.revision and event.state == "final"):
                is_over = (
                    r.is_whole or r.has_failed for _, r in self._reels.values() if r is not reel
                )
                if not all(is_over):
                    return None
                if reel is not None:
                    reel.stop()
                self._reels[event.id] = event.revision, (reel := Reel(folder, event.id))
            self._reels.move_to_end(event.id)
            if len(self._reels) > _KEPT:
                self._reels.popitem(last=False)[1][1].stop()
            return reel
