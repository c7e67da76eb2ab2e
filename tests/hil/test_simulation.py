"""A quick part of the seeded simulation. `yure-hil simulate` plays ten thousand."""

import json

import pytest

from hil.simulation import campaign
from hil.simulation.injected_bugs import SABOTAGES

SHARP = [0, 2, 9, 6, 1, 19, 53, 110]  # they find each sabotage soon
# A hello meets a failing disk, or a record's last word comes over the connection before.
RARE = [6173, 8240, 9016]


@pytest.mark.parametrize("seeds", [SHARP, RARE, range(100, 115)])
def test_the_invariants_hold(seeds):
    result = campaign.play(seeds)
    assert (result.schedules, result.failures) == (len(seeds), {})


def test_a_seed_plays_the_same_way_in_another_process(run):
    there = json.loads(run("yure-hil", "simulate", "--seed=20", "--json").stdout)
    assert there["digest"] == campaign.play([20]).digest != campaign.play([21]).digest


@pytest.mark.parametrize("name", SABOTAGES)
def test_broken_code_is_found_out(name):
    (why,) = campaign.play([*SHARP, *range(200)], name).failures.values()
    assert "Traceback" not in why
