import threading
from contextlib import contextmanager

import numpy as np
import pytest

from center.outlets.new_blocks import enlist_followers
from hil.processes import free_ports
from tests.tabletop import SHORT, T0_NS, bursts

LOCKED = "sensor.clock=locked"


@pytest.fixture
def array(tabletop):
    """HALL-01 streams, and A and B trigger at 10 s. All three outflows are set."""
    ports = free_ports(3)
    tabletop.seedlink_port, tabletop.console_port, tabletop.win_port = ports
    tabletop.configure(
        {
            "seedlink.bind": f"127.0.0.1:{ports[0]}",
            "console.bind": f"127.0.0.1:{ports[1]}",
            "win.to": [f"127.0.0.1:{ports[2]}"],
            "sds.folder": "sds",
            "array.name": "仙台 <array>",
        }
    )
    enlist_followers(tabletop.store, tabletop.settings)
    tabletop.add("HALL-01", 0, bursts((10, 14, 100)), *SHORT, LOCKED, "uplink.mode=continuous")
    tabletop.add("A", 1, bursts((10, 14, 50)), *SHORT, LOCKED)
    tabletop.add("B", 2, bursts((10, 14, 20)), *SHORT, LOCKED)

    def is_as_sampled(trace):
        code = trace.stats.station + trace.stats.location
        first = round((trace.stats.starttime.ns - T0_NS) / 1e7)
        counts = tabletop.stations[code].counts(first, first + len(trace))
        return np.array_equal(trace.data, counts["NEZ".index(trace.stats.channel[2])])

    @contextmanager
    def running(role):
        stop = threading.Event()
        arguments = tabletop.center, tabletop.settings, tabletop, stop
        thread = threading.Thread(target=role, args=arguments)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    tabletop.is_as_sampled, tabletop.running = is_as_sampled, running
    return tabletop
