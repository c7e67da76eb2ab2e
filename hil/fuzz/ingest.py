"""Target: well-formed messages with extreme values, through ingest, analysis and status."""

import shutil
from contextlib import suppress
from pathlib import Path
from random import Random

import msgspec

from center.collect.events.process import Analysis
from center.collect.events.station_measures import warm_up
from center.collect.ingest.receiver import Receiver
from center.collect.ingest.sessions import Moment, Peer
from center.collect.stations.enrolment import add_station, init_center
from center.settings import CenterSettings
from center.store.array_status import array_status
from center.store.store import Store
from common import wire
from common.utc import SECOND_NS
from hil.fuzz import samples
from hil.fuzz.checksums import mutate_block
from hil.fuzz.mutations import mutate_values, rounds
from hil.fuzz.target import FuzzTarget

CODES = ("A", "B", "C")  # enough to confirm an event; only the first misbehaves
_TRIES = 20
_REAL_S = 4e9  # so that the real clock ends no connection
_WAITS_S = (1, 400)  # until the event is final


def new_center(folder: Path) -> Path:
    init_center(center := folder / "center", ["ingest.bind=127.0.0.1:1"])
    for at, code in enumerate(CODES):
        scale = [f"sensor.gal_per_count={samples.GAL_PER_COUNT}"]
        add_station(center, code, (38, 141 + at / 100), folder / code, scale, 0)
    warm_up()
    return center


def receiver(folder: Path) -> FuzzTarget:
    """An input is a list of frames. At an empty one the center commits and analyses."""
    model, usual = new_center(folder), list(map(wire.encode, samples.from_station()))

    def parse(data: bytes, scratch: Path) -> None:
        with Store(shutil.copytree(model, scratch / "center")) as store:
            _play(store, usual[:6], msgspec.msgpack.decode(data, type=list[bytes]))

    return FuzzTarget([msgspec.msgpack.encode([*usual[:7], b"", *usual[7:]])], _mutate, parse)


def _play(store: Store, honest: list[bytes], frames: list[bytes]) -> None:
    settings, receiver = CenterSettings(), Receiver(store)
    analysis, now = Analysis(store, settings.events), Moment(samples.END_NS, 0, _REAL_S)

    def turn() -> None:
        for _, reply in receiver.commit(now):
            wire.decode_from_center(wire.encode(reply))  # a station must be able to read it
        analysis.turn(now.steady_s)
        array_status(store, settings, now.utc_ns)

    for code in CODES[1:]:
        for frame in honest:
            receiver.receive(Peer(code, code.encode()), [frame], now)
    for frame in frames:
        if frame:
            receiver.receive(Peer(CODES[0], b"route"), [frame], now)
        else:
            turn()
    for wait_s in _WAITS_S:
        now = Moment(samples.END_NS + wait_s * SECOND_NS, wait_s, _REAL_S)
        turn()


def _mutate(random: Random, data: bytes) -> bytes:
    frames = msgspec.msgpack.decode(data, type=list[bytes])
    for _ in range(3 * len(rounds(random))):
        at = random.choice([at for at, frame in enumerate(frames) if frame])
        hostile = _well_formed(random, frames[at])
        if random.random() < 0.6:
            frames[at] = hostile
        else:
            frames.insert(random.randint(1, len(frames)), hostile)
    return msgspec.msgpack.encode(frames)


def _well_formed(random: Random, frame: bytes) -> bytes:
    for _ in range(_TRIES):
        with suppress(wire.WireError):
            other = frame[:1] + mutate_values(random, frame[1:], mutate_block)
            return wire.encode(wire.decode_from_station(other))
    return frame
