"""Turns a loop into machine code that needs neither Numba nor Python to run."""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.extending import register_jitable

# By NumPy's rules a division cannot raise.
_OPTIONS = {"fastmath": True, "error_model": "numpy"}
_INLINING = {"forceinline": True, "no_cfunc_wrapper": True, "no_rewrites": True}


def compile_function(
    function: Callable[..., Any],
    parameters: Iterable[tuple[np.dtype[Any], int]],
    helpers: Iterable[Callable[..., Any]],
    name: str,
    machine: Any,
) -> bytes:
    """An object file, in which the function has that `name`."""
    for helper in (function, *helpers):
        _register(helper)
    entry = _entry(function, parameters)
    module = llvm.parse_assembly(entry.inspect_llvm())
    module.get_function(entry.native_name).name = name
    # With all else private, LLVM sees that no exception can come, and drops the calls into Numba.
    for own in module.functions:
        if not own.is_declaration and own.name != name:
            own.linkage = "internal"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(module, passes)
    needed = [f.name for f in module.functions if f.is_declaration and f.name[:5] != "llvm."]
    if needed:
        raise TypeError(f"{function.__name__} cannot run alone, as it calls {', '.join(needed)}")
    return bytes(machine.emit_object(module))


@cache
def _register(function: Callable[..., Any]) -> None:
    register_jitable(**_OPTIONS, **_INLINING)(function)


def _entry(function: Callable[..., Any], parameters: Iterable[tuple[np.dtype[Any], int]]) -> Any:
    """A C function, which makes each array from an address and a shape."""
    types, arguments = dict[str, Any](), []
    for number, (dtype, dimensions) in enumerate(parameters):
        name, element = f"a{number}", numba.from_dtype(dtype)
        shape = [f"{name}_{axis}" for axis in range(dimensions)]
        types[name] = numba.types.CPointer(element) if shape else element
        types |= dict.fromkeys(shape, numba.int64)
        arguments.append(f"carray({name}, ({', '.join(shape)},))" if shape else name)
    source = f"lambda {', '.join(types)}: function({', '.join(arguments)})"
    entry = eval(source, {"function": function, "carray": numba.carray})
    return numba.cfunc(numba.void(*types.values()), **_OPTIONS)(entry)
