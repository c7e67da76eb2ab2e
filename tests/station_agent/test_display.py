from contextlib import closing

import pytest
from msgspec.structs import replace

from hil.board.wires import Terminal
from station_agent.display import Display
from tests.tabletop import bursts


@pytest.fixture
def hall(tabletop, tmp_path):
    """A station with no center. 100 gal at 1 Hz is an intensity of 4.94."""
    station = tabletop.add(
        "HALL", 0, bursts((20, 30, 100)), "trigger.min_s=10", "trigger.quiet_s=5"
    )
    station.is_linked = False
    station.display = Display(station.settings, str(tmp_path / "display"))
    station.agent.on_block = station.display.add_block
    return station


def shown_until(hall, end_s, terminal=None):
    table, text = hall.table, b""
    while table.now_s < end_s:
        table.run(table.now_s + 0.5)
        hall.display.tick(table.now_s, table.now_ns(), hall.agent.is_recording, hall.agent.is_sound)
        text += terminal.read() if terminal else b""
    return text.decode().splitlines()


@pytest.fixture
def terminal(tmp_path):
    with closing(Terminal(tmp_path / "display")) as terminal:
        yield terminal


def test_it_shows_the_shaking_as_it_comes_and_keeps_the_result(hall, terminal):
    lines = [line.split(" ", 1) for line in shown_until(hall, 60, terminal)]
    states = list(dict.fromkeys(rest for _, rest in lines))
    assert states[0] == "HALL READY - -"
    assert states[-3:] == ["HALL SHAKING 4.9 5-", "HALL FINAL 4.9 5-", "HALL READY 4.9 5-"]
    assert next(time for time, rest in lines if "SHAKING" in rest) == "2026-12-31T23:59:21Z"


def test_a_sensor_that_fails_in_the_shaking_leaves_a_lower_bound(hall, terminal):
    shown_until(hall, 25, terminal)
    hall.is_sampling = False
    ends = [line.split(" ", 2)[2] for line in shown_until(hall, 60, terminal)]
    assert "FINAL >=4.9 5-" in ends
    assert ends[-1] == "FAULT >=4.9 5-"


def test_clipping_leaves_a_lower_bound(hall, terminal):
    hall.agent.on_block = lambda block, is_recording: hall.display.add_block(
        replace(block, head=replace(block.head, clipped=block.head.shaking)), is_recording
    )
    assert shown_until(hall, 60, terminal)[-1].endswith("READY >=4.9 5-")


def test_a_display_that_is_unplugged_is_an_alarm_until_it_returns(hall, tmp_path):
    shown_until(hall, 5)
    assert str(hall.display.alarm).endswith("display: No such file or directory")
    with closing(Terminal(tmp_path / "display")) as terminal:
        assert shown_until(hall, 15, terminal)
    assert hall.display.alarm is None


def test_an_axis_that_sticks_for_a_moment_leaves_a_lower_bound(hall, terminal):
    whole = hall.motion

    def stuck(times_s):
        acc_gal = whole(times_s)
        acc_gal[1] *= (times_s < 23) | (times_s > 26)
        return acc_gal + whole(times_s)[[2, 2, 0]] * [[0], [0], [0.1]]

    hall.motion = stuck
    assert " READY >=4." in shown_until(hall, 60, terminal)[-1]
