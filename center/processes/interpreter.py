"""How the interpreter is set up in each of a center's processes."""

import atexit
import gc
import os
import resource

_YOUNG_OBJECTS = 50_000  # with fewer, imports and a large array's work wait on collections


def tune_interpreter() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # arrays here are too small to share out
    gc.freeze()  # what has been imported stays
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # the last collection would walk every library for nothing


def allow_many_files() -> None:
    """Each connection takes one, and the usual limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
