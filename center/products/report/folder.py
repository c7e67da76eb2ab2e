"""Where a center keeps its reports, and what each was made of."""

import zlib
from contextlib import suppress
from pathlib import Path

import msgspec

from center.documents.events import EventSummary
from center.products.automatic import Product
from center.settings import CenterSettings
from common.files import write_atomically

FOLDER, PAGE, LOCK_FILE = "reports", "report.html", "report.lock"
_STAMP, _TRIMMED = "revision", "trimmed"  # the first is written last


def page_of(center: Path, event: str) -> Path:
    return center / FOLDER / event / PAGE


def map_of(center: Path, event: str) -> Path:
    return center / FOLDER / event / "intensity.png"


def inputs_of(center: Path, settings: CenterSettings) -> str:
    """A digest of all that a report or a published set depends on, beside its event's revision."""
    files = []
    for name in settings.maps.site_files:
        with suppress(OSError):  # making the report names it
            status = (center / name).stat()
            files.append((name, status.st_size, int(status.st_mtime)))
    return f"{zlib.crc32(msgspec.json.encode((settings.array, files))):08x}"


def is_wanted(event: EventSummary, settings: CenterSettings) -> bool:
    return event.max_intensity is None or event.max_intensity >= settings.reports.min_intensity


def is_current(center: Path, settings: CenterSettings, event: EventSummary) -> bool:
    return _stamp(center, event.id) == [str(event.revision), inputs_of(center, settings)]


def reports(center: Path, settings: CenterSettings) -> Product:
    def is_due(event: EventSummary) -> bool:
        if not is_wanted(event, settings) or is_trimmed(center, event.id):
            return False
        return not is_current(center, settings, event)

    return Product("report", is_due, gives_way=True)


def reported_revision(center: Path, event: str) -> int | None:
    revision, *_ = _stamp(center, event) or [""]
    return int(revision) if revision.isdecimal() else None


def mark_made(center: Path, event: EventSummary, inputs: str) -> None:
    write_atomically(center / FOLDER / event.id / _STAMP, f"{event.revision} {inputs}\n".encode())


def is_trimmed(center: Path, event: str) -> bool:
    """It was deleted for room, and is made again only when somebody asks for it."""
    return _stamp(center, event) == [_TRIMMED]


def large_files(center: Path, event: str) -> list[Path]:
    return [path for path in (center / FOLDER / event).iterdir() if path.name != _STAMP]


def trim(center: Path, event: str) -> None:
    """Call it with the lock held."""
    write_atomically(center / FOLDER / event / _STAMP, _TRIMMED.encode())
    for path in large_files(center, event):
        path.unlink()


def ask_again(center: Path, event: str) -> None:
    write_atomically(center / FOLDER / event / _STAMP, b"")


def _stamp(center: Path, event: str) -> list[str]:
    try:
        return (center / FOLDER / event / _STAMP).read_text(errors="replace").split()
    except OSError:
        return []
