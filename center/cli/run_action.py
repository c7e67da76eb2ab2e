"""Carries out an operator's action for a command, and notes in the audit log who ran it."""

import os
import pwd
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from center.cli.opening import open_center
from common.command import printable
from common.errors import YureError
from common.messages.message import Message, phrase
from common.utc import process_clock

if TYPE_CHECKING:
    from center.operate.actions.context import Action, ActionResult
    from center.store.store import Store

Code = Annotated[str, typer.Argument(metavar="CODE")]
EventId = Annotated[str, typer.Argument(metavar="ID")]
Stations = Annotated[
    list[str] | None, typer.Option("--station", metavar="CODE", help="Repeatable.")
]
Group = Annotated[str, typer.Option(metavar="NAME", help="The stations of this group.")]
Everyone = Annotated[bool, typer.Option("--all", help="Every station in service.")]
YesFlag = Annotated[bool, typer.Option("--yes", help="Ask no question, even in a terminal.")]
Last = Annotated[int, typer.Option(metavar="N", min=1, max=10**6, help="The newest N.")]


def shell_user() -> str:
    name = str(os.getuid())
    with suppress(KeyError):
        name = pwd.getpwuid(os.getuid()).pw_name
    return printable(f"{os.environ.get('SUDO_USER') or name} (shell)")


def act(
    folder: Path, kind: "type[Action]", yes: bool = False, /, **values: object
) -> "ActionResult":
    from center.operate.actions.context import ActionContext, parsed, perform

    store, settings = open_center(folder)
    with store:
        action, clock = parsed(kind, values), process_clock()
        if not yes and sys.stdin.isatty() and sys.stdout.isatty():
            _ask(action.question(ActionContext(store, settings, shell_user(), clock.now_ns())))
        return perform(ActionContext(store, settings, shell_user(), clock.now_ns()), action)


def _ask(question: "list[Message]") -> None:
    from center.operate.actions.context import as_sentence

    if question and not typer.confirm(
        printable("\n".join(as_sentence(str(part)) for part in question))
    ):
        raise YureError("nothing was changed")


def revise(folder: Path, kind: "type[Action]", yes: bool = False, /, **values: object) -> None:
    """Acts, and waits until the events show it."""
    done = act(folder, kind, yes, **values)
    from center.collect.events.catch_up import catch_up

    store, settings = open_center(folder)
    with store:
        catch_up(store, settings.events)
    tell(done)


def tell(done: "ActionResult") -> None:
    from center.operate.actions.context import as_sentence

    print(printable(as_sentence(str(done.message))))


def note_in_audit(store: "Store", action: str, detail: str) -> None:
    """For what only a command can do."""
    store.access.note(process_clock().now_ns(), shell_user(), None, action, detail, phrase("done"))
