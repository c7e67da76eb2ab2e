"""Plays a text file of counts at the pace of the station's clock.

The file has one sample a line, as `serial-text` reads them, and `nan` for a missing count.
It may begin with these comments:

    # start: 2019-07-06T03:19:23.04Z   the time of the first sample, unless that has passed
    # origin: simulated                labels every block as simulated
    # then: silence                    the sensor fails at the end, and does not just finish
"""

import math
import re
import time
from pathlib import Path

import msgspec
import numpy as np

from common.block import Counts, Floats, Mask
from common.errors import cause
from common.messages.message import verbatim
from common.messages.station_alarms import SensorFault
from common.origin import Origin
from common.station_settings import SensorSection
from common.utc import SECOND_NS, ceil_second, from_iso, to_iso
from station_agent.sensors.sensor import POLL_S, Chunk, Device, ReplayEnded, Sensor, SensorError

LARGEST_FILE_BYTES = 64 * 2**20
_COUNT = re.compile(r"[+-]?\d{1,10}|nan", re.ASCII | re.IGNORECASE)


class ReplayFile(msgspec.Struct, frozen=True, eq=False):
    counts: Floats  # (3, n), NaN where missing
    start_ns: int | None = None
    simulated: bool = False
    then_silence: bool = False


def write_replay_file(path: Path, file: ReplayFile) -> None:
    header = [f"start: {to_iso(file.start_ns)}"] if file.start_ns is not None else []
    header += (["origin: simulated"] if file.simulated else []) + (
        ["then: silence"] if file.then_silence else []
    )
    np.savetxt(path, file.counts.T, "%.0f", ",", header="\n".join(header))


def read_replay_file(path: Path) -> ReplayFile:
    try:
        with path.open("rb") as source:
            data = source.read(LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise SensorError(SensorFault.CANNOT_OPEN(port=path, why=verbatim(cause(error)))) from None
    if len(data) > LARGEST_FILE_BYTES:
        raise SensorError(
            SensorFault.REPLAY_TOO_LARGE(file=path, limit_mib=LARGEST_FILE_BYTES >> 20)
        )
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    notes: dict[str, str] = {}
    counts: list[float] = []
    for number, line in enumerate(data.decode(encoding, "replace").splitlines(), 1):
        fields = line.replace(",", " ").replace(";", " ").replace('"', " ").split()
        if fields and fields[0].startswith("#"):
            name, _, value = line.strip('# \t"').partition(":")
            notes[name.strip().lower()] = value.strip(',; \t"')
        elif len(fields) in (3, 4) and all(map(_is_count, fields)):
            counts += map(float, fields[-3:])
        elif fields:
            raise SensorError(
                SensorFault.REPLAY_BAD_LINE(file=path, line=number, text=repr(line[:60]))
            )
    if not counts:
        raise SensorError(SensorFault.REPLAY_EMPTY(file=path))
    try:
        start_ns = from_iso(notes["start"]) if "start" in notes else None
    except ValueError:
        raise SensorError(
            SensorFault.REPLAY_BAD_START(file=path, text=repr(notes["start"]))
        ) from None
    return ReplayFile(
        np.array(counts).reshape(-1, 3).T,
        start_ns,
        simulated=notes.get("origin", "").lower() == "simulated",
        then_silence=notes.get("then", "").lower() == "silence",
    )


def _is_count(text: str) -> bool:
    return bool(_COUNT.fullmatch(text)) and not math.fabs(float(text) + 0.5) >= 2**31


class ReplaySensor(Sensor):
    usual_port = "replay.txt"
    patience_s = math.inf
    can_freeze = False
    _file: ReplayFile
    _counts: Counts
    _valid: Mask
    _start_ns: int

    @staticmethod
    def describe(settings: SensorSection) -> Device:
        return Device(name="a replay", rate_hz=settings.rate_hz)

    def open(self) -> None:
        now_ns = self.clock.now_ns()
        self._period_ns = SECOND_NS // self.settings.rate_hz
        self._file = read_replay_file(Path(self.port))
        self._valid = np.isfinite(self._file.counts)
        self._counts = np.nan_to_num(self._file.counts).astype(np.int32)
        stated_ns = self._file.start_ns or 0
        self._start_ns = stated_ns if stated_ns >= now_ns else ceil_second(now_ns)
        self._index = 0

    def read(self) -> list[Chunk]:
        time.sleep(POLL_S)
        first, length = self._index, self._counts.shape[1]
        if first == length and not self._file.then_silence:
            raise ReplayEnded
        now_ns = self.clock.now_ns()
        stop = min(length, (now_ns - self._start_ns) // self._period_ns + 1)
        if stop <= first:
            return []
        self._index = stop
        chunk = Chunk(
            first,
            self._counts[:, first:stop],
            self._valid[:, first:stop],
            self.clock.steady_ns(),
            start_ns=self._start_ns + first * self._period_ns,
            origin=Origin.SIMULATED if self._file.simulated else Origin.REPLAYED,
        )
        return [chunk]

    def close(self) -> None:
        pass
