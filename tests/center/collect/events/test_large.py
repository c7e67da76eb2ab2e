"""An event that is too large to be measured in one turn."""

import pytest

from center import api
from center.collect.events import measuring
from center.documents.records import Status
from center.store.event_records import event_record
from tests.tabletop import bursts

SETTINGS = "trigger.pre_s=5", "trigger.min_s=30", "trigger.quiet_s=10"


@pytest.fixture
def large(monkeypatch):
    """Each event counts as large, and has all the time that it needs."""
    begin = measuring.Measurer.begin_turn
    monkeypatch.setattr(
        measuring.Measurer, "begin_turn", lambda own: (begin(own), setattr(own, "_is_large", True))
    )


def test_calm_seconds_are_carried_over_and_then_measured(tabletop, large):
    tabletop.add("A", 0, bursts((8, 14, 100), (29, 33, 1)), *SETTINGS)
    tabletop.add("LATE", 1, bursts((8, 14, 5), (20, 23, 50)), *SETTINGS)
    tabletop.run(36)
    first = tabletop.event()
    assert first.state == "final" and not tabletop.store.is_analysed()
    tabletop.run(60)
    assert tabletop.store.is_analysed() and tabletop.event().revision == first.revision + 1
    for carried, row in zip(first.stations, tabletop.event().stations, strict=True):
        whole = api.measure(event_record(tabletop.store, first, row.station).acc_gal, 100)
        assert (carried.status, carried.end, carried.held_s) == (
            Status.COMPLETE,
            row.end,
            row.held_s,
        )
        assert carried.intensity_raw == pytest.approx(whole.intensity_raw, abs=0.002)
        assert row.cav_cms == pytest.approx(whole.cav_cms, rel=1e-4)
    assert first.stations[0].cav_cms < tabletop.event().stations[0].cav_cms


def test_it_is_not_final_while_a_station_is_unmeasured(tabletop, monkeypatch):
    tabletop.add("A", 0, bursts((8, 14, 100)), *SETTINGS)
    monkeypatch.setattr(measuring, "_TURN_S", -1)
    tabletop.run(80)
    assert (tabletop.event().state, tabletop.statuses()) == ("open", {"A": Status.COLLECTING})
    monkeypatch.undo()
    tabletop.run(81)
    assert (tabletop.event().state, tabletop.statuses()) == ("final", {"A": Status.COMPLETE})
