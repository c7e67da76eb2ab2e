"""Programs that some tests need."""

import os
import shutil

import pytest


def need(name):
    """Its path. Without it the test skips, but fails in CI, where nothing may go unchecked."""
    if path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin"):
        return path
    if os.environ.get("YURE_TEST_NEEDS_PROGRAMS"):
        pytest.fail(f"{name} is not installed")
    pytest.skip(f"{name} is not installed")
