"""The frames of replayed events. A process of its own makes them, and they are kept in memory."""

import subprocess
import threading
import zlib
from collections import OrderedDict
from pathlib import Path

import msgspec

from center.documents.events import Event
from center.documents.live import Frame
from center.processes.table import process_command

_KEPT = 2


class ReplayFrames:
    def __init__(self, folder: Path, event: str) -> None:
        self.is_whole = self.has_failed = False
        self._frames: list[bytes] = []
        command = process_command("replay", folder, event)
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


class ReplayCache:
    def __init__(self) -> None:
        self._replays: OrderedDict[str, tuple[int, ReplayFrames]] = OrderedDict()
        self._lock = threading.Lock()

    def of(self, folder: Path, event: Event) -> ReplayFrames | None:
        """None while others are being made. A final event gets a new one at each revision."""
        with self._lock:
            revision, replay = self._replays.get(event.id, (0, None))
            if replay is None or (revision != event.revision and event.state == "final"):
                is_over = (
                    r.is_whole or r.has_failed for _, r in self._replays.values() if r is not replay
                )
                if not all(is_over):
                    return None
                if replay is not None:
                    replay.stop()
                self._replays[event.id] = event.revision, (replay := ReplayFrames(folder, event.id))
            self._replays.move_to_end(event.id)
            if len(self._replays) > _KEPT:
                self._replays.popitem(last=False)[1][1].stop()
            return replay
