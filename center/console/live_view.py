"""What a page shows of one frame, live or replayed."""

import math

import msgspec

from center.choices import MapMethod
from center.compute.live import field
from center.compute.maps.grid import Box
from center.console import station_map
from center.console.contours import Bands, ContourDrawer
from center.console.station_map import Spot, StationMap
from center.documents.live import EarlyWarning, Frame, LiveState, LiveStation, View
from center.products.plots import svg_waveform
from center.store.reader import read_samples, select
from center.store.store import Store
from common.intensity import intensity_class, official_intensity
from common.utc import SECOND_NS, from_iso

_WAVEFORM_S = 30


class LiveRow(Spot, frozen=True, kw_only=True):
    live: LiveStation
    is_bound: bool

    @property
    def is_silent(self) -> bool:
        return self.live.state is LiveState.SILENT or (self.is_bound and not self.intensity_class)

    @property
    def text(self) -> str:
        if self.intensity_raw is None:
            return ""
        return f"{'≥' if self.is_bound else ''}{official_intensity(self.intensity_raw):.1f}"


class LiveSheet(msgspec.Struct, frozen=True):
    """One view."""

    view: View
    rows: list[LiveRow]  # the strongest first
    map: StationMap | None
    bands: Bands
    lone: LiveStation | None
    crosses: list[tuple[float, float, float]]  # each epicentre, and the radius of its doubt


def _row(station: LiveStation, view: View) -> LiveRow:
    value = field.shown_intensity(station, view)
    name = intensity_class(value) if value is not None else None
    if value is None and field.is_calm(station, view):
        name = "0"
    is_bound = field.is_bound(station, view)
    return LiveRow(
        station.station, station.lat, station.lon, value, name, live=station, is_bound=is_bound
    )


def sheet_of(frame: Frame, view: View, method: MapMethod, contours: ContourDrawer) -> LiveSheet:
    rows = [_row(station, view) for station in frame.stations]
    chart, bands, crosses = station_map.lay_out(rows), dict[int, str](), []
    if chart:
        bands = contours.bands(frame, view, method, Box(*map(float, chart.box.split(","))))
        crosses = [
            (*chart.point(q.lat, q.lon), chart.length(q.error_km)) for q in frame.earthquakes
        ]
    rows.sort(key=lambda row: math.inf if row.intensity_raw is None else -row.intensity_raw)
    return LiveSheet(view, rows, chart, bands, field.lone_station(frame.stations, view), crosses)


def shown_warnings(frame: Frame) -> list[EarlyWarning]:
    return [warning for warning in frame.warnings if warning.state != "ended"]


def waveforms(store: Store, frame: Frame, codes: list[str]) -> dict[str, svg_waveform.Plot | None]:
    """The last seconds, as far as the center holds it."""
    end_s, plots = from_iso(frame.time) // SECOND_NS, dict[str, svg_waveform.Plot | None]()
    for code in codes:
        plots[code] = None
        if samples := read_samples(store, select(store, code, end_s - _WAVEFORM_S, end_s)):
            first_s = samples.start_ns / SECOND_NS - end_s
            plots[code] = svg_waveform.lay_out(
                samples.acc_gal, samples.rate_hz, first_s, (-_WAVEFORM_S, 0)
            )
    return plots
