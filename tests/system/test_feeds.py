"""Real centers that are fed by SeedLink: by another center, and by EarthScope's ringserver."""

import csv
import shutil

import numpy as np
import obspy
import pytest

from center import api
from center.documents.events import EventState
from center.documents.records import Status
from hil.processes import RunningProcess, free_ports
from hil.rig import CENTER, Rig
from tests.listening import wait_for_port
from tests.sample_files import START, earthquake, stream, write_mseed

LEAN = {"reports.automatic": False, "publication.automatic": False}


def settled(rig, events=1):
    def find():
        found = rig.events()
        is_over = len(found) >= events and all(e.state is EventState.FINAL for e in found)
        return found if is_over and rig.store.is_analysed() else None

    return rig.wait_until(find, "the events are final", 120)


def test_a_regional_center_feeds_a_national_one_across_a_crash(run, tmp_path):
    def shake(peak_gal, later_s):
        counts = np.rint(earthquake(seconds=80, peak_gal=peak_gal) * 1000).astype(np.int32)
        traces, folder = stream(counts), tmp_path / str(peak_gal)
        for trace in traces:
            trace.stats.starttime += later_s
        folder.mkdir()
        run("yure", "import", regional.center, write_mseed(folder, traces))
        return api.intensity(counts / 1000, 100)

    (port,) = free_ports(1)
    with (
        Rig(tmp_path / "regional", LEAN | {"seedlink.bind": f"127.0.0.1:{port}"}) as regional,
        Rig(tmp_path / "national", LEAN) as national,
    ):
        regional.start(CENTER)
        national.start(CENTER)
        intensities = [shake(300, 0)]
        regional.wait_until(regional.is_console_up, "it is up")
        metadata = f"{regional.console_url}fdsnws/station/1/query?level=response"
        flags = "--metadata", metadata, "--triggered", "--since", START - 60
        run("yure", "add-feed", national.center, f"seedlink://127.0.0.1:{port}", *flags)
        settled(national)
        national.kill(CENTER)
        national.start(CENTER)
        intensities.append(shake(50, 3600))
        events = settled(national, 2)
        (station,) = national.status().stations
        assert national.store.blocks.count("TST", 0, 2**32) == 160
    assert [event.stations[0].status for event in events] == [Status.COMPLETE] * 2
    assert [e.stations[0].intensity_raw for e in events] == pytest.approx(intensities, abs=0.005)
    assert (station.online, station.lat, station.alarms) == (True, 38.25, ())


@pytest.mark.campaign
def test_ringserver_feeds_real_records_in(run, data, tmp_path):
    program = shutil.which("ringserver") or pytest.skip("ringserver is not installed")
    codes, (port,), records = ("CCC", "LRL", "WBM"), free_ports(1), data / "ridgecrest-2019"
    (scanned := tmp_path / "scanned").mkdir()
    for path in (path for code in codes for path in records.glob(f"CI.{code}..*")):
        obspy.read(path).write(scanned / path.name, "MSEED", reclen=512)
    lines = (f"RingDirectory {tmp_path}", "RingSize 20M", f"ListenPort {port} SeedLink IPv4")
    lines += ("AcceptIP 127.0.0.1", f"MSeedScan {scanned} StateFile={tmp_path}/scan")
    (tmp_path / "ring.conf").write_text("\n".join(lines) + "\n")
    server = RunningProcess([program, str(tmp_path / "ring.conf")], tmp_path / "ringserver.log")
    try:
        wait_for_port(port)
        with Rig(tmp_path / "rig", LEAN) as rig:
            for code in codes:
                flags = "--metadata", records / f"CI.{code}.xml", "--since", "2019-07-06T03:00Z"
                flags += "--station", f"CI.{code}.HN"
                run("yure", "add-feed", rig.center, f"seedlink://127.0.0.1:{port}", *flags)
            rig.start(CENTER)
            rig.wait_until(
                lambda: all(rig.store.blocks.count(c, 0, 2**32) >= 390 for c in codes),
                "all is here",
            )
            event = max(settled(rig), key=lambda event: event.max_intensity)
    finally:
        server.kill()
    with (data / "ridgecrest-2019.expected.csv").open() as file:
        expected = {row["record"][3:]: float(row["intensity_raw"]) for row in csv.DictReader(file)}
    found = {row.station: row.intensity_raw for row in event.stations}
    assert found == pytest.approx({code: expected[code] for code in codes}, abs=0.01)
