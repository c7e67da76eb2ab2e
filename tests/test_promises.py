"""What was public stays so, and what was stored opens whole."""

import json
import tarfile

import msgspec
import numpy as np
import obspy
import pytest

from center.collect.events.process import Analysis
from center.collect.ingest.sessions import Peer
from center.settings import EventsSection
from center.store import schema
from center.store.changes import Change
from center.store.store import Store
from common import wire
from common.settings import load_settings
from common.station_settings import StationSettings
from common.utc import SECOND_NS
from tests.stored.make import FOLDER, MOTION, SETTINGS
from tests.surface import PINNED, PINNED_WIRE, surface, wire_messages
from tests.tabletop import T0_NS

VERSIONS = list(schema.CATALOGUE)
EVENT = "20261231-235910"


@pytest.mark.parametrize(
    ("path", "find"), [(PINNED, surface), (PINNED_WIRE, wire_messages)], ids=["surface", "wire"]
)
def test_what_is_public_is_as_it_is_pinned(path, find):
    pinned, present = set(path.read_text().splitlines()), find()
    assert sorted(pinned - present) == [], "a release has promised these"
    assert sorted(present - pinned) == [], "if these are to be public for good, run `make surface`"


def unpacked(name, folder):
    with tarfile.open(FOLDER / f"{name}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
        archive.extractall(folder / "old")
    return next((folder / "old").iterdir())


def assert_whole(yure, center, folder):
    (row,) = yure("event", center, EVENT, "--json")["stations"]
    assert (row["status"], row["intensity_class"]) == ("complete", "5-")
    yure("export", center, "--station", "A", "--format", "mseed", "--out", folder / "a.mseed")
    (trace,) = obspy.read(folder / "a.mseed").select(channel="HNN")
    index = round((trace.stats.starttime.ns - T0_NS) / 1e7) + np.arange(len(trace))
    assert index[0] <= 500 and index[-1] >= 1699
    assert np.array_equal(trace.data, np.rint(MOTION(index / 100)[0] * 1000) + index * 7 % 11)


@pytest.mark.parametrize("version", VERSIONS)
def test_an_old_store_opens_whole(yure, tmp_path, version):
    center = unpacked(f"store-{version}", tmp_path)
    assert_whole(yure, center, tmp_path)
    assert yure("status", center, "--json")["stations"][0]["last_trigger"].startswith(
        "2026-12-31T23:59:10"
    )
    assert yure("verify", center, "--json")["damage"] == []


def test_a_released_event_keeps_its_id_its_numbers_and_its_review(tmp_path):
    """The first release chained a pump, two earthquakes 90 s apart and a knock into this one."""
    center = unpacked("chained-event-of-store-5", tmp_path)
    released = json.loads((center / "as-released.json").read_bytes())
    with Store(center) as store:
        with store.transaction():  # as a record that comes late would
            store.changes.add(Change(T0_NS, T0_NS + 200 * SECOND_NS, True))
        analysis = Analysis(store, EventsSection())
        for now_s in range(40):
            analysis.turn(now_s)
        assert store.is_analysed() and released["review"] == "reviewed"
        (summary,) = store.events.summaries(True)
        event = json.loads(msgspec.json.encode(store.events.document(summary.id)))
    rows = zip(event.pop("stations"), released.pop("stations"), strict=True)
    for now, then in ((event, released), *rows):
        assert {key: now[key] for key in then} == then


@pytest.mark.parametrize("version", VERSIONS)
def test_an_old_ring_and_its_settings_go_on_under_todays_agent(yure, tabletop, tmp_path, version):
    folder = unpacked(f"station-of-store-{version}", tmp_path)
    assert load_settings(folder / "station.toml", StationSettings).trigger.pre_s == 5
    station = tabletop.add("A", 0, MOTION, *SETTINGS)
    (folder / "ring").replace(tmp_path / "A" / "ring")
    tabletop.now_s, station.is_sampling = 60, False
    station.boot()
    tabletop.run(70)
    assert_whole(yure, tabletop.center, tmp_path)


@pytest.mark.parametrize("version", VERSIONS)
def test_an_old_stations_messages_make_the_same_event(yure, tabletop, tmp_path, version):
    tabletop.add("A", 0, MOTION).agent = None
    for frame in msgspec.msgpack.decode(
        unpacked(f"wire-of-store-{version}", tmp_path).read_bytes()
    ):
        if msgspec.msgpack.decode(frame[1:])[0] in ("welcome", "ack", "request", "resend"):
            assert wire.decode_from_center(frame)
        else:
            if isinstance(beat := wire.decode_from_station(frame), wire.Heartbeat):
                tabletop.now_s = (beat.time_ns - T0_NS) / 1e9
            replies = tabletop.receiver.receive(Peer("A", b"old"), [frame], tabletop.moment)
            assert not any(isinstance(message, wire.Refusal) for _, message in replies)
            tabletop.receiver.commit(tabletop.moment)
    tabletop.now_s = 30
    tabletop.run(32)
    assert_whole(yure, tabletop.center, tmp_path)
