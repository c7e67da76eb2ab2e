"""Makes the report of a stored event, for the center's folder of reports.

Maps take 200 MiB, so those of a large event are drawn in a process that has
ended before its stations are plotted. That is why the imports wait until they are needed.
"""

import logging
import subprocess
import sys
from pathlib import Path

import msgspec

from center.documents.events import Event
from center.language.translator import Translator
from center.processes.table import process_command
from center.products.automatic import inputs_of
from center.products.report import folder as report_folder
from center.products.report.drawn_maps import DrawnMaps
from center.settings import CenterSettings
from center.store.store import Store
from common.errors import YureError
from common.files import waiting_for, write_atomically

log = logging.getLogger(__name__)

_LARGE = 300  # stations


def build_report(folder: Path, settings: CenterSettings, identity: str) -> None:
    with waiting_for(folder / report_folder.LOCK_FILE):  # `yure sync` makes them too
        with Store(folder) as store:
            event, drawn = _event(store, identity), None
            inputs = inputs_of(folder, settings, event)
            if report_folder.is_current(folder, settings, event):
                return
            if event.triggered_stations > _LARGE:
                event, drawn = _drawn_apart(folder, event.id)
            from center.products.report.contents import of_event
            from center.products.report.page import write_report

            contents = of_event(store, settings, event, has_maps=drawn is not None)
        page = report_folder.page_of(folder, event.id)
        layers = write_report(contents, page, drawn).layers
        for name in (report_folder.SHAKING_FILE, report_folder.OUTLINES_FILE):
            if name in layers:
                write_atomically(page.with_name(name), layers[name])
            else:
                page.with_name(name).unlink(missing_ok=True)
        report_folder.mark_made(folder, event, inputs)
    log.info("the report of event %s, revision %d, is made", event.id, event.revision)


def print_maps(folder: Path, settings: CenterSettings, identity: str) -> None:
    """With the revision that they are of."""
    from center.products.impact.assessment import Exposure
    from center.products.maps.event_inputs import event_inputs, event_title
    from center.products.report.maps import draw_maps

    with Store(folder) as store:
        inputs = event_inputs(store, settings, event := _event(store, identity), ())
    translator, exposure = Translator(settings.array), Exposure.of_center(folder, settings)
    drawn = draw_maps(inputs, event_title(event, translator), exposure, translator)
    sys.stdout.buffer.write(msgspec.msgpack.encode((event, drawn)))
    sys.stdout.flush()


def _drawn_apart(folder: Path, identity: str) -> tuple[Event, DrawnMaps]:
    command = process_command("maps", folder, identity)
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as drawer:
        assert drawer.stdout
        printed = drawer.stdout.read()
        if drawer.wait():
            raise YureError(f"{folder}: the maps of event {identity} could not be drawn")
    return msgspec.msgpack.decode(printed, type=tuple[Event, DrawnMaps])


def _event(store: Store, identity: str) -> Event:
    if (event := store.events.document(identity)) is None:
        raise YureError(f"{store.folder}: there is no event {identity!r}")
    return event
