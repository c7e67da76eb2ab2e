"""Keeps an SDS archive: YEAR/NET/STA/CHA.D/NET.STA.LOC.CHA.D.YEAR.DAY, in miniSEED.

The sizes of the files are noted before they grow, so that a crash leaves no record twice.
"""

import os
import shutil
import threading
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import msgspec

from center.formats import mseed
from center.outlets.new_blocks import Follower
from center.processes.loop import run_loop
from center.settings import CenterSettings
from center.store.counts import segments_of
from center.store.store import Store
from common.block import Block
from common.errors import YureError, cause
from common.files import sync_folder, write_atomically
from common.utc import DAY_NS, Clock, to_datetime

PLACE_FILE = ".yure.json"
_MOST_BLOCKS = 100_000  # at once; their records take about 100 MiB
_LEAST_FREE_BYTES = 2**30


class _Place(msgspec.Struct, frozen=True):
    serial: int = 0
    sizes: dict[str, int] = {}  # of the files that are being added to


class Archive:
    def __init__(self, store: Store, settings: CenterSettings) -> None:
        self._store, self._network = store, settings.array.network
        self._folder, self._every_s = store.folder / settings.sds.folder, settings.sds.every_s
        public = (store.folder / settings.publication.folder).resolve()
        is_public = self._folder.resolve().is_relative_to(public)
        with_imported = settings.array.share_imported or not is_public
        self._follower, self._due_s = Follower(store, "sds", with_imported), 0.0

    def turn(self, now_s: float) -> None:
        if now_s < self._due_s:
            return
        self._follower.serial = serial = self._settle()
        notes = self._follower.news(_MOST_BLOCKS, now_s)
        if notes:
            records = defaultdict[str, list[bytes]](list)
            for code, blocks in self._follower.blocks_of(arrived for _, arrived in notes):
                for name, segment in self._by_file(code, blocks):
                    records[name] += mseed.write([segment])
            self._append(records, serial)
            self._keep(_Place(notes[-1][0]))
        blocks_held = sum(run.blocks for _, arrived in notes for _, run in arrived)
        self._due_s = now_s + (self._every_s if blocks_held < _MOST_BLOCKS else 0.0)

    def _by_file(self, code: str, blocks: list[Block]) -> Iterator[tuple[str, mseed.Segment]]:
        for day, own in groupby(blocks, lambda block: block.head.start_ns // DAY_NS):
            date = to_datetime(day * DAY_NS)
            for segment in segments_of(own, self._network, code):
                network, station, _, channel = segment.id
                folder = f"{date:%Y}/{network}/{station}/{channel}.D"
                yield f"{folder}/{'.'.join(segment.id)}.D.{date:%Y.%j}", segment

    def _settle(self) -> int:
        """Takes back what an unfinished turn has written. Returns the last note that is in."""
        path = self._folder / PLACE_FILE
        try:
            place = msgspec.json.decode(path.read_bytes(), type=_Place)
        except FileNotFoundError:
            self._folder.mkdir(exist_ok=True)  # not its parent, which may be a missing disk
            return 0
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise YureError(f"{path}: it is damaged, and may be deleted: {cause(error)}") from None
        for name, size_bytes in place.sizes.items():
            if _size_of(self._folder / name) > size_bytes:
                os.truncate(self._folder / name, size_bytes)
        return place.serial

    def _append(self, records: dict[str, list[bytes]], serial: int) -> None:
        if shutil.disk_usage(self._folder).free < _LEAST_FREE_BYTES:
            raise OSError(f"{self._folder}: the SDS archive waits while under 1 GiB is free")
        sizes = {name: _size_of(self._folder / name) for name in records}
        self._keep(_Place(serial, sizes))
        for name, own in records.items():
            (path := self._folder / name).parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.writelines(own)
                file.flush()
                os.fsync(file.fileno())
        for folder in {p for name in records if not sizes[name] for p in Path(name).parents}:
            sync_folder(self._folder / folder)

    def _keep(self, place: _Place) -> None:
        write_atomically(self._folder / PLACE_FILE, msgspec.json.encode(place))


def _size_of(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def run_sds(folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event) -> None:
    with Store(folder) as store:
        run_loop(Archive(store, settings).turn, "the SDS archive", 0.25, stop)
