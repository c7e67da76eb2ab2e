"""Loops that run as machine code, which is made once for each processor and then kept.

Numba has a cache of its own, but reading it takes a third of a second and 70 MiB in each process.
So Numba is imported only to compile, and the kept code is loaded by LLVM alone.
"""

import ctypes
import hashlib
import logging
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from common.files import write_atomically

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
Parameters = list[tuple[np.dtype[Any], int]]  # each with its dimensions, which a number lacks
Sources = tuple[bytes, ...]

_inlined: list[Callable[..., Any]] = []
_loaders: list[Callable[[], object]] = []
_lock = threading.Lock()  # LLVM's engine is for one thread at a time


def inlined(function: Function) -> Function:
    """It may be called from compiled loops."""
    _inlined.append(function)
    return function


def compiled(*types: str) -> Callable[[Function], Function]:
    """For a function that neither allocates, raises nor returns anything. Indices go unchecked.

    A type is "i8" or "f8" for a number, or one such as "f4[2]" for an array with two dimensions,
    in C order. The function is compiled or loaded at its first call.
    """
    parameters = [(np.dtype(one[:2]), int(one[3:-1] or 0)) for one in types]

    def decorate(function: Function) -> Function:
        # Now, as an upgrade may replace the files before the first call.
        sources = _source(function.__code__.co_filename), _source(__file__)

        @cache
        def load() -> Callable[..., None]:
            with _lock:
                address = _address(function, parameters, sources)
            return ctypes.CFUNCTYPE(None, *_c_types(parameters))(address)

        _loaders.append(load)
        return cast(Function, wraps(function)(lambda *own: load()(*_c_values(own, parameters))))

    return decorate


def load_all() -> None:
    """All that is imported, so that no process of a center compiles during an earthquake."""
    for load in _loaders:
        load()


def _c_types(parameters: Parameters) -> Iterator[Any]:
    """An array is passed as its address and its shape."""
    for dtype, dimensions in parameters:
        yield ctypes.c_void_p if dimensions else np.ctypeslib.as_ctypes_type(dtype)
        yield from [ctypes.c_int64] * dimensions


def _c_values(arguments: tuple[Any, ...], parameters: Parameters) -> Iterator[Any]:
    for value, (dtype, dimensions) in zip(arguments, parameters, strict=True):
        if not dimensions:
            yield value
        elif (value.dtype, value.ndim, value.flags.c_contiguous) == (dtype, dimensions, True):
            yield from (value.ctypes.data, *value.shape)
        else:
            raise TypeError(f"it must be an array of {dtype} in C order, with {dimensions} axes")


def _address(function: Callable[..., Any], parameters: Parameters, sources: Sources) -> int:
    import llvmlite.binding as llvm
    import platformdirs

    machine, engine = _engine()
    name = f"{function.__name__}_{_digest(function, sources)}"
    path = Path(platformdirs.user_cache_dir("yure"), name)
    try:
        code = zlib.decompress(path.read_bytes())  # for its checksum, so that no damaged code runs
    except (OSError, zlib.error):
        _say_once()
        from center.compute.measures.numba_compiler import compile_function

        code = compile_function(function, parameters, _inlined, name, machine)
        with suppress(OSError):  # with nowhere to keep it, each process compiles
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, zlib.compress(code))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(name))


@cache
def _engine() -> tuple[Any, Any]:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(*_processor(), opt=3, jit=True)
    return machine, llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@cache
def _processor() -> tuple[str, str]:
    import llvmlite.binding as llvm

    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes()


def _digest(function: Callable[..., Any], sources: Sources) -> str:
    """Of all that its code depends on. Numbers that its module has imported are compiled in."""
    import llvmlite

    compiler = Path(__file__).with_name("numba_compiler.py").read_bytes()
    numbers = [v for v in function.__globals__.values() if isinstance(v, int | float | np.number)]
    facts = sources, compiler, numbers, llvmlite.__version__, _processor()
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


@cache
def _say_once() -> None:
    log.info("compiling for this processor, which takes some seconds once after an install")
