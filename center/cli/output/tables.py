"""Documents as plain tables for a terminal. Nothing in them is cut short or taken as markup."""

import textwrap
from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from center.documents.events import Event, EventStation, EventSummary
from center.documents.records import FileRecord, RecordSpectra
from center.documents.stations import ArrayStatus, Availability, Service, StationEntry
from center.language import formatting
from common.command import printable
from common.messages.message import Message

_MEASURE_HEADS = (">Intensity", "Class", ">PGA gal", ">PGV cm/s", ">SI cm/s", ">Long", ">MMI")


def print_table(heads: Sequence[str], rows: Iterable[Sequence[str | Message]]) -> None:
    """A head that begins with > is aligned to the right."""
    lines = [[head.lstrip(">") for head in heads]]
    lines += [[printable(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for head, cell, width in zip(heads, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if head.startswith(">") else cell + padding)
        print("  ".join(cells).rstrip())


def print_status(status: ArrayStatus) -> None:
    active = [station for station in status.stations if station.service is Service.ACTIVE]
    online = sum(station.online for station in active)
    print(f"{printable(status.name)}: {online} of {len(active)} stations online")
    for alarm in status.alarms:
        print(f"ALARM: {printable(alarm)}")
    if refused := [f"{count} {fault}" for fault, count in status.refused.items() if count]:
        print(f"Refused: {', '.join(refused)}")
    if status.stations:
        print()
        rows = (
            (
                station.station,
                formatting.link(station),
                formatting.age(station.last_seen, status.time),
                formatting.clock(station),
                formatting.gps(station),
                formatting.power(station),
                formatting.noise(station),
                formatting.backlog(station),
                "; ".join(station.alarms),
            )
            for station in status.stations
        )
        heads = ("Station", "Link", "Last seen", "Clock", "GPS", "Power", ">Noise", ">Backlog")
        print_table((*heads, "Alarms"), rows)


def print_events(events: list[EventSummary]) -> None:
    if not events:
        print("No confirmed events. `--unconfirmed` lists triggers too few to confirm one.")
        return
    rows = (
        (
            event.id,
            formatting.moment(event.first_trigger),
            formatting.number(event.max_intensity),
            event.max_intensity_class or formatting.UNKNOWN,
            ", ".join(formatting.event_labels(event)),
            formatting.tally(event),
        )
        for event in events
    )
    print_table(("Event", "First trigger UTC", ">Intensity", "Class", "State", "Stations"), rows)


def print_event(event: Event) -> None:
    labels = ", ".join(formatting.event_labels(event))
    print(f"Event {event.id} ({labels}), revision {event.revision}")
    print(f"First trigger {formatting.moment(event.first_trigger)} UTC; {formatting.tally(event)}")
    if source := event.hypocentre:
        # They bring in the store, which `yure measure` should not wait for.
        from center.language.translator import Translator
        from center.settings import ArraySection

        words = Translator(ArraySection()).source(source)
        print(printable(f"Hypocentre {formatting.moment(source.time)} UTC, {words}"))
    print()
    rows = (
        (row.station, *_measures(row), row.status.value, formatting.remarks(row))
        for row in formatting.strongest_first(event.stations)
    )
    print_table(("Station", *_MEASURE_HEADS, "Status", "Reasons"), rows)
    _print_footnote(event.stations, event.method)


def print_records(records: list[FileRecord]) -> None:
    if not records:
        return
    rows = (
        (
            " ".join(filter(None, (record.station, record.sensor))),
            formatting.moment(record.start),
            f"{record.rate_hz:g}",
            *_measures(record),
            record.status.value,
            formatting.remarks(record),
        )
        for record in records
    )
    print_table(("Station", "Start UTC", ">Hz", *_MEASURE_HEADS, "Status", "Reasons"), rows)
    _print_footnote(records, records[0].method)


def _measures(row: EventStation | FileRecord) -> tuple[str, ...]:
    bound = formatting.bound(row)
    return (
        bound + formatting.number(row.intensity),
        row.intensity_class or formatting.UNKNOWN,
        *(
            formatting.UNKNOWN if value is None else bound + formatting.amount(value)
            for value in (row.pga_gal, row.pgv_cms, row.si_cms)
        ),
        formatting.number(row.long_period_class, 0),
        formatting.number(row.mmi),
    )


def _print_footnote(rows: Iterable[EventStation | FileRecord], method: str) -> None:
    bounds = " ≥ marks a lower bound." if "≥" in map(formatting.bound, rows) else ""
    words = f"Long is JMA's long-period class.{bounds} --json and --csv give every measure."
    print(f"\n{words}\n{textwrap.fill(f'Method: {method}.', 100)}")


def print_new_events(events: list[EventSummary]) -> None:
    if events:
        print()
        print_events(events)


def print_spectra(documents: Iterable[RecordSpectra]) -> None:
    heads = (">Period s", ">Sa NS gal", ">Sa EW gal", ">Sa UD gal", ">RotD50 gal", ">RotD100 gal")
    method = None
    for spectra in documents:
        name = " ".join(filter(None, (spectra.station, spectra.sensor, spectra.start)))
        about = (
            f"{spectra.damping:.3g} damping",
            spectra.status.value,
            formatting.remarks(spectra),
        )
        print(printable(f"{name}: {', '.join(filter(None, about))}"))
        series = (
            spectra.periods_s,
            *spectra.sa_gal.values(),
            spectra.rotd50_gal,
            spectra.rotd100_gal,
        )
        rows = range(len(spectra.periods_s))
        print_table(
            heads, ([f"{s[i]:.4g}" if s else formatting.UNKNOWN for s in series] for i in rows)
        )
        print()
        method = spectra.method
    if method:
        print(f"--json and --csv give pseudo-Sa, Sv and Sd too.\nMethod: {method}.")


def print_stations(stations: list[StationEntry]) -> None:
    rows = (
        (
            s.station,
            formatting.number(s.lat, 5),
            formatting.number(s.lon, 5),
            f"{s.azimuth_deg:g}",
            formatting.scale(s),
            formatting.mounting(s),
            s.service.value,
            s.name or "",
        )
        for s in stations
    )
    print_table(
        ("Station", ">Lat", ">Lon", ">Azimuth", "Gal per count", "Sensor", "Service", "Name"), rows
    )
    history = [
        (
            station.station,
            formatting.moment(entry.start) if entry.start else "start",
            formatting.moment(entry.end) if entry.end else "",
            ", ".join(f"{key} = {value}" for key, value in entry.changes.items()),
            entry.note or "",
        )
        for station in stations
        for entry in station.history
    ]
    if history:
        print()
        print_table(("Station", "From UTC", "Until", "Change", "Note"), history)


def print_availability(rows: list[Availability]) -> None:
    if not rows:
        print("No station was watched in that month.")
        return
    print(f"{rows[0].month}: failures as count, days and percent\n")
    lines = (
        (
            row.station or "(all)",
            f"{row.days:.2f}",
            f"{row.available_percent:.3f}",
            formatting.failures(
                row.communication_failures, row.communication_days, row.communication_percent
            ),
            formatting.failures(row.recording_failures, row.recording_days, row.recording_percent),
            f"{row.unexplained_days:.4f}",
            f"{row.center_down_days:.4f}",
        )
        for row in rows
    )
    heads = ("Station", ">Days", ">Available %", ">Communication", ">Recording")
    print_table((*heads, ">Unexplained days", ">Center down days"), lines)
