"""Events as QuakeML 1.2. One that nobody has located has no origin, and none is made up."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

from center.documents.events import (
    DataSource,
    Event,
    EventStation,
    EventSummary,
    Hypocentre,
    Review,
)
from center.documents.records import INTENSITY_LABEL, Status
from center.formats.writers.elements import add, document
from center.formats.writers.mseed import channel_id
from center.language import formatting

_ROOT = {
    "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2",
    "xmlns": "http://quakeml.org/xmlns/bed/1.2",
}
_AMPLITUDES = (("PGA", "pga_gal", "m/(s*s)"), ("PGV", "pgv_cms", "m/s"))


def kind_of(event: EventSummary) -> str:
    return (
        "not existing"
        if event.source in (DataSource.SIMULATION, DataSource.DRILL)
        else "earthquake"
    )


def quakeml(events: Iterable[EventSummary], network: str) -> bytes:
    """A whole `Event` comes with its triggers as picks, and its stations' peaks as amplitudes."""
    root = Element("q:quakeml", _ROOT)
    parameters = SubElement(root, "eventParameters", publicID="smi:yure/events")
    for event in events:
        name = f"smi:yure/{network}/{event.id}"
        element = SubElement(parameters, "event", publicID=name)
        add(element, type=kind_of(event))
        about = [f"revision {event.revision}", *formatting.event_labels(event)]
        about.append(f"first trigger {event.first_trigger}")
        if event.max_intensity is not None:
            about.append(f"largest {INTENSITY_LABEL} {event.max_intensity}")
        add(SubElement(element, "comment"), text=", ".join(about))
        add(SubElement(element, "creationInfo"), agencyID=network, version=event.revision)
        if event.hypocentre:
            _add_source(element, name, event.hypocentre)
        for row in event.stations if isinstance(event, Event) else ():
            _add_station(element, f"{name}/{row.station}", row, network, event.review)
    return document(root)


def _add_source(event: Element, name: str, source: Hypocentre) -> None:
    add(event, preferredOriginID=f"{name}/origin")
    if source.region:
        add(SubElement(event, "description"), text=source.region, type="region name")
    origin = SubElement(event, "origin", publicID=f"{name}/origin")
    depth_m = None if source.depth_km is None else 1000 * source.depth_km
    _add_values(origin, time=source.time, latitude=source.lat, longitude=source.lon, depth=depth_m)
    add(SubElement(origin, "creationInfo"), agencyID=source.agency[:64])
    if source.error_km is not None:
        add(origin, evaluationMode="automatic", evaluationStatus="preliminary")
        doubt = SubElement(origin, "originUncertainty")
        add(doubt, horizontalUncertainty=1000 * source.error_km, confidenceLevel=90)
    if source.magnitude is not None:
        add(event, preferredMagnitudeID=f"{name}/magnitude")
        magnitude = SubElement(event, "magnitude", publicID=f"{name}/magnitude")
        _add_values(magnitude, mag=source.magnitude)
        add(magnitude, type="M", originID=f"{name}/origin")
        add(SubElement(magnitude, "creationInfo"), agencyID=source.agency[:64])
        if source.magnitude_lower_bound:
            add(SubElement(magnitude, "comment"), text="a lower bound")


def _add_station(
    event: Element, name: str, row: EventStation, network: str, review: Review
) -> None:
    _, station, location, _ = channel_id(network, row.station, 0)
    stream = {"networkCode": network, "stationCode": station, "locationCode": location}
    if row.trigger and row.status is not Status.EXCLUDED:
        pick = SubElement(event, "pick", publicID=f"{name}/trigger")
        _add_values(pick, time=row.trigger)
        SubElement(pick, "waveformID", stream)
        add(pick, methodID="smi:yure/level-trigger", evaluationMode="automatic")
    for kind, key, unit in _AMPLITUDES:
        if (value := getattr(row, key)) is not None:
            amplitude = SubElement(event, "amplitude", publicID=f"{name}/{kind}")
            _add_values(amplitude, genericAmplitude=f"{value / 100:.7g}")
            add(amplitude, type=kind, unit=unit, evaluationStatus=review.value)
            SubElement(amplitude, "waveformID", stream)
            if row.status not in (Status.COMPLETE, Status.QUIET):
                add(SubElement(amplitude, "comment"), text=f"{row.status.value}: a lower bound")


def _add_values(parent: Element, **values: object) -> None:
    for tag, value in values.items():
        if value is not None:
            add(SubElement(parent, tag), value=value)
