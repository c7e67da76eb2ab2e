"""Documents as plain tables for a terminal. Nothing in them is cut short or taken as markup."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from center import wording
from center.documents import (
    INTENSITY_LABEL,
    ArrayStatus,
    Event,
    EventStation,
    EventSummary,
    FileRecord,
)
from common.command import printable

_MEASURE_HEADS = (">Intensity", "Class", ">PGA gal")


def print_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A head that begins with > is aligned to the right."""
    lines = [[head.lstrip(">") for head in heads]]
    lines += [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for head, cell, width in zip(heads, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if head.startswith(">") else cell + padding)
        print("  ".join(cells).rstrip())


def print_status(status: ArrayStatus) -> None:
    online = sum(station.online for station in status.stations)
    print(f"{printable(status.name)}: {online} of {len(status.stations)} stations online")
    for alarm in status.alarms:
        print(f"ALARM: {alarm}")
    if refused := [f"{count} {fault}" for fault, count in status.refused.items() if count]:
        print(f"Refused: {', '.join(refused)}")
    if status.stations:
        print()
        rows = (
            (
                station.station,
                "online" if station.online else "offline",
                wording.age(station.last_seen, status.time),
                wording.clock(station),
                wording.backlog(station),
                "; ".join(station.alarms),
            )
            for station in status.stations
        )
        print_table(("Station", "Link", "Last seen", "Clock", ">Backlog", "Alarms"), rows)


def print_events(events: list[EventSummary]) -> None:
    if not events:
        print("No confirmed events. `--unconfirmed` lists triggers too few to confirm one.")
        return
    rows = (
        (
            event.id,
            wording.moment(event.first_trigger),
            wording.number(event.max_intensity),
            event.max_intensity_class or wording.UNKNOWN,
            ", ".join(wording.event_labels(event)),
            wording.tally(event),
        )
        for event in events
    )
    print_table(("Event", "First trigger UTC", ">Intensity", "Class", "State", "Stations"), rows)


def print_event(event: Event) -> None:
    labels = ", ".join(wording.event_labels(event))
    print(f"Event {event.id} ({labels}), revision {event.revision}")
    print(f"First trigger {wording.moment(event.first_trigger)} UTC; {wording.tally(event)}\n")
    rows = (
        (row.station, *_measures(row), row.status.value, "; ".join(row.reasons))
        for row in wording.strongest_first(event.stations)
    )
    print_table(("Station", *_MEASURE_HEADS, "Status", "Reasons"), rows)
    _print_footnote(event.stations)


def print_records(records: list[FileRecord]) -> None:
    if not records:
        return
    rows = (
        (
            " ".join(filter(None, (record.station, record.sensor))),
            wording.moment(record.start),
            f"{record.rate_hz:g}",
            *_measures(record),
            record.status.value,
            "; ".join(record.reasons),
        )
        for record in records
    )
    print_table(("Station", "Start UTC", ">Hz", *_MEASURE_HEADS, "Status", "Reasons"), rows)
    _print_footnote(records)


def _measures(row: EventStation | FileRecord) -> tuple[str, ...]:
    bound = wording.bound(row)
    return (
        bound + wording.number(row.intensity),
        row.intensity_class or wording.UNKNOWN,
        bound + wording.number(row.pga_gal),
    )


def _print_footnote(rows: Iterable[EventStation | FileRecord]) -> None:
    bounds = " ≥ marks a lower bound." * any(map(wording.bound, rows))
    print(f"\nIntensity is the {INTENSITY_LABEL}.{bounds}")
