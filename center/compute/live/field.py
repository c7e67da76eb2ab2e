"""A frame's stations as the observations of a map."""

from collections.abc import Sequence

from center.choices import Quantity
from center.compute.maps.observations import Observation, ObservationStatus, PointSource
from center.documents.live import SURE_KM, Frame, LiveStation, View
from center.geo import position_of
from common.intensity import CLASS_1_FLOOR, intensity_of_level

_QUIET_AT_MOST = 0.4  # class 0, however high a station's trigger level is
_ALONE_ABOVE = 1.5


def shown_intensity(station: LiveStation, view: View) -> float | None:
    return station.recent_intensity_raw if view is View.NOW else station.peak.intensity_raw


def is_bound(station: LiveStation, view: View) -> bool:
    return station.lower_bound if view is View.NOW else station.peak.lower_bound


def is_calm(station: LiveStation, view: View) -> bool:
    """By its own word. One that is quiet now may have missed the peak."""
    return bool(station.quiet_below_gal) and not is_bound(station, view)


def lone_station(stations: Sequence[LiveStation], view: View) -> LiveStation | None:
    """The only one that shakes. It may have been kicked, so it must paint no area."""
    values = ((shown_intensity(station, view), station) for station in stations)
    felt = [
        (value, station)
        for value, station in values
        if value is not None and value >= CLASS_1_FLOOR
    ]
    return felt[0][1] if len(felt) == 1 and felt[0][0] >= _ALONE_ABOVE else None


def observations_of(stations: Sequence[LiveStation], view: View) -> list[Observation]:
    """A silent station has none, and a quiet one counts at the most that it can have felt."""
    observations, lone = [], lone_station(stations, view)
    for station in stations:
        intensity = shown_intensity(station, view)
        pgv_cms = station.pgv_cms if view is View.NOW else station.peak.pgv_cms
        if intensity is None and station.quiet_below_gal and is_calm(station, view):
            intensity = min(intensity_of_level(station.quiet_below_gal), _QUIET_AT_MOST)
        if intensity is not None and station is not lone:
            observations.append(
                Observation(
                    station=station.station,
                    position=position_of(station.lat, station.lon),
                    standing=ObservationStatus.LOWER_BOUND
                    if is_bound(station, view)
                    else ObservationStatus.MEASURED,
                    values={Quantity.INTENSITY: intensity}
                    | ({Quantity.PGV: pgv_cms} if pgv_cms else {}),
                )
            )
    return observations


def source_of(frame: Frame) -> PointSource | None:
    """Only where there is one earthquake, and it is well located."""
    if len(frame.earthquakes) != 1 or (quake := frame.earthquakes[0]).error_km > SURE_KM:
        return None
    return PointSource((quake.lat, quake.lon), quake.depth_km)
