"""JMA's real telegrams, and QuakeML that ObsPy writes."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from obspy import UTCDateTime
from obspy.core.event import Catalog, Event, Magnitude, Origin

from center.collect.agency.polling import AgencyFeed
from center.formats.bulletins import parse_xml, read_bulletin
from common.errors import YureError
from common.utc import from_iso
from tests.tabletop import SHORT, bursts


def write_quakeml(path, *quakes):
    """Each is a time, a latitude, a longitude and a magnitude."""
    events = [
        Event(
            resource_id=f"smi:test/{number}",
            origins=[Origin(time=UTCDateTime(time), latitude=lat, longitude=lon, depth=12_000)],
            magnitudes=[Magnitude(mag=magnitude)],
        )
        for number, (time, lat, lon, magnitude) in enumerate(quakes)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    Catalog(events).write(str(path), "QUAKEML")
    return path


@pytest.fixture
def web(tmp_path):
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            server.asked.append(self.path)

    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "web"))
    server.asked, server.address = [], f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.05,)).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    ("name", "time", "facts"),
    [
        ("20210216071046_0_VXSE53_270000", "2021-02-16T07:07Z", ((34.3, 135.2), 0, 1.5)),
        ("20210216140226_0_VXSE53_010000", "2021-02-16T13:59Z", ((37.5, 141.6), 50, 4.1)),
        ("32-35_01_03_100514_VXSE53", "2009-11-09T10:45Z", ((-17.2, 178.6), 570, 7.1)),
        ("32-39_11_05_120615_VXSE53", "2011-03-11T05:46Z", ((38.0, 142.9), 10, None)),
        ("32-35_06_06_100915_VXSE53", None, (None, None, None)),
    ],
)
def test_a_real_telegram_gives_what_its_description_says(data, name, time, facts):
    text = (data / "jma-xml" / f"{name}.xml").read_text()
    for saved in (text.encode(), text.replace("\n", "\r\n").encode("utf-16"), text.encode("cp932")):
        (quake,) = read_bulletin(parse_xml(saved, name), name)
        assert (quake.position, quake.depth_km, quake.magnitude) == facts
        assert (quake.time_ns, quake.is_cancelled) == (time and from_iso(time), time is None)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><Report>&b;</Report>', "entities"),
        ('<!DOCTYPE r [<!ENTITY a SYSTEM "good.xml">]><Report>&a;</Report>', "entities"),
        ("<Report><Control>", "line 1"),
        ("<Report/>", "Control/Status is missing"),
        ("<html/>", "neither"),
    ],
)
def test_a_bad_file_is_named_and_the_next_is_filed(yure, tabletop, tmp_path, content, words):
    (tmp_path / "bad.xml").write_text(content)
    good = write_quakeml(tmp_path / "good.xml", ("2020-01-01", 1, 2, 3))
    assert "and fits no event" in yure(
        "hypocentre", tabletop.center, tmp_path / "bad.xml", good, code=1
    )
    assert "bad.xml" in yure.stderr and words in yure.stderr


def test_each_event_gets_its_own_of_an_fdsn_services_quakes_and_an_operator_has_the_last_word(
    yure, tabletop, web, tmp_path
):
    for n, code in enumerate("ABC"):
        tabletop.add(code, n, bursts((10, 14, 100), (90, 94, 8)), *SHORT)
    tabletop.run(105)
    write_quakeml(
        tmp_path / "web/fdsnws/event/1/query",
        ("2026-12-31T23:59:05", 0.2, 100, 5.8),
        ("2026-12-31T23:59:06", 40, -120, 7.5),  # at the same time, on the other side of the world
        ("2027-01-01T00:00:25", 0.1, 100.1, 3.6),
    )
    AgencyFeed(f"{web.address}/fdsnws/event/1/query?minmagnitude=3").look(
        tabletop.store, tabletop.settings, tabletop
    )
    tabletop.run(106)
    assert [event.hypocentre.magnitude for event in tabletop.events()] == [5.8, 3.6]
    assert "starttime=2026-12-31T00" in web.asked[0] and "minmagnitude=3" in web.asked[0]
    flags = ("--time", "2026-12-31T23:59:04", "--lat", 0.3, "--lon", 100, "--magnitude", 6)
    yure("hypocentre", tabletop.center, *flags, "--event", tabletop.events()[0].id)
    assert [event.hypocentre.magnitude for event in tabletop.events()] == [6, 3.6]


@pytest.mark.parametrize("is_vouched_for", [False, True])
def test_a_report_fetches_its_window_until_it_is_cancelled(tabletop, tmp_path, is_vouched_for):
    for n, code in enumerate("ABC"):
        tabletop.add(code, n, bursts((22, 30, 1)))
    tabletop.run(40)
    path = write_quakeml(tmp_path / "q.xml", ("2026-12-31T23:59:10", 0.4, 100, 4.5))
    tabletop.act("bulletin", xml=path.read_text())
    tabletop.run(100)
    event = tabletop.event()
    assert (event.called_by_agency, event.state, event.hypocentre.depth_km) == (True, "final", 12)
    assert [(row.status, round(row.pga_gal)) for row in event.stations] == [("quiet", 1)] * 3
    if is_vouched_for:
        tabletop.act("confirm", event=event.id)
    tabletop.act(
        "bulletin", xml=path.read_text().replace("<origin ", "<type>not existing</type><origin ")
    )
    assert len(tabletop.events()) == is_vouched_for


def test_a_feed_reads_each_telegram_once_and_a_bad_one_hides_no_other(
    data, tabletop, web, tmp_path
):
    (tmp_path / "web").mkdir()
    (tmp_path / "web/a_VXSE53.xml").write_bytes(
        (data / "jma-xml/32-39_11_05_120615_VXSE53.xml").read_bytes()
    )
    links = (
        "missing_VXSE53.xml",
        "a_VXSE53.xml",
        "b_VPWW53.xml",
        "http://127.0.0.1:1/c_VXSE53.xml",
    )
    entries = "".join(f'<entry><link href="{link}"/></entry>' for link in links)
    (tmp_path / "web/eqvol.xml").write_text(
        f'<feed xmlns="http://www.w3.org/2005/Atom">{entries}</feed>'
    )
    feed = AgencyFeed(f"{web.address}/eqvol.xml")
    for _ in range(2):
        with pytest.raises(YureError, match="404"):
            feed.look(tabletop.store, tabletop.settings, tabletop)
    assert tabletop.store.quakes.find("JMA:20110311144640").classes["宮城県"] == "7"
    assert [path for path in web.asked if "_" in path and "missing" not in path] == [
        "/a_VXSE53.xml"
    ]
