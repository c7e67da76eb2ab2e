"""Changes a line of the real code for a while, to show that a campaign can fail."""

import importlib
import inspect
import textwrap
from contextlib import AbstractContextManager
from typing import Any
from unittest.mock import patch


def rewritten(place: str, old: str, new: str) -> AbstractContextManager[Any]:
    """`place` is a method, as `module:Class.method`, and `old` is a part of its source."""
    module_name, _, path = place.partition(":")
    module, (owner, method) = importlib.import_module(module_name), path.split(".")
    source = textwrap.dedent(inspect.getsource(getattr(getattr(module, owner), method)))
    assert source.count(old) == 1, f"{place} has changed, and no longer has {old!r} once"
    scope = dict(vars(module))
    exec(source.replace(old, new), scope)
    return patch.object(getattr(module, owner), method, scope[method])
