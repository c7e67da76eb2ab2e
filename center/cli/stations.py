"""Commands for lists of stations, and for their history."""

import math
from pathlib import Path
from typing import Annotated

import typer

from center.cli.array import Assignments, CenterFolder
from center.cli.queries import find_station, open_center
from center.cli.reading import CsvFlag, one_form, parse_time
from common.command import JsonFlag, print_json
from common.errors import UsageError
from common.utc import LATEST_NS, process_clock


def add_stations(
    folder: CenterFolder,
    table: Annotated[
        Path, typer.Argument(metavar="LIST.csv", help="With the columns station, lat and lon.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Each station gets a folder in it.")],
    assignments: Assignments = None,
) -> None:
    """Enrol every station of a list, or none if a row is wrong."""
    from center.stations.enrolment import add_listed

    new, known = add_listed(folder, table, out, assignments or [], process_clock().now_ns())
    print(f"Enrolled: {new}, with their folders in {out}. Enrolled before: {known}.")


def stations(folder: CenterFolder, json: JsonFlag = False, csv: CsvFlag = False) -> None:
    """List the stations, with their history."""
    one_form(json, csv)
    from center.cli import sheets, tables
    from center.stations.entries import entry

    with open_center(folder)[0] as store:
        entries = [entry(station, process_clock().now_ns()) for station in store.stations.all()]
    (print_json if json else sheets.print_stations if csv else tables.print_stations)(entries)


def edit_station(
    folder: CenterFolder,
    code: Annotated[str, typer.Argument(metavar="CODE")],
    start: Annotated[
        str,
        typer.Option("--from", metavar="TIME", help="A time, `now`, or `start` for all its past."),
    ],
    end: Annotated[str | None, typer.Option("--until", metavar="TIME")] = None,
    lat: Annotated[float | None, typer.Option(metavar="DEG")] = None,
    lon: Annotated[float | None, typer.Option(metavar="DEG")] = None,
    azimuth: Annotated[
        float | None, typer.Option(metavar="DEG", help="Where its NS axis points, from north.")
    ] = None,
    gal_per_count: Annotated[
        str | None,
        typer.Option(metavar="N|NS,EW,UD|station", help="The true scale, or the station's own."),
    ] = None,
    retired: Annotated[
        bool | None, typer.Option("--retire/--reinstate", show_default=False)
    ] = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="Why.")] = None,
) -> None:
    """Note that a station moved, turned, was re-calibrated or retired, and revise its events."""
    from center.stations.enrolment import check_name, check_position
    from center.stations.history import amend
    from center.store.stations import Amendment

    now_ns = process_clock().now_ns()
    start_ns = _moment(start, "--from", now_ns)
    end_ns = None if end is None else _moment(end, "--until", now_ns)
    if end_ns is not None and end_ns <= start_ns:
        raise UsageError("--until must be later than --from")
    if (lat is None) != (lon is None):
        raise UsageError("give both --lat and --lon")
    if azimuth is not None and not abs(azimuth) <= 360:
        raise UsageError("--azimuth must be from -360 to 360")
    amendment = Amendment(
        start_ns,
        end_ns,
        now_ns,
        position=None if lat is None or lon is None else check_position(lat, lon),
        azimuth_deg=None if azimuth is None else azimuth % 360,
        gal_per_count=None if gal_per_count is None else _scales(gal_per_count),
        is_retired=retired,
        name=check_name(name),
        note=check_name(note),
    )
    if not amendment.changes:
        raise UsageError("give --lat and --lon, --azimuth, --gal-per-count, --retire or --name")
    store, settings = open_center(folder)
    with store:
        station = find_station(store, code)
        revised = amend(store, settings, station, amendment)
    print(f"Noted for {station.code}. Events with a new revision: {revised}.")


def _moment(text: str, flag: str, now_ns: int) -> int:
    named = {"start": 0, "now": now_ns}
    time_ns = named[text] if text in named else parse_time(text, flag)
    return min(max(time_ns, 0), LATEST_NS)


def _scales(text: str) -> tuple[float, ...]:
    from common.station_settings import is_usable_scale

    try:
        scales = () if text == "station" else tuple(map(float, text.strip("[]").split(",")))
    except ValueError:
        scales = (math.nan,)
    if len(scales) not in (0, 1, 3) or not all(map(is_usable_scale, scales)):
        raise UsageError(f"--gal-per-count {text}: use one number, three, or the word station")
    return scales * 3 if len(scales) == 1 else scales
