"""Commands that work on files, with no center."""

from pathlib import Path
from typing import Annotated

import typer

from common.command import JsonFlag, complain, print_json

Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")]


def measure(paths: Paths, json: JsonFlag = False) -> None:
    """Measure the records in K-NET, KiK-net, JMA CSV or miniSEED files."""
    from center.cli import tables
    from center.file_measures import measure_record
    from center.formats.readers import Batch
    from center.formats.source import FormatError

    rows, has_failed = [], False
    for result in Batch(paths):
        if isinstance(result, FormatError):
            complain(str(result))
            has_failed = True
        else:
            rows.append(measure_record(result))
    (print_json if json else tables.print_records)(rows)
    raise typer.Exit(int(has_failed))
