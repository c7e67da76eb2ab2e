"""Turns two horizontals to north and east, without hiding a fault of one in both."""

import numpy as np

from center.compute.measures.quality.channel import CheckedChannel, Clock
from center.compute.measures.quality.flats import drop_flats, find_clipping
from common.block import Floats
from common.messages.message import Message
from common.messages.reasons import Reason

_LEAST_SHARE = 0.01  # of the other's motion; less is a dead channel
_SQUAREST = 0.9  # the sine of the angle between them


def turn_north(
    acc_gal: Floats, azimuths_deg: tuple[float, float], rate_hz: float, clock: Clock
) -> tuple[Floats, list[Message], list[Message]]:
    """The turned record, reasons for what was left out, and notes."""
    radians = np.radians(azimuths_deg)
    axes = np.column_stack([np.cos(radians), np.sin(radians)])
    spreads = [np.nanstd(row) if np.isfinite(row).any() else 0.0 for row in acc_gal[:2]]
    if min(spreads) <= _LEAST_SHARE * max(spreads) or abs(np.linalg.det(axes)) < _SQUAREST:
        return acc_gal, [], [Reason.NOT_TURNED()]
    turned, reasons = acc_gal.copy(), []
    for azimuth_deg, row in zip(azimuths_deg, turned, strict=False):
        channel = CheckedChannel(
            Reason.TURNED_CHANNEL(azimuth_deg=azimuth_deg % 360), row, rate_hz, clock
        )
        drop_flats(channel)
        find_clipping(channel)
        reasons += channel.reasons
    turned[:2] = np.linalg.inv(axes) @ turned[:2]
    return turned, reasons, []
