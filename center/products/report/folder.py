"""Where a center keeps its reports, and what each was made of."""

import re
from pathlib import Path

from center.documents.events import EventSummary
from center.products.automatic import Product, inputs_of
from center.settings import CenterSettings
from common.files import write_atomically

FOLDER, PAGE, LOCK_FILE = "reports", "report.html", "report.lock"
SHAKING_FILE, OUTLINES_FILE = "shaking.json", "outlines.json"
_STAMP, _TRIMMED = "revision", "trimmed"  # the first is written last


def page_of(center: Path, event: str) -> Path:
    return center / FOLDER / event / PAGE


def map_of(center: Path, event: str) -> Path:
    return center / FOLDER / event / "intensity.png"


def for_public(page: bytes) -> bytes:
    """Without the facilities. Users' text cannot hold the marks, as < is escaped there."""
    return re.sub(rb"(?s)<!--private-->.*?<!--/private-->", b"", page)


def is_wanted(event: EventSummary, settings: CenterSettings) -> bool:
    return event.max_intensity is None or event.max_intensity >= settings.reports.min_intensity


def is_current(center: Path, settings: CenterSettings, event: EventSummary) -> bool:
    return _stamp(center, event.id) == [str(event.revision), inputs_of(center, settings, event)]


def reports(center: Path, settings: CenterSettings) -> Product:
    def is_due(event: EventSummary) -> bool:
        if not (settings.reports.automatic and is_wanted(event, settings)):
            return False
        if is_trimmed(center, event.id):
            return False
        return not is_current(center, settings, event)

    return Product("report", is_due, gives_way=True, waits_for_quiet_stations=True)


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
