import os
import subprocess
import sys

import numpy as np
import pytest

from center.compute.measures.compiling import compiled

LOOP = """
import logging, sys
import numpy as np
from center.compute.measures.compiling import compiled
from factor import FACTOR

@compiled("f8[1]")
def scale(values):
    for i in range(len(values)):
        values[i] *= FACTOR

scale(values := np.arange(3.0))
print(values.sum(), "numba" in sys.modules)
"""


@pytest.fixture
def run_loop(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)

    def run(factor=2, cache=tmp_path / "cache"):
        """Its result, and whether it had to compile."""
        (tmp_path / "factor.py").write_text(f"FACTOR = {factor}")
        variables = {**os.environ, "XDG_CACHE_HOME": str(cache)}
        command = [sys.executable, "-B", tmp_path / "loop.py"]
        total, has_compiled = subprocess.check_output(command, env=variables, text=True).split()
        return float(total), has_compiled == "True"

    return run


def test_code_is_kept_until_it_is_damaged_or_a_number_in_it_changes(run_loop, tmp_path):
    assert [run_loop(), run_loop()] == [(6, True), (6, False)]
    (kept,) = (tmp_path / "cache" / "yure").iterdir()
    data = bytearray(kept.read_bytes())
    data[len(data) // 2] ^= 1
    kept.write_bytes(data)
    assert [run_loop(), run_loop(factor=3)] == [(6, True), (9, True)]


def test_a_process_that_outlives_an_upgrade_leaves_no_old_code_for_the_new(run_loop, tmp_path):
    upgraded = LOOP.replace("*= FACTOR", "+= FACTOR")
    upgrade = f"open(__file__, 'w').write({upgraded!r})\n"
    (tmp_path / "loop.py").write_text(LOOP.replace("scale(values :=", upgrade + "scale(values :="))
    assert [run_loop(), run_loop()] == [(6, True), (9, True)]


def test_it_runs_with_nowhere_to_keep_the_code(run_loop, tmp_path):
    assert run_loop(cache=tmp_path / "loop.py") == (6, True)


@compiled("f8[1]")
def clear(values):
    for i in range(len(values)):
        values[i] = 0


@pytest.mark.parametrize("values", [np.ones(4, np.float32), np.ones((2, 2)), np.ones(8)[::2]])
def test_an_array_that_the_code_would_misread_is_refused(values):
    with pytest.raises(TypeError, match="array of float64 in C order"):
        clear(values)
    assert values.all()
