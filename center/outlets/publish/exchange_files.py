"""An event in the files that other tools take."""

from pathlib import Path

from center.documents.events import Event
from center.formats.writers.quakeml import quakeml
from center.outlets.publish.shakemap import shakemap_files
from center.settings import ArraySection
from center.store.store import Store
from common.files import write_atomically


def exchange_files(
    store: Store, array: ArraySection, event: Event, with_spectra: bool
) -> dict[str, bytes]:
    inputs = shakemap_files(store, array, event, with_spectra)
    return {"quakeml.xml": quakeml([event], array.network)} | {
        f"shakemap/{name}": data for name, data in inputs.items()
    }


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / name, data)
