import json
import os
import signal

import pytest
from msgspec.structs import replace

from center.products.reprocess import workers
from center.products.reprocess.journal import ResultJournal
from tests.sample_files import COUNTS, write_knet, write_quake


@pytest.fixture
def archive(tmp_path):
    for number in range(12):
        write_knet(tmp_path / "records", COUNTS // (number + 1), f"TST{number:03}")
    return tmp_path / "records"


def test_it_gives_what_measure_does_and_goes_on_after_a_stop(yure, archive, tmp_path, monkeypatch):
    out, add = tmp_path / "out.json", ResultJournal.add

    def add_until_the_disk_is_full(journal, key, row):
        if len(journal._places) == 5:
            journal._file.write(key.encode() + b" " + row[:50])
            raise OSError(28, "No space left on device")
        add(journal, key, row)

    with monkeypatch.context() as patch:
        patch.setattr(ResultJournal, "add", add_until_the_disk_is_full)
        yure("reprocess", archive, "--out", out, "--jobs", 1, code=1)
    write_knet(archive, COUNTS * 2, "TST000")  # one that was done has changed since
    (archive / "junk.dat").write_bytes(bytes(range(256)))
    report = yure("reprocess", archive, "--out", out, "--jobs", 1, "--json", code=1)
    assert (report["records"], report["resumed"], len(report["problems"])) == (12, 4, 1)
    measured = yure("measure", archive, "--json", code=1)
    assert json.loads(out.read_text()) == [row | {"event": None} for row in measured]
    assert not list(tmp_path.glob("*.progress"))


def test_a_centers_outdated_event_gets_a_new_revision(yure, center, tmp_path):
    from center.store.store import Store

    for day in (1, 5):
        yure("import", center, write_quake(tmp_path / f"quake{day}", day))
    with Store(center) as store:
        event = store.events.document(store.events.summaries(False)[1].id)
        older = (
            replace(event.stations[0], si_cms=1.0),
            *event.stations[1:],
        )  # as if by another method
        store.events.put_document(replace(event, stations=older), {}, False)
    report = yure(
        "reprocess", center, "--out", tmp_path / "out.csv", "--jobs", 1, "--revise", "--json"
    )
    assert (report["records"], report["outdated_events"]) == (6, [event.id])
    revised = yure("event", center, event.id, "--json")
    assert (revised["revision"], revised["stations"][0]["si_cms"]) == (
        event.revision + 1,
        event.stations[0].si_cms,
    )
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 7


def test_wrong_usage_is_named(yure, archive, tmp_path):
    for flags, words in (
        (["--out", tmp_path / "out.txt"], ".csv or .json"),
        (["--out", archive / "out.csv"], "among the records"),
        (["--out", tmp_path / "out.csv", "--revise"], "is for a center"),
    ):
        yure("reprocess", archive, *flags, code=2)
        assert words in yure.stderr


def test_a_cluster_gives_the_same_and_outlives_a_worker(yure, archive, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "_BATCH_SAMPLES", 1)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(
        2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **options
    ) as cluster:
        add, victims = ResultJournal.add, [cluster.workers[0].pid]

        def add_and_kill(journal, key, row):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)
            add(journal, key, row)

        monkeypatch.setattr(ResultJournal, "add", add_and_kill)
        yure(
            "reprocess",
            archive,
            "--out",
            tmp_path / "cluster.json",
            "--scheduler",
            cluster.scheduler_address,
        )
    measured = yure("measure", archive, "--json")
    assert not victims
    assert json.loads((tmp_path / "cluster.json").read_text()) == [
        row | {"event": None} for row in measured
    ]
