"""A national array on its worst day: every station triggers."""

import logging
import tempfile
import threading
import time
import zipfile
from pathlib import Path

from center import api
from center.documents.events import Event, EventState, Review
from center.documents.records import Status
from center.geo import distance_km
from center.outlets.publish import folder as sets
from hil.bench.figures import Figure, Report
from hil.load import waves
from hil.load.layout import MIDDLE, knet_sites
from hil.load.loaded_center import LoadedCenter
from hil.load.plan import PRE_S, RATE_HZ, RECORD_S
from hil.rig import Rig

log = logging.getLogger(__name__)

_STATIONS, _SWEEP_S, _PATIENCE_S = 1028, 60, 240
_WITHIN = 0.01  # in intensity; calm around a record moves it a little


def run(stop: threading.Event) -> Report:
    log.info("this takes five minutes")
    figures = []
    for name, sweep_s in (("at once", 0), (f"over {_SWEEP_S} s", _SWEEP_S)):
        with tempfile.TemporaryDirectory(prefix="yure-bench-", dir="/var/tmp") as folder:
            figures += shake(Path(folder), name, sweep_s, stop)
    method = (
        f"All is simulated. {_STATIONS:,} stations {knet_sites(1)[1]}, with their own keys, each "
        f"record {RECORD_S} s at {RATE_HZ} Hz and send the event's window as it is asked for. They "
        f"trigger at once, and in a second run over {_SWEEP_S} s. Times count from the last "
        f"sample. An intensity is final when its event is, and it is within {_WITHIN} of that of "
        "the samples that were sent. The center has its defaults, so it makes its report too. "
        "Memory is the largest sum of its processes' resident sets."
    )
    return Report("national", method, figures)


def shake(folder: Path, name: str, sweep_s: int, stop: threading.Event) -> list[Figure]:
    sites, _ = knet_sites(_STATIONS)
    away_km = {code: distance_km(MIDDLE, site) for code, site in sites.items()}
    triggers_s = {
        c: PRE_S + round(sweep_s * km / max(away_km.values())) for c, km in away_km.items()
    }
    truths = [api.intensity(waves.record_gal(kind), RATE_HZ) for kind in range(waves.KINDS)]
    wanted = {code: truths[number % waves.KINDS] for number, code in enumerate(sites)}
    with Rig(folder) as rig:
        trial = LoadedCenter(rig, sites, stop).begin(False, triggers_s)
        last_s = trial.start_s + max(triggers_s.values()) - PRE_S + RECORD_S
        trial.wait(last_s - time.time())
        final_s = published_s = None
        seen: object = None

        def is_over() -> bool:
            nonlocal final_s, published_s, seen
            now_s, summaries = time.time() - last_s, rig.store.events.summaries(True)
            if (
                final_s is None
                and summaries != seen
                and all(s.state is EventState.FINAL for s in summaries)
            ):
                seen = summaries
                final_s = now_s if _right(rig.events(True), wanted) == len(wanted) else None
            if published_s is None and all(
                _is_published(rig, s.id) for s in summaries if s.confirmed
            ):
                published_s = now_s
            return now_s > _PATIENCE_S or bool(published_s and final_s and _is_reported(rig))

        trial.wait_until(is_over, "it is published", _PATIENCE_S + 10)
        events, tick, center_s = rig.events(True), trial.ticks[-1], trial.center_cpu_s()
        confirmed = sum(event.triggered_stations for event in events if event.confirmed)
        return [
            Figure.at_most(f"{name}: every intensity final", final_s, "s", 5),
            Figure.at_most(f"{name}: the records published", published_s, "s", 20),
            Figure.at_most(f"{name}: the center's memory", trial.peak_mib, "MiB", 1024),
            Figure.at_least(
                f"{name}: right at the end", _right(events, wanted), "stations", len(sites)
            ),
            Figure.at_least(
                f"{name}: in the published archives", _archived(rig), "stations", confirmed
            ),
            Figure.plain(f"{name}: the center's processor time", sum(center_s.values()), "s"),
            Figure.plain(f"{name}: the generator's", tick.cpu_s, "s"),
        ]


def _right(events: list[Event], wanted: dict[str, float]) -> int:
    rows = (row for event in events for row in event.stations if row.trigger)
    return sum(
        row.status is Status.COMPLETE
        and abs((row.intensity_raw or 0) - wanted[row.station]) <= _WITHIN
        for row in rows
    )


def _folder(rig: Rig, event: str) -> Path:
    return sets.set_folder(sets.public_folder(rig.center, rig.settings), event, Review.PRELIMINARY)


def _is_published(rig: Rig, event: str) -> bool:
    stamp = sets.read_stamp(_folder(rig, event))
    return stamp is not None and stamp.event.state is EventState.FINAL


def _is_reported(rig: Rig) -> bool:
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
