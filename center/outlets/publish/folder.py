"""The published folder: which sets it holds, which are due, and where old addresses lead."""

import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import msgspec
from msgspec.structs import replace

from center.documents.events import Event, EventSummary, Review
from center.outlets.publish.pages import EVENTS_FOLDER, write_index, write_set_page
from center.products.automatic import Product, inputs_of
from center.products.impact import folder as impact_folder
from center.products.report import folder as report_folder
from center.products.web_map.files import MAP_FILES
from center.settings import CenterSettings
from center.store.store import Store
from common.files import waiting_for, write_atomically
from common.utc import from_iso

STAMP_FILE, EVENT_FILE, LOCK_FILE = "set.json", "event.json", "publication.lock"
SAMPLE_FILES = "knet", "knet.zip"
REPORT_FILES = (
    "report.html",
    "intensity.png",
    report_folder.SHAKING_FILE,
    report_folder.OUTLINES_FILE,
)
_OPEN_EVERY_S = 60.0


class Stamp(msgspec.Struct, frozen=True):
    event: EventSummary
    has_report: bool
    inputs: str = ""  # a digest of the settings that it was made with
    may_have_imported: bool = True  # samples
    is_trimmed: bool = False  # its large files were deleted for room
    has_impact: bool = False


def public_folder(center: Path, settings: CenterSettings) -> Path:
    return center / settings.publication.folder


def set_folder(public: Path, event: str, review: Review) -> Path:
    return public / EVENTS_FOLDER / event / review.value


def read_stamp(folder: Path) -> Stamp | None:
    """None too for an address that only leads to another set."""
    try:
        stamp = msgspec.json.decode((folder / STAMP_FILE).read_bytes(), type=Stamp)
    except (OSError, msgspec.DecodeError):
        return None
    is_own = (stamp.event.id, stamp.event.review) == (folder.parent.name, folder.name)
    return stamp if is_own else None


def stamps_in(public: Path) -> Iterator[tuple[Path, Stamp]]:
    for own in sorted((public / EVENTS_FOLDER).glob("*")):
        folders = (own / review.value for review in Review)
        yield from ((folder, stamp) for folder in folders if (stamp := read_stamp(folder)))


def is_due(center: Path, settings: CenterSettings, event: EventSummary) -> bool:
    stamp = read_stamp(set_folder(public_folder(center, settings), event.id, event.review))
    if stamp is None:
        is_weak = (
            event.max_intensity is None or event.max_intensity < settings.publication.min_intensity
        )
        return event.review is Review.REVIEWED or (settings.publication.automatic and not is_weak)
    if (stamp.event.revision, stamp.inputs) != (
        event.revision,
        inputs_of(center, settings, event),
    ):
        return True
    if not stamp.has_impact and impact_folder.is_made(center, event):
        return True
    return not (stamp.has_report or stamp.is_trimmed) and report_folder.is_current(
        center, settings, event
    )


def publications(center: Path, settings: CenterSettings) -> Product:
    def tidy(store: Store) -> None:
        with waiting_for(center / LOCK_FILE):
            settle(store, settings)

    due = partial(is_due, center, settings)
    return Product("publication", due, _OPEN_EVERY_S, tidy, waits_for_quiet_stations=True)


def settle(store: Store, settings: CenterSettings) -> None:
    """Brings all but the sets themselves up to date, also after a crash. Hold the lock for it."""
    public = public_folder(store.folder, settings)
    for own in (path for path in (public / EVENTS_FOLDER).glob("*") if path.is_dir()):
        # One that this center has never heard of is not its to delete: it may be restored.
        if store.events.is_withdrawn(own.name):
            _withdraw(store, own)
        else:
            _lead_to_reviewed(own)
    entries: dict[str, list[EventSummary]] = {}
    for folder, stamp in stamps_in(public):
        entries.setdefault(stamp.event.id, []).append(stamp.event)
        if stamp.may_have_imported and not settings.array.share_imported:
            _withhold_imported(store, settings, folder, stamp)
    if entries or settings.publication.automatic or (public / "index.json").exists():
        newest_first = [sorted(own, key=lambda e: -e.revision) for own in entries.values()]
        write_index(public, settings, newest_first)
    if entries:
        _copy_map_files(public / "map")


def _copy_map_files(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, source in MAP_FILES.items():
        path, data = folder / name, source.read_bytes()
        if not (path.is_file() and path.read_bytes() == data):
            write_atomically(path, data)


def trim(store: Store, settings: CenterSettings, folder: Path, stamp: Stamp) -> None:
    """Its page and tables stay. Hold the lock for it."""
    _take_out(store, settings, folder, (*SAMPLE_FILES, *REPORT_FILES), is_trimmed=True)
    _write_stamp(folder, replace(stamp, has_report=False, may_have_imported=False, is_trimmed=True))


def files_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*")}


def put_in_place(draft: Path, folder: Path) -> None:
    old = folder.with_name(f"{folder.name}.old")
    remove(old)
    if os.path.lexists(folder):
        folder.rename(old)
    draft.rename(folder)
    remove(old)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _lead_to_reviewed(own: Path) -> None:
    preliminary, reviewed = own / Review.PRELIMINARY.value, own / Review.REVIEWED.value
    if reviewed.is_symlink():  # from when it was merged into another
        reviewed.unlink()
    before, stamp = read_stamp(preliminary), read_stamp(reviewed)
    if stamp and (before is None or before.event.revision <= stamp.event.revision):
        _link(preliminary, Path(reviewed.name))


def _withdraw(store: Store, own: Path) -> None:
    """A merged event's addresses lead to the whole, as soon as that has a set of the same kind."""
    whole = store.events.document(own.name)
    if not (whole and whole.confirmed):
        shutil.rmtree(own)
    elif whole.id != own.name:
        for folder in (own / review.value for review in Review):
            target = Path("..", whole.id, folder.name)
            if os.path.lexists(folder) and (own / target).exists():
                _link(folder, target)


def _link(folder: Path, target: Path) -> None:
    if folder.is_symlink() and folder.readlink() == target:
        return
    remove(draft := folder.with_name(f"{folder.name}.new"))
    with suppress(OSError):  # a disk that has no links keeps the older set at its address
        draft.symlink_to(target)
        put_in_place(draft, folder)


def _withhold_imported(store: Store, settings: CenterSettings, folder: Path, stamp: Stamp) -> None:
    """At once, where it was made while they were shared. The set is made again later."""
    if store.records.imported_spans(from_iso(stamp.event.start), from_iso(stamp.event.end)):
        _take_out(store, settings, folder, SAMPLE_FILES, stamp.is_trimmed)
    _write_stamp(folder, replace(stamp, may_have_imported=False))


def _take_out(
    store: Store, settings: CenterSettings, folder: Path, names: tuple[str, ...], is_trimmed: bool
) -> None:
    """The page loses its links first."""
    event = msgspec.json.decode((folder / EVENT_FILE).read_bytes(), type=Event)
    kept = {name for name in files_in(folder) if name.partition("/")[0] not in names}
    write_set_page(store, settings, event, folder, kept, is_trimmed)
    for name in names:
        remove(folder / name)


def _write_stamp(folder: Path, stamp: Stamp) -> None:
    write_atomically(folder / STAMP_FILE, msgspec.json.encode(stamp))
