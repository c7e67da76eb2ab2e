import subprocess
import sys

import pytest

from center.processes.table import PROCESSES

LIGHT = ("ingest", "live", "console", "upkeep", "report", "publication", "impact", "alerts")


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


def test_analysis_measures_with_neither_numba_nor_scipy_once_its_loops_are_compiled():
    code = "import sys, center.collect.events.process as p; p.warm_up(); print(*sys.modules)"
    *_, loaded = (subprocess.check_output([sys.executable, "-c", code], text=True) for _ in "12")
    assert not {"numba", "scipy"} & set(loaded.split())


def test_the_console_has_the_words_for_a_stations_check():
    code = "import center.console.server, common.messages.message as m\n"
    code += "print(m.Message('mend_device'))"
    assert "mend_device" not in subprocess.check_output([sys.executable, "-c", code], text=True)
