"""Numba, with its cache where there is room for one."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(signature: str | None = None) -> Callable[[Function], Function]:
    """With a signature it is compiled or loaded on import, so only the very first run waits.

    Without one it is inlined into its callers.
    """
    jit: Any = numba.njit
    options = {"fastmath": True, "inline": "never" if signature else "always"}

    def compile_(function: Function) -> Function:
        try:
            return cast(Function, jit(signature, cache=True, **options)(function))
        except RuntimeError:  # there is nowhere to write the cache
            return cast(Function, jit(signature, **options)(function))

    return compile_
