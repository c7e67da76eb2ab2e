"""One run: check the disk, choose a mirror, fetch what is new, import it and measure it."""

import hashlib
import logging
import shutil
from pathlib import Path

import msgspec

from center.documents import EventSummary
from center.events.catch_up import catch_up
from center.formats.archives import ArchiveError
from center.formats.readers import Batch
from center.formats.source import FormatError
from center.importing import Importer
from center.settings import CenterSettings, SyncSection
from center.store.store import Store
from center.sync.discovery import Parcel, Search
from center.sync.download import Downloader, NoSpace
from center.sync.mirrors import MirrorError, open_mirror
from common.errors import YureError
from common.files import exclusive
from common.utc import SECOND_NS

log = logging.getLogger(__name__)

INCOMING_FOLDER = "incoming"
NETRC_FILE = "netrc"
_SETTLING_NS = 7 * 86400 * SECOND_NS  # late records may join an event's folder for this long


class SyncReport(msgspec.Struct):
    mirror: str | None = None
    fetched: list[str] = []
    known: int = 0
    received_bytes: int = 0
    resumed: int = 0
    new_records: int = 0
    new_stations: list[str] = []
    events: list[EventSummary] = []
    mirror_failures: list[str] = []  # that another mirror or attempt may have made good
    problems: list[str] = []


def sync(store: Store, settings: CenterSettings, section: SyncSection, now_ns: int) -> SyncReport:
    mirrors = [open_mirror(address, store.folder / NETRC_FILE) for address in section.addresses]
    incoming = store.folder / INCOMING_FOLDER
    incoming.mkdir(exist_ok=True)
    downloader = Downloader(mirrors, store.folder, section.min_free_mib * 2**20)
    importer, report = Importer(store, now_ns), SyncReport()
    with exclusive(incoming, "`yure sync`"):
        try:
            downloader.check_space()
            parcels = _discover(store, section, downloader, report, now_ns)
            for number, parcel in enumerate(parcels, 1):
                log.info("fetching %s (%d of %d)", parcel.name or "the files", number, len(parcels))
                if _take(parcel, incoming, downloader, importer, report):
                    with store.transaction():
                        store.synced.add(parcel.files, now_ns)
                    report.fetched.append(parcel.name)
                    catch_up(store, settings.events)
            undone = {
                parcel.event_folder for parcel in parcels if parcel.name not in report.fetched
            }
            with store.transaction():
                store.synced.add(filter(None, {p.event_folder for p in parcels} - undone), now_ns)
        except (NoSpace, MirrorError) as error:
            report.problems.append(str(error))
        finally:
            for mirror in mirrors:
                mirror.close()
        catch_up(store, settings.events)  # also what a run that was killed left undone
    importer.list_events()
    report.received_bytes, report.resumed = downloader.received_bytes, downloader.resumed
    report.mirror_failures = downloader.failures
    report.new_records, report.new_stations = (
        importer.report.new_records,
        importer.report.new_stations,
    )
    report.events = importer.report.events
    return report


def _discover(
    store: Store, section: SyncSection, downloader: Downloader, report: SyncReport, now_ns: int
) -> list[Parcel]:
    def is_settled(folder: str) -> bool:
        return now_ns - (store.synced.when_ns(folder) or now_ns) > _SETTLING_NS

    for _ in downloader.mirrors:
        search = Search(
            section.patterns,
            (section.since or "").replace("-", ""),
            lambda path: store.synced.when_ns(path) is not None,
            is_settled,
        )
        try:
            parcels = list(search.parcels(downloader.mirrors[0]))
            if not (parcels or search.known or section.since):
                raise MirrorError(f"{downloader.mirrors[0].label}: it lists no files to fetch")
        except MirrorError as error:
            downloader.demote(str(error))
        else:
            report.mirror, report.known = downloader.mirrors[0].label, search.known
            return parcels
    raise MirrorError("no mirror can be used")


def _take(
    parcel: Parcel, incoming: Path, downloader: Downloader, importer: Importer, report: SyncReport
) -> bool:
    """Returns whether it is done with. A damaged archive is tried on the next mirror."""
    folder = incoming / hashlib.sha256(parcel.name.encode()).hexdigest()[:16]
    problems: list[YureError] = []
    is_done = False
    for _ in range(len(downloader.mirrors) + 1):
        folder.mkdir(exist_ok=True)
        try:
            for path in parcel.files:
                if not (target := folder / path.rpartition("/")[2]).exists():
                    downloader.fetch(path, target)
        except MirrorError as error:
            report.problems.append(str(error))
            return False
        with Batch([folder], may_be_empty=True) as batch:
            # Nothing is taken from a damaged archive: its checksum comes last.
            problems = [p for p in batch.problems if isinstance(p, ArchiveError)]
            if not problems and parcel.files == (parcel.name,) and not batch.has_archive:
                problems = [FormatError(f"{target}: it is not an archive")]
            is_done = not problems
            if is_done:
                problems = list(importer.add_all(batch))
        shutil.rmtree(folder)
        if is_done:
            break
        downloader.demote(f"{downloader.mirrors[0].label}{parcel.name}: it came damaged")
    prefix = parcel.name.rpartition("/")[0] + "/" * ("/" in parcel.name)
    report.problems += [str(problem).replace(f"{folder}/", prefix) for problem in problems]
    return is_done
