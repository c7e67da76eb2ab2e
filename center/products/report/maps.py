"""Draws a report's maps."""

import gc
from collections.abc import Iterator

from matplotlib.figure import Figure

from center.choices import MapMethod, Quantity
from center.compute.maps.mapper import Inputs, Mapper
from center.compute.maps.validation import leave_one_out
from center.products.maps.estimates import validation, warn_of_inputs
from center.products.plots.map_errors import distance_figure
from center.products.plots.shaking_maps import ShakingMaps
from center.products.plots.style import FONT_FILE, to_bytes
from center.products.report.drawn_maps import DrawnMaps


def draw_maps(inputs: Inputs, title: str) -> DrawnMaps:
    mapper, images = Mapper(inputs), {}
    warn_of_inputs(mapper)
    gc.freeze()  # so that each collection has little to look at
    try:
        for name, figure in _figures(mapper, title):
            images[name] = to_bytes(figure)
            del figure
            gc.collect()  # a figure is a cycle of large arrays
    finally:
        gc.unfreeze()
    refusal = mapper.refusal(MapMethod.KRIGING)
    terms = None if refusal else mapper.surface(Quantity.INTENSITY).terms
    errors = validation(leave_one_out(mapper))
    return DrawnMaps(images, refusal, errors, terms.events if terms else 0, str(FONT_FILE))


def _figures(mapper: Mapper, title: str) -> Iterator[tuple[str, Figure]]:
    if not any(observation.position for observation in mapper.inputs.observations):
        return
    maps = ShakingMaps(mapper, title)
    yield "intensity", maps.estimated(MapMethod.KRIGING, Quantity.INTENSITY)
    if not mapper.refusal(MapMethod.KRIGING):
        yield "trust", maps.trust()
    yield "fixed-scale", maps.fixed_scale()
    if not mapper.refusal(MapMethod.GEOMETRIC):
        yield "zoning", ShakingMaps(mapper, title, MapMethod.GEOMETRIC).zoning()
    if figure := distance_figure(mapper, title):
        yield "distance", figure
