"""What every command shares: exit codes, logging and stopping on a signal."""

import io
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Annotated

import msgspec
import typer

from common.errors import UsageError, YureError, cause
from common.version import __version__

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def _show_version(asked: bool) -> None:
    if asked:
        print(f"yure {__version__}")
        raise typer.Exit


VersionFlag = Annotated[
    bool,
    typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
]


def new_app(summary: str | None = None) -> typer.Typer:
    """A command with subcommands if it has a summary of its own, else a single one."""
    app = typer.Typer(
        no_args_is_help=summary is not None,
        add_completion=summary is not None,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    if summary:

        @app.callback(help=summary)
        def options(version: VersionFlag = False) -> None:
            pass

    return app


def example(line: str) -> str:
    """An epilog for a command's help. The \\b keeps the line from being wrapped."""
    return f"\b\nExample:\n  {line}"


def run(command: Callable[[], object]) -> None:
    """Run a command; a failure that the user can act on becomes a message and an exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal that cannot show Japanese
    handler = logging.StreamHandler()
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.INFO, handlers=[handler])
    try:
        command()
    except BrokenPipeError:
        # The reader left, as `head` does. Keep the interpreter from flushing into the pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except YureError as error:
        print_error(str(error))
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        print_error(f"{error.filename}: {cause(error)}" if error.filename else cause(error))
        sys.exit(1)


def printable(text: str) -> str:
    """Text from files and stations, with nothing that a terminal would obey."""
    return "".join(c if c.isprintable() or c in "\n\u3000" else "\ufffd" for c in text)


def print_error(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)


def print_json(document: object) -> None:
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(document)) + b"\n")
    sys.stdout.flush()


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM and SIGINT set. Poll it: a wait on it could deadlock the handler."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop
