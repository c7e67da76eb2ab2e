"""The WIN channels of a center's stations, and their table."""

from collections.abc import Iterator

from center.formats.writers.win32 import table_line
from center.settings import CenterSettings, WinSection
from center.store.inventory import Inventory
from center.store.store import Store

_CHANNELS = 0x10000


def first_channels(store: Store, settings: WinSection) -> dict[str, int]:
    """Of NS, which EW and UD follow. They go by the order of enrolment, so they never change."""
    numbers = range(int(settings.first_channel, 16), _CHANNELS - 2, 3)
    return dict(zip(store.stations.in_order_of_enrolment(), numbers, strict=False))


def channel_table(store: Store, settings: CenterSettings) -> Iterator[str]:
    """With each station's present scale."""
    inventory = Inventory(store, settings.array.network)
    stations = {station.code: station for station in store.stations.all()}
    for code, first in first_channels(store, settings.win).items():
        present = inventory.channels(stations[code])[-3:]
        if not present:
            yield f"# {first:04X} to {first + 2:04X}: {code} has not yet told its scale"
        for component, channel in enumerate(present):
            assert channel.counts_per_unit
            place = channel.lat, channel.lon, channel.height_m
            line = table_line(code, component, 100 / channel.counts_per_unit, *place)
            is_turned = component < 2 and present[0].azimuth_deg
            yield f"{first + component:04X} {line}" + (
                f" # azimuth {channel.azimuth_deg:g}" if is_turned else ""
            )
