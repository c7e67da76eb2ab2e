from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace
from PIL import Image

from center.compute.maps.grid import Box, fixed_box
from center.compute.maps.mapper import Mapper
from center.documents.records import Status
from center.operate.upkeep.scheduler import ProductScheduler
from center.products.maps.event_inputs import event_inputs
from center.products.plots.coast import shores
from center.products.plots.shaking_maps import ShakingMaps
from center.products.plots.style import to_bytes
from center.products.report import folder
from center.products.report.build import build_report
from center.settings import CenterSettings, ReportsSection
from tests.tabletop import SHORT, bursts


@pytest.mark.parametrize(
    ("lat", "lon", "box"),
    [(38.3, 140.9, Box(37, 40, 139, 142)), (35.77, -117.6, Box(34, 37, -119, -116))],
)
def test_kunugis_map_has_the_ten_strongest_in_its_middle_degree(lat, lon, box):
    lats, lons = np.r_[[lat] * 10, [lat + 5] * 30], np.r_[[lon] * 10, [lon - 5] * 30]
    assert fixed_box(lats, lons, np.r_[[5] * 10, [4.9] * 30]) == box


@pytest.mark.parametrize(
    ("box", "land", "sea"),
    [
        (Box(38, 38.5, 140.7, 141.3), (140.88, 38.26), (141.1, 38.2)),  # Sendai, and its bay
        (Box(-17.2, -16.5, 179.7, 180.3), (180.04, -16.82), (180.25, -17.1)),  # Taveuni
    ],
)
def test_shorelines_part_land_from_sea(box, land, sea):
    assert shores(box).land.contains_points([land, sea]).tolist() == [True, False]


def test_japanese_is_drawn_and_not_as_boxes():
    def drawn(text):
        figure = Figure((1, 1))
        figure.text(0.1, 0.1, text, size=30)
        return to_bytes(figure)

    assert drawn("震") != drawn("度")


@pytest.fixture
def shaken(tabletop):
    """100 gal at 1 Hz is 5-, and 300 gal is 6-. DEAD is cut off."""
    for number, (code, gal) in enumerate({"A": 100, "B": 100, "C": 300, "DEAD": 900}.items()):
        tabletop.add(code, 3 * number, bursts((20, 30, gal)), *SHORT)
    tabletop.stations["DEAD"].is_linked = False
    tabletop.run(80)
    return tabletop


def test_each_revision_of_a_final_event_is_due_once(shaken):
    scheduler = ProductScheduler(shaken.store, folder.reports(shaken.center, shaken.settings))
    event = shaken.event()
    assert [scheduler.due(0), scheduler.due(1).id] == [None, event.id]
    build_report(shaken.center, shaken.settings, event.id)
    scheduler.finished(event, 2, has_failed=False)
    assert scheduler.due(3) is scheduler.due(4) is None
    assert "1 offline" in folder.page_of(shaken.center, event.id).read_text()
    shaken.stations["DEAD"].is_linked = True
    shaken.run(100)
    later = scheduler.due(5) or scheduler.due(6)
    assert later.revision > event.revision
    scheduler.finished(later, 7, has_failed=True)
    assert scheduler.due(8) is scheduler.due(9) is None
    assert (scheduler.due(608) or scheduler.due(609)).revision == later.revision
    strict = CenterSettings(reports=ReportsSection(min_intensity=9))
    fussy = ProductScheduler(shaken.store, folder.reports(shaken.center, strict))
    assert fussy.due(0) is fussy.due(1) is None


def test_a_report_waits_half_a_minute_for_a_crowd_of_stations_that_did_not_trigger(shaken):
    event = shaken.event()
    crowded = replace(event, status_counts={**event.status_counts, Status.COLLECTING: 2000})
    with shaken.store.transaction():
        shaken.store.events.put_document(replace(crowded, revision=event.revision + 1), {}, True)
    scheduler = ProductScheduler(shaken.store, folder.reports(shaken.center, shaken.settings))
    assert scheduler.due(0) is scheduler.due(29) is None
    assert scheduler.due(30).id == event.id


def test_a_stored_event_is_estimated_without_its_silent_station(yure, shaken):
    event = shaken.event()
    dead = next(row for row in event.stations if row.station == "DEAD")
    flags = ("--event", event.id, "--at", f"{dead.lat},{dead.lon}", "--json")
    (row,) = yure("estimate", shaken.center, *flags)
    assert 4.9 < row["intensity_raw"] < 5.9 and row["nearest_km"] == pytest.approx(3, abs=0.01)
    maps = ShakingMaps(Mapper(event_inputs(shaken.store, shaken.settings, event)), "")
    labels = [text.get_text() for text in maps.fixed_scale().axes[0].get_legend().get_texts()]
    assert "No report" in labels


def test_ridgecrests_report_stands_alone_in_a_browser(yure, data, browser, tmp_path):
    title = "<b>$\\x$ 震度 & co"
    yure("report", data / "ridgecrest-2019", "--out", tmp_path, "--title", title)
    colours = {colour[:3] for _, colour in Image.open(tmp_path / "intensity.png").getcolors(2**24)}
    assert {(0xFA, 0xE6, 0x96), (0xFF, 0xE6, 0), (0xFF, 0x99, 0)} <= colours
    assert len(list(tmp_path.glob("*.png"))) == 6
    page, asked = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("request", lambda request: asked.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    assert [url for url in asked if not url.startswith("data:")] == [page.url]
    assert page.inner_text("h1") == title
    assert "5.7 · CCC" in page.inner_text(".lead")
    assert page.locator("article svg").count() == 3 * 11
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
    assert (
        page.evaluate("document.fonts.load('9px Japanese', '震').then(found => found.length)") == 1
    )
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_records_of_several_earthquakes_get_a_report_each_with_or_without_a_map(
    yure, data, tmp_path
):
    files = [data / "jma-csv" / name for name in ("AA06EA01.csv", "Q4149CF2.csv")]
    unplaced, alone = (
        Path(p).read_text() for p in yure("report", *files, "--out", tmp_path).split()
    )
    assert "no station has a position" in unplaced
    assert "there are values at 1" in alone
