import numpy as np
import pytest

from common.station_settings import SensorSection, TriggerSection
from station_agent.acquisition import Acquisition
from station_agent.recorder import Recorder
from station_agent.sensors.sensor import Chunk
from tests.tabletop import T0_NS


def acquire(clock, true_rate_hz, seconds, wave, skip=range(0)):
    """Chunks of five samples, each up to 8 ms late."""
    blocks, random = [], np.random.default_rng(1)
    recorder = Recorder(TriggerSection(level_gal=1e5), 1, lambda *_: [], print)
    acquisition = Acquisition(SensorSection(clock=clock), (1e-3,) * 3, 1, recorder, blocks.append)
    for first in range(0, seconds * 100, 5):
        times_s = 0.303 + np.arange(first, first + 5) / true_rate_hz
        counts = np.tile(np.rint(wave(times_s)).astype(np.int32), (3, 1))
        arrival_ns = T0_NS + round((times_s[-1] + random.uniform(0, 0.008)) * 1e9)
        if first not in skip:
            acquisition.feed(Chunk(first, counts, np.ones((3, 5), bool), arrival_ns))
    return blocks


def test_a_locked_sensors_counts_pass_unchanged_into_whole_seconds():
    blocks = acquire("locked", 100, 10, lambda times_s: (times_s - 0.303) * 100)
    assert [block.head.start_ns for block in blocks] == [T0_NS + n * 10**9 for n in range(10)]
    assert blocks[0].valid[0].tolist() == [False] * 30 + [True] * 70
    assert np.concatenate([b.counts[0][b.valid[0]] for b in blocks]).tolist() == list(range(970))


@pytest.mark.parametrize("true_rate_hz", [100.02, 99.9])
def test_a_drifting_sensor_is_moved_onto_true_time(true_rate_hz):
    blocks = acquire("free", true_rate_hz, 200, lambda times_s: times_s * 1e6)
    assert all(block.valid.all() and block.head.offset_ns == 0 for block in blocks[1:])
    last = blocks[-1]
    error_us = last.counts[0] - ((last.head.start_ns - T0_NS) / 1000 + np.arange(100) * 1e4)
    assert np.abs(error_us).max() < 1000


@pytest.mark.parametrize("clock", ["locked", "free"])
def test_lost_samples_are_marked_and_never_filled(clock):
    blocks = acquire(clock, 100, 10, lambda times_s: times_s * 1000, skip=range(500, 520))
    assert sum((~block.valid[0]).sum() for block in blocks[1:]) in (20, 21)
