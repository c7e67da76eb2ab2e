import subprocess
import sys

import pytest

from center.processes.table import PROCESSES

LIGHT = ("ingest", "live", "console", "upkeep", "report", "publication")


def large_libraries(*modules):
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    return {"matplotlib", "numba"} & set(loaded)


@pytest.mark.parametrize("role", LIGHT)
def test_a_process_starts_without_the_libraries_that_take_100_mib(role):
    assert large_libraries(PROCESSES[role].function.partition(":")[0]) == set()


def test_the_maps_of_a_report_are_drawn_without_numba():
    modules = "center.products.maps.event_inputs", "center.products.report.maps"
    assert large_libraries(*modules) == {"matplotlib"}
