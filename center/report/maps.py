"""Draws a report's maps."""

import gc
from collections.abc import Iterator

from matplotlib.figure import Figure

from center.figures.errors import distance_figure
from center.figures.shaking import ShakingMaps
from center.figures.style import FONT_FILE, to_bytes
from center.maps.mapper import Inputs, Mapper
from center.maps.quantities import Method, Quantity
from center.maps.validation import leave_one_out
from center.products.estimates import validation, warn_of_inputs
from center.report.drawn import Drawn


def draw_maps(inputs: Inputs, title: str) -> Drawn:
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
    refusal = mapper.refusal(Method.KRIGING)
    terms = None if refusal else mapper.surface(Quantity.INTENSITY).terms
    errors = validation(leave_one_out(mapper))
    return Drawn(images, refusal, errors, terms.events if terms else 0, str(FONT_FILE))


def _figures(mapper: Mapper, title: str) -> Iterator[tuple[str, Figure]]:
    if not any(observation.position for observation in mapper.inputs.observations):
        return
    maps = ShakingMaps(mapper, title)
    yield "intensity", maps.estimated(Method.KRIGING, Quantity.INTENSITY)
    if not mapper.refusal(Method.KRIGING):
        yield "trust", maps.trust()
    yield "fixed-scale", maps.fixed_scale()
    if not mapper.refusal(Method.GEOMETRIC):
        yield "zoning", ShakingMaps(mapper, title, Method.GEOMETRIC).zoning()
    if figure := distance_figure(mapper, title):
        yield "distance", figure
