"""When a standby sends an alert, and how two centers are paired."""

import time
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from center.outlets.alerts.process import Alerts
from center.outlets.partner.messages import PartnerStatus
from center.outlets.partner.process import adopt, unready
from center.outlets.partner.responses import partner_status
from center.settings import load_center_settings
from center.store.store import Store
from common.settings import load_settings
from common.station_settings import StationSettings
from hil.receivers import Webhook
from tests.tabletop import SHORT, bursts

PARTNER = {"role": "standby", "key": "0" * 40, "address": "127.0.0.1:1", "ingest": ["127.0.0.1:1"]}


@pytest.mark.parametrize(
    ("primary", "is_sent"),
    [
        ({}, False),
        (None, True),
        ({"troubles": ["nothing is stored or acked"]}, True),
        ({"events": []}, True),
        ({"events": [(0, 2**62, 3)]}, True),
        ({"online": 1}, True),
        ({"has_waiting": True}, True),
        ({"recipients": []}, True),
        ({"role": "standby"}, True),
    ],
)
def test_it_alerts_only_when_in_doubt(tabletop, monkeypatch, primary, is_sent):
    """The primary says what this center would, but for one thing."""
    monkeypatch.setattr("center.outlets.alerts.standby.time", SimpleNamespace(monotonic=lambda: 0))
    for n, code in enumerate("AB"):
        tabletop.add(code, n, bursts((3, 7, 100)), *SHORT)
    with Webhook() as hook:
        rules = {"alerts.rules": [{"to": [hook.address], "intensity": "3"}]}
        tabletop.configure(rules | {f"partner.{key}": value for key, value in PARTNER.items()})
        alerts = Alerts(tabletop.store, tabletop.settings, tabletop)
        for second in range(1, 30):
            tabletop.run(second)
            if primary is not None or second < 5:
                own = partner_status(tabletop.store, tabletop.settings, tabletop.now_ns())
                said = replace(own, **{"role": "primary", "has_waiting": False} | (primary or {}))
                alerts.standby.hear(said, second)
            alerts.turn(second)
            while alerts.post.is_busy:
                time.sleep(0.002)
                alerts.post.turn(second)
    assert bool(hook.documents) is is_sent
    assert tabletop.store.outbox.entries(1)[0].state == ("sent" if is_sent else "left")


def test_paired_centers_share_their_stations(yure, center, tmp_path):
    spare, place = tmp_path / "spare", ("--lat=38", "--lon=140")
    yure("add-station", center, "OLD", *place, "--out", tmp_path / "old")
    yure("pair", center, center, code=2)
    yure("init", spare, "--set=ingest.bind=127.0.0.1:5", "--set=ingest.second_address=[::1]:5")
    assert "set 'centers=[" in yure("pair", center, spare)
    assert load_center_settings(spare).partner.address == "127.0.0.1:3"
    yure("add-station", spare, "NEW", *place, "--out", tmp_path / "new", code=2)
    yure("add-station", center, "NEW", *place, "--out", tmp_path / "new")
    centers = load_settings(tmp_path / "new" / "station.toml", StationSettings).centers
    assert [c.addresses for c in centers] == [("127.0.0.1:1",), ("127.0.0.1:5", "[::1]:5")]
    yure("edit-station", center, "OLD", "--from=start", "--azimuth=30")
    yure("revoke-key", center, "--station=OLD")
    with Store(center) as theirs, Store(spare) as ours:
        for _ in range(2):
            adopt(ours, theirs.stations.enrolments())
        assert ours.stations.enrolments() == theirs.stations.enrolments()
        assert ours.stations.revoked() == {"OLD"}


def test_a_standby_with_no_rules_says_that_it_cannot_stand_in(center):
    settings = load_center_settings(center)
    assert unready(settings, PartnerStatus("primary", [], 0, [], False, [])) is None
    assert "no alert rules" in str(
        unready(settings, PartnerStatus("primary", [], 0, ["x"], False, []))
    )
