"""Commands that review an event, and publish it."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from center.cli.commands.array import CenterFolder
from center.cli.opening import find_event, open_center
from center.cli.run_action import Code, EventId, YesFlag, revise
from common.command import print_error
from common.errors import UsageError, YureError, cause


class OverruleChoice(StrEnum):
    ACCEPT = "accept"
    EXCLUDE = "exclude"
    UNDO = "undo"


def overrule(
    folder: CenterFolder,
    event: EventId,
    code: Code,
    verdict: Annotated[OverruleChoice, typer.Argument()],
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why. It is published.")] = "",
) -> None:
    """Accept every sample of a flagged record, or exclude a record."""
    from center.operate.actions.review import OverruleAction

    revise(folder, OverruleAction, event=event, station=code, verdict=verdict.value, note=note)


def confirm(folder: CenterFolder, event: EventId) -> None:
    """Call an unconfirmed trigger an earthquake."""
    from center.operate.actions.review import ConfirmAction

    revise(folder, ConfirmAction, event=event)


def dismiss(folder: CenterFolder, event: EventId, yes: YesFlag = False) -> None:
    """Call an event false. It is kept as unconfirmed, and its alerts are withdrawn."""
    from center.operate.actions.review import DismissAction

    revise(folder, DismissAction, yes, event=event)


def merge(
    folder: CenterFolder,
    event: EventId,
    other: Annotated[str, typer.Argument(metavar="OTHER")],
    yes: YesFlag = False,
) -> None:
    """Make two events one. Both ids lead to it."""
    from center.operate.actions.review import MergeAction

    revise(folder, MergeAction, yes, event=event, other=other)


def split(
    folder: CenterFolder,
    event: EventId,
    at: Annotated[str, typer.Option(metavar="TIME", help="The later event's triggers begin.")],
    yes: YesFlag = False,
) -> None:
    """Make an event two."""
    from center.operate.actions.review import SplitAction

    revise(folder, SplitAction, yes, event=event, at=at)


def hypocentre(
    folder: CenterFolder,
    paths: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="JMA XML or QuakeML.")
    ] = None,
    time: Annotated[str | None, typer.Option("--time", metavar="TIME")] = None,
    lat: Annotated[float | None, typer.Option(metavar="DEG")] = None,
    lon: Annotated[float | None, typer.Option(metavar="DEG")] = None,
    depth: Annotated[float | None, typer.Option(metavar="KM")] = None,
    magnitude: Annotated[float | None, typer.Option(metavar="M")] = None,
    region: Annotated[str, typer.Option(metavar="TEXT")] = "",
    event: Annotated[str, typer.Option(metavar="ID", help="By default, found by the time.")] = "",
    remove: Annotated[
        bool, typer.Option("--remove", help="Remove an operator's, by --event or --time.")
    ] = False,
    yes: YesFlag = False,
) -> None:
    """File hypocentres from an agency's files, or one from its values."""
    from center.formats.bulletins import read_xml_text
    from center.operate.actions.hypocentres import (
        BulletinAction,
        HypocentreAction,
        RemoveHypocentreAction,
    )

    if remove:
        revise(folder, RemoveHypocentreAction, event=event, time=time or "")
        return
    values = {"time": time, "lat": lat, "lon": lon, "depth_km": depth, "magnitude": magnitude}
    is_typed = any(value is not None for value in values.values()) or bool(region or event)
    if bool(paths) == is_typed or (is_typed and None in (time, lat, lon)):
        raise UsageError("give files, or --time, --lat and --lon")
    if is_typed:
        revise(folder, HypocentreAction, yes, region=region, event=event, **values)
    open_center(folder)[0].close()
    has_failed = False
    for path in paths or ():
        try:
            revise(folder, BulletinAction, xml=read_xml_text(path), name=str(path))
        except (YureError, OSError) as error:
            print_error(str(error) if isinstance(error, YureError) else f"{path}: {cause(error)}")
            has_failed = True
    raise typer.Exit(int(has_failed))


def publish(
    folder: CenterFolder,
    event: EventId,
    revision: Annotated[
        int | None, typer.Option(metavar="N", help="Refuse if the event is at another.")
    ] = None,
) -> None:
    """Mark an event as reviewed, and write its reviewed set."""
    from center.operate.actions.review import PublishAction
    from center.outlets.publish import event_set
    from center.outlets.publish import folder as sets
    from center.products.report.build import build_report

    store, settings = open_center(folder)
    with store:
        found = find_event(store, event)
        revise(folder, PublishAction, event=found.id, revision=revision or found.revision)
        found = find_event(store, event)
    build_report(folder, settings, found.id)
    event_set.publish(folder, settings, found.id, is_asked=True)
    print(sets.set_folder(sets.public_folder(folder, settings), found.id, found.review))
