"""Runs one target in a child process, and outlives whatever an input does to it."""

import logging
import multiprocessing
import os
import resource
import shutil
import signal
import tempfile
import traceback
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import count
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

import msgspec

from hil.fuzz.target import FuzzTarget

_PROJECT = Path(__file__).parents[2]
_GRACE_S = 1.0  # compiled code does not hear the alarm, and is killed so much later


class Caps(msgspec.Struct, frozen=True):
    memory_mib: int = 1024  # of address space, beyond what the child begins with
    input_s: float = 2.0


class Failure(msgspec.Struct, frozen=True):
    kind: str  # an exception's name, "hang" or "death"
    place: str
    detail: str


class Finding(msgspec.Struct):
    failure: Failure
    file: str  # the first input that caused it
    inputs: int = 0


class FuzzResult(msgspec.Struct):
    target: str
    inputs: int = 0
    refused: int = 0
    findings: list[Finding] = []


Outcome = Failure | bool  # or whether it was refused


class _Hang(BaseException):
    """No handler of the code under test may catch it."""


def fuzz(
    name: str, target: FuzzTarget, seed: int, out: Path, goes_on: Callable[[int], bool], caps: Caps
) -> FuzzResult:
    """`goes_on` is asked after each input, with their number so far."""
    result, found = FuzzResult(name), dict[tuple[str, str], Finding]()
    with closing(_outcomes(target, seed, caps)) as outcomes:
        for number, outcome in enumerate(outcomes):
            result.inputs += 1
            result.refused += outcome is True
            if isinstance(outcome, Failure):
                if (key := (outcome.kind, outcome.place)) not in found:
                    out.mkdir(parents=True, exist_ok=True)
                    path = out / f"{name}-{seed}-{number}"
                    path.write_bytes(target.input(seed, number))
                    found[key] = Finding(outcome, str(path))
                found[key].inputs += 1
            if not goes_on(result.inputs):
                break
    result.findings = list(found.values())
    return result


def _outcomes(target: FuzzTarget, seed: int, caps: Caps) -> Generator[Outcome, None, None]:
    context, number = multiprocessing.get_context("fork"), 0
    while True:
        reading, writing = context.Pipe(duplex=False)
        with tempfile.TemporaryDirectory(prefix="yure-fuzz-") as scratch, reading:
            arguments = (target, seed, number, caps, Path(scratch), reading, writing)
            child = context.Process(target=_work, args=arguments)
            child.start()
            writing.close()
            try:
                while reading.poll(caps.input_s + _GRACE_S):
                    yield reading.recv()
                    number += 1
                failure = Failure("hang", "compiled code", f"over {caps.input_s:g} s")
            except EOFError:
                child.join()
                failure = Failure("death", f"exit code {child.exitcode}", "the process ended")
            finally:
                child.kill()
                child.join()
        yield failure
        number += 1


def _work(
    target: FuzzTarget,
    seed: int,
    first: int,
    caps: Caps,
    scratch: Path,
    reading: Connection,
    writing: Connection,
) -> None:
    reading.close()  # so that it ends with its parent
    logging.disable()
    warnings.simplefilter("ignore")
    tempfile.tempdir = str(scratch)
    used_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGESIZE")
    resource.setrlimit(resource.RLIMIT_AS, (used_bytes + caps.memory_mib * 2**20,) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGALRM, _give_up)
    for number in count(first):
        (folder := scratch / str(number)).mkdir()
        refusals = target.refusals if number >= len(target.samples) else ()
        data = target.input(seed, number)
        outcome: Outcome = False
        try:
            signal.setitimer(signal.ITIMER_REAL, caps.input_s)
            try:
                target.parse(data, folder)
            finally:
                signal.setitimer(signal.ITIMER_REAL, 0)
        except refusals:
            outcome = True
        except _Hang as hang:
            outcome = Failure("hang", _place(hang), f"over {caps.input_s:g} s")
        except Exception as error:  # noqa: BLE001
            kind = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
            outcome = Failure(kind, _place(error), str(error)[:200])
        shutil.rmtree(folder)
        writing.send(outcome)


def _give_up(*_: object) -> NoReturn:
    raise _Hang


def _place(error: BaseException) -> str:
    """The project's innermost line."""
    places = [
        f"{path.relative_to(_PROJECT)}:{line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (path := Path(frame.f_code.co_filename)).is_relative_to(_PROJECT)
        and "site-packages" not in path.relative_to(_PROJECT).parts
        and frame.f_code is not _give_up.__code__
    ]
    return places[-1]
