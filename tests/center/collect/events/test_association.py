import itertools

import numpy as np
import pytest

from tests.tabletop import Tabletop, bursts, calm


def triggered(event):
    return "".join(row.station for row in event.stations if row.trigger)


def test_one_kicked_sensor_confirms_nothing(tabletop):
    tabletop.add("A", 0, bursts((20, 22, 900), (40, 42, 900), (55, 57, 900)))
    tabletop.add("B", 1, calm)
    tabletop.add("C", 2, calm)
    tabletop.run(90)
    assert tabletop.events() == []
    (kick,) = tabletop.events(unconfirmed=True)
    assert (kick.confirmed, triggered(kick), kick.max_intensity_station) == (False, "A", "A")


def test_two_distant_earthquakes_at_one_time_stay_apart(tabletop):
    for east_km, code in zip((0, 5, 10, 250, 255, 260), "ABCXYZ", strict=True):
        tabletop.add(code, east_km, bursts((20, 30, 50)))
    tabletop.run(70)
    one, other = tabletop.events()
    assert {triggered(one), triggered(other)} == {"ABC", "XYZ"}
    assert one.status_counts == other.status_counts == {"complete": 3, "excluded": 3}


def test_earthquakes_minutes_apart_are_two_events(tabletop):
    tabletop.add("A", 0, bursts((20, 30, 100), (120, 130, 10)))
    tabletop.run(170)
    assert [event.max_intensity_class for event in tabletop.events()] == ["5-", "3"]


def test_renewed_shaking_reopens_an_event(tabletop):
    tabletop.add("A", 0, bursts((20, 30, 10), (72, 80, 100)))
    tabletop.run(70)
    first = tabletop.event()
    tabletop.run(76)
    assert (first.state, tabletop.event().state) == ("final", "open")
    assert (tabletop.event().id, tabletop.event().max_intensity_class) == (first.id, "5-")


def test_no_limit_on_length_cuts_an_event(tabletop):
    tabletop.add("A", 0, bursts((20, 720, 5), (650, 660, 100)))
    tabletop.run(800, analysis_every_s=20)
    assert (tabletop.event().state, tabletop.event().max_intensity_class) == ("final", "5-")


@pytest.mark.parametrize("order", list(itertools.permutations("ABC"))[::2])
def test_the_order_of_arrival_does_not_matter_and_every_id_stays_good(tmp_path, order):
    table = Tabletop(tmp_path)
    for number, code in enumerate("ABC"):
        start_s = 20 + 25 * number
        short = ("trigger.min_s=20", "trigger.quiet_s=2")
        table.add(code, 80 * number, bursts((start_s, start_s + 3, 50)), *short).unplug()
    table.run(80)
    ids = set()
    for code in order:
        table.stations[code].is_linked = True
        table.run(table.now_s + 6)
        ids |= {event.id for event in table.events(unconfirmed=True)}
    (event,) = table.events(unconfirmed=True)
    assert (event.confirmed, triggered(event)) == (True, "ABC")
    assert event.first_trigger.startswith("2026-12-31T23:59:20.0")
    assert {table.store.events.document(identity).id for identity in ids} == {event.id}


def test_strong_shaking_holds_an_event_open_however_steady_it_is(tabletop):
    random = np.random.default_rng(0)
    noise = np.diff(random.normal(0, 1, (3, 12_001)))
    by_second = noise.reshape(3, -1, 100)
    steady = (200 * by_second / by_second.std(axis=2, keepdims=True)).reshape(3, -1)

    def motion(times_s):
        return steady[:, np.rint(times_s * 100).astype(int)] * (times_s > 10) + waves(times_s)

    waves = bursts((10, 16, 400))
    for n, code in enumerate("ABC"):
        tabletop.add(code, n, motion)
    tabletop.run(100)
    assert [(e.state, e.end[11:16]) for e in tabletop.events()] == [("open", "00:00")]
