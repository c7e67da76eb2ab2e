"""A national array on its worst day: every station triggers."""

import logging
import tempfile
import threading
import time
import zipfile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from center import api
from center.documents.events import Event, EventState, EventStation, EventSummary, Review
from center.documents.records import Status
from center.geo import distance_km
from center.outlets.publish import folder as sets
from center.store.event_records import event_record
from hil.bench.commands import RELEASE_VARIABLE, release, write_stations, yure
from hil.bench.figures import Figure, Report
from hil.load import waves
from hil.load.layout import MIDDLE, knet_sites
from hil.load.loaded_center import LoadedCenter
from hil.load.plan import PRE_S, RATE_HZ, RECORD_S
from hil.rig import Rig

log = logging.getLogger(__name__)

_STATIONS, _SWEEP_S, _LONG_S, _PATIENCE_S = 1028, 60, 300, 240
_WITHIN = 0.01  # in intensity; calm around a record moves it a little
_EXACT = ("intensity_raw", "pga_gal", "pgv_cms", "pgd_cm", "si_cms", "cav_cms", "duration_s")


def run(stop: threading.Event) -> Report:
    log.info("this takes twelve minutes")
    figures = list[Figure]()
    for name, sweep_s, record_s in (
        ("at once", 0, RECORD_S),
        (f"over {_SWEEP_S} s", _SWEEP_S, RECORD_S),
        (f"{_LONG_S} s of shaking", 0, _LONG_S),
    ):
        with tempfile.TemporaryDirectory(prefix="yure-bench-", dir="/var/tmp") as folder:
            found = shake(Path(folder), sweep_s, record_s, stop)
        figures += (replace(figure, name=f"{name}: {figure.name}") for figure in found)
    method = (
        f"All is simulated. {_STATIONS:,} stations {knet_sites(1)[1]}, with their own keys, each "
        f"record {RECORD_S} s at {RATE_HZ} Hz and send the event's window as it is asked for. They "
        f"trigger at once, and in a second run over {_SWEEP_S} s. In a third they shake for "
        f"{_LONG_S} s. Times count from the last sample. The event counts as final when each "
        f"station is measured to its end, with an intensity within {_WITHIN} of that of what was "
        "sent. That revision's measures are exact if they equal those of the stored "
        "records. The center has its defaults, so it has live values, a report and a publication. "
        "Memory is the largest sum of its processes' resident sets. "
        "`yure measure` gets records as long as the event's window, and is that of "
        + (f"${RELEASE_VARIABLE}." if release() else "this checkout.")
    )
    return Report("national", method, figures)


def shake(folder: Path, sweep_s: int, record_s: int, stop: threading.Event) -> list[Figure]:
    sites, _ = knet_sites(_STATIONS)
    away_km = {code: distance_km(MIDDLE, site) for code, site in sites.items()}
    triggers_s = {
        c: PRE_S + round(sweep_s * km / max(away_km.values())) for c, km in away_km.items()
    }
    records_gal = [waves.record_gal(kind, record_s) for kind in range(waves.KINDS)]
    truths = [api.intensity(acc_gal, RATE_HZ) for acc_gal in records_gal]
    wanted = {code: truths[number % waves.KINDS] for number, code in enumerate(sites)}
    with Rig(folder) as rig:
        trial = LoadedCenter(rig, sites, stop).begin(False, triggers_s, record_s)
        last_s = trial.start_s + max(triggers_s.values()) - PRE_S + record_s
        trial.wait(last_s - time.time())
        final_s = published_s = None
        seen, finals = list[EventSummary](), list[Event]()

        def is_over() -> bool:
            nonlocal final_s, published_s, seen, finals
            now_s, summaries = time.time() - last_s, rig.store.events.summaries(True)
            is_final = all(summary.state is EventState.FINAL for summary in summaries)
            if final_s is None and is_final and summaries != seen:
                seen, finals = summaries, rig.events(True)
                final_s = now_s if _right(finals, wanted) == len(wanted) else None
            if published_s is None and all(_is_published(rig, s) for s in summaries if s.confirmed):
                published_s = now_s
            return now_s > _PATIENCE_S or bool(published_s and final_s and is_reported(rig))

        trial.wait_until(is_over, "it is published", _PATIENCE_S + 10)
        generator_s, center_s = trial.ticks[-1].cpu_s, sum(trial.center_cpu_s().values())
        confirmed = sum(event.triggered_stations for event in finals if event.confirmed)
        figures = [
            Figure.at_most("the event is final", final_s, "s", 5),
            Figure.at_least("its measures are exact", _exact(rig, finals), "stations", len(sites)),
            Figure.at_least("in the published archives", _archived(rig), "stations", confirmed),
            Figure.plain("the generator's processor time", generator_s, "s"),
            Figure.plain("the center's", center_s, "s"),
        ]
    if record_s != RECORD_S:
        return [
            *figures,
            Figure("the records are published", published_s, "s", None, None),
            Figure.plain("the center's memory", trial.peak_mib, "MiB"),
        ]
    window_gal = np.hstack([records_gal[-1], waves.calm_gal(sweep_s)])
    files = write_stations(folder / "files", window_gal, RATE_HZ, _STATIONS)
    measure_s = min(yure("measure", files, variables=release()).cpu_s for _ in range(2))
    return [
        *figures,
        Figure.plain("that of `yure measure` on as many records", measure_s, "s"),
        Figure.at_most("the center's, over that", center_s / measure_s, "×", 8),
        Figure.at_most("the records are published", published_s, "s", 20),
        Figure.at_most("the center's memory", trial.peak_mib, "MiB", 700),
    ]


def _right(events: list[Event], wanted: dict[str, float]) -> int:
    return sum(
        (row.status, row.end) == (Status.COMPLETE, event.end)
        and abs((row.intensity_raw or 0) - wanted[row.station]) <= _WITHIN
        for event in events
        for row in event.stations
        if row.trigger
    )


def _exact(rig: Rig, events: list[Event]) -> int:
    def is_exact(event: Event, row: EventStation) -> bool:
        record = event_record(rig.store, event, row.station)
        whole = record and api.measure(record.acc_gal, record.rate_hz)
        return bool(whole) and all(getattr(row, key) == getattr(whole, key) for key in _EXACT)

    return sum(is_exact(event, row) for event in events for row in event.stations if row.trigger)


def _folder(rig: Rig, event: str) -> Path:
    return sets.set_folder(sets.public_folder(rig.center, rig.settings), event, Review.PRELIMINARY)


def _is_published(rig: Rig, event: EventSummary) -> bool:
    stamp = sets.read_stamp(_folder(rig, event.id))
    return stamp is not None and stamp.event == event and event.state is EventState.FINAL


def is_reported(rig: Rig) -> bool:
    stamps = (
        sets.read_stamp(_folder(rig, event.id)) for event in rig.store.events.summaries(False)
    )
    return all(stamp and stamp.has_report for stamp in stamps)


def _archived(rig: Rig) -> int:
    codes = set[str]()
    for event in rig.store.events.summaries(False):
        if (path := _folder(rig, event.id) / "knet.zip").exists():
            with zipfile.ZipFile(path) as archive:
                codes.update(
                    name[:5] for name in (archive.namelist() if archive.testzip() is None else [])
                )
    return len(codes)
