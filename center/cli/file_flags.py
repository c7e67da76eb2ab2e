"""What the commands that read files share: their flags, and going through a batch."""

import functools
import inspect
import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import timedelta, timezone
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

import typer

from center.cli.output.progress import ProgressDisplay
from common.command import print_error
from common.errors import UsageError, YureError
from common.messages.message import Message
from common.messages.reasons import Reason
from common.utc import from_iso

if TYPE_CHECKING:
    from center.formats.options import Options
    from center.formats.record import Record


log = logging.getLogger(__name__)

_PLAIN_NOTES = (Reason.RAGGED_ENDS, Reason.FROM_SEISMOMETER)
_MOST_WARNINGS = 6  # of each kind
_LARGEST_SHARED_BYTES = 16 * 2**20

Result = TypeVar("Result")


class Format(StrEnum):
    MSEED = "mseed"
    KNET = "knet"
    CSV = "csv"
    WIN32 = "win32"


def _flag(name: str, metavar: str, words: str) -> Any:
    return typer.Option(name, metavar=metavar, help=f"{words}, where a file does not say.")


Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files, folders or archives.")]
CsvFlag = Annotated[bool, typer.Option("--csv", help="Print CSV.")]


def parse_time(text: str, flag: str) -> int:
    try:
        return from_iso(text)
    except (ValueError, OverflowError):
        raise UsageError(f"{flag} {text!r} is not a time such as 2026-03-11T05:46:00Z") from None


def one_form(json: bool, csv: bool) -> None:
    if json and csv:
        raise UsageError("choose --json or --csv")


def read_options(
    rate: Annotated[float | None, _flag("--rate", "HZ", "The sampling rate")] = None,
    unit: Annotated[
        str | None, _flag("--unit", "UNIT", "gal, m/s2, g, mg or counts; or cm/s, m/s")
    ] = None,
    scale: Annotated[float | None, _flag("--gal-per-count", "N", "The scale of counts")] = None,
    seismometer: Annotated[
        str | None, _flag("--seismometer", "HZ,DAMPING", "A velocity sensor's pendulum")
    ] = None,
    velocity_scale: Annotated[float | None, _flag("--cms-per-count", "N", "Its scale")] = None,
    components: Annotated[
        str | None, _flag("--components", "NS,EW,UD", "The order of the columns")
    ] = None,
    start: Annotated[str | None, _flag("--start", "TIME", "The time of the first sample")] = None,
    zone: Annotated[str | None, _flag("--timezone", "+HH:MM", "The zone of its times")] = None,
) -> "Options":
    from msgspec.structs import replace

    from center.formats.options import Options
    from common.block import COMPONENTS

    try:
        options = Options.of(rate, unit, scale, _pair(seismometer), velocity_scale)
    except ValueError as error:
        raise UsageError(str(error)) from None
    names = (components or "").upper().replace(",", " ").split()
    if len(set(names)) < len(names) or not set(names) <= set(COMPONENTS):
        raise UsageError(f"--components {components}: name NS, EW and UD at most once each")
    named = {"UTC": "+0", "Z": "+0", "JST": "+9"}.get((zone or "").upper(), zone)
    offset = re.fullmatch(r"([+-])([01]?\d)(?::?([0-5]\d))?", named or "")
    if zone and not offset:
        raise UsageError(f"--timezone {zone}: use UTC, JST or an offset such as +09:00")
    minutes = int(f"{offset[1]}{int(offset[2]) * 60 + int(offset[3] or 0)}") if offset else 0
    return replace(
        options,
        components=tuple(map(COMPONENTS.index, names)) or None,
        start_ns=parse_time(start, "--start") if start else None,
        zone=timezone(timedelta(minutes=minutes)) if offset else None,
    )


def _pair(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        natural_hz, damping = map(float, text.split(","))
    except ValueError:
        raise UsageError(f"--seismometer {text}: write HZ,DAMPING, such as 4.5,0.7") from None
    return natural_hz, damping


def with_arguments_of(
    maker: Callable[..., object], name: str
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command the arguments of `maker`, in place of its own `name`, which that makes."""
    shared = inspect.signature(maker).parameters

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            made = maker(**{key: values.pop(key) for key in shared})
            return command(**values, **{name: made})

        own = (p for p in inspect.signature(command).parameters.values() if p.name != name)
        merged = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in merged}
        run.__dict__["__signature__"] = inspect.Signature(merged)
        return run

    return decorate


reads_files = with_arguments_of(read_options, "options")


class FileFlags:
    """The records under some paths, with a progress bar on a terminal. Bad files are named."""

    def __init__(self, paths: list[Path], options: "Options", logs: bool = False) -> None:
        self._progress = ProgressDisplay("Records", logs)
        self.problems: list[str] = []
        self._paths = paths
        self._options = options
        self._stack = ExitStack()
        self._warned = Counter[str]()

    def __enter__(self) -> Self:
        from center.formats.readers import Batch
        from center.processes.workers import on_every_core

        with ExitStack() as stack:
            stack.enter_context(self._progress)
            self.batch = stack.enter_context(Batch(self._paths, self._options, on_every_core))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def __iter__(self) -> "Iterator[Record]":
        for result in self.batch:
            self._progress.show(self.batch.groups_read, len(self.batch))
            if isinstance(result, YureError):
                self.print_error(result)
            else:
                self._warn_of_doubts(result.sources[0], result.note_codes)
                yield result

    def map(self, work: "Callable[[Record], Result]") -> Iterator[Result]:
        """On every core, unless several such files at once might fill the memory."""
        from center.processes.workers import on_every_core

        def of_group(index: int) -> "list[YureError | tuple[str, tuple[Message, ...], Result]]":
            return [
                one if isinstance(one, YureError) else (one.sources[0], one.note_codes, work(one))
                for one in self.batch.read_group(index)
            ]

        count = len(self.batch)
        if self.batch.largest_group_bytes > _LARGEST_SHARED_BYTES:
            yield from map(work, self)
            return
        for problem in self.batch.problems:
            self.print_error(problem)
        for done, results in enumerate(on_every_core(of_group, count)):
            self._progress.show(done, count)
            for one in results:
                if isinstance(one, YureError):
                    self.print_error(one)
                else:
                    self._warn_of_doubts(*one[:2])
                    yield one[2]

    def _warn_of_doubts(self, source: str, notes: "tuple[Message, ...]") -> None:
        """Most outputs have no place for notes, and a guess must not pass in silence."""
        for note in notes:
            if not note.is_a(*_PLAIN_NOTES) and self._warned[note.code] < _MOST_WARNINGS:
                self._warned[note.code] += 1
                log.warning("%s: %s", source, note)

    def print_error(self, problem: YureError) -> None:
        print_error(str(problem))
        self.problems.append(str(problem))

    def finish(self) -> None:
        raise typer.Exit(int(bool(self.problems)))
