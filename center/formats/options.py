"""What readers need beyond a file's own bytes: the user's flags, StationXML and channel tables."""

import logging
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path

import msgspec

from center.formats import stationxml, win_table
from center.formats.record import RATE_LIMITS_HZ, Pendulum
from center.formats.source import FormatError, Source
from center.formats.stationxml import ChannelId, ChannelMetadata
from center.formats.units import cms_per_unit, gal_per_unit
from center.formats.win_table import WinChannel
from common.seismometer import DAMPING_LIMITS, HIGHEST_NATURAL_HZ
from common.station_settings import is_usable_scale

log = logging.getLogger(__name__)

_LARGEST_TABLE_BYTES = 16 * 2**20


class Options(msgspec.Struct, frozen=True):
    """Each counts only where a file does not say."""

    rate_hz: float | None = None
    gal_per_unit: float | None = None
    gal_per_count: float | None = None
    components: tuple[int, ...] | None = None  # of the columns or channels, in their order
    start_ns: int | None = None
    zone: tzinfo | None = None
    takes_any_sensor: bool = False  # only the ratios of its components matter
    pendulum: Pendulum | None = None  # with it, the two scales above are to cm/s

    @classmethod
    def of(
        cls,
        rate_hz: float | None,
        unit: str | None,
        gal_per_count: float | None,
        seismometer: tuple[float, float] | None = None,
        cms_per_count: float | None = None,
    ) -> "Options":
        low, high = RATE_LIMITS_HZ
        if rate_hz is not None and not low <= rate_hz <= high:
            raise ValueError(f"the rate must be from {low:g} to {high:g} Hz, and is {rate_hz:g}")
        if seismometer is None and (cms_per_count is not None or cms_per_unit(unit or "")):
            raise ValueError("velocity needs the seismometer's natural frequency and damping")
        if seismometer and gal_per_count is not None:
            raise ValueError("a seismometer's scale is in cm/s per count, and not in gal")
        per_unit = (cms_per_unit if seismometer else gal_per_unit)(unit or "")
        if unit is not None and per_unit is None:
            kind = (
                "velocity; use cm/s or m/s"
                if seismometer
                else "acceleration; use gal, m/s2, g or mg"
            )
            raise ValueError(f"{unit!r} is not a unit of {kind}")
        per_count = cms_per_count if seismometer else gal_per_count
        if per_count is not None and not is_usable_scale(per_count):
            name = "cm/s" if seismometer else "gal"
            raise ValueError(f"{name} per count must be from 1e-12 to 1000 in size")
        pendulum = _pendulum(*seismometer) if seismometer else None
        return cls(rate_hz and float(rate_hz), per_unit, per_count, pendulum=pendulum)


def _pendulum(natural_hz: float, damping: float) -> Pendulum:
    low, high = DAMPING_LIMITS
    if not (0 <= natural_hz <= HIGHEST_NATURAL_HZ and low <= damping <= high):
        raise ValueError(
            f"a seismometer's natural frequency must be from 0 to {HIGHEST_NATURAL_HZ:g} Hz, "
            f"and its damping from {low:g} to {high:g}"
        )
    return Pendulum(natural_hz, damping, 1)


class Context:
    """Metadata that was named or found, and failing that, what lies beside a named file."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self._channels: dict[ChannelId, list[tuple[Source, ChannelMetadata]]] = {}
        self._tables: list[tuple[Source, dict[int, WinChannel]]] = []
        self._taken: set[Path] = set()

    def take(self, source: Source, head: bytes) -> bool:
        """Returns whether the file is metadata."""
        self._taken.add(source.path)
        if stationxml.detect(head):
            for channel in stationxml.read(source):
                self._channels.setdefault(channel.id, []).append((source, channel))
        elif win_table.detect(head):
            self._tables.append((source, win_table.read(source)))
        else:
            return False
        return True

    def channel(
        self, identity: ChannelId, times_ns: Iterable[int], user: Source
    ) -> ChannelMetadata | None:
        if identity not in self._channels:
            self._look_beside(user)
        known = sorted(
            self._channels.get(identity, []), key=lambda pair: _remoteness(pair[0], user)
        )
        return next((c for time_ns in times_ns for _, c in known if c.covers(time_ns)), None)

    def only_channel(self, code: str, user: Source) -> ChannelId | None:
        """For data that names no station."""
        self._look_beside(user)
        identities = [identity for identity in self._channels if identity[3] == code]
        return identities[0] if len(identities) == 1 else None

    def win_channels(self, numbers: list[int], user: Source) -> dict[int, WinChannel]:
        if not any(number in table for _, table in self._tables for number in numbers):
            self._look_beside(user)
        tables = sorted(self._tables, key=lambda pair: _remoteness(pair[0], user), reverse=True)
        return {n: table[n] for _, table in tables for n in numbers if n in table}

    def _look_beside(self, user: Source) -> None:
        folder = user.path.parent
        if not user.is_named or folder in self._taken:
            return
        self._taken.add(folder)
        for path in sorted(set(folder.glob("*")) - self._taken):
            try:
                if path.is_file() and path.stat().st_size <= _LARGEST_TABLE_BYTES:
                    source = Source(str(path), path)
                    self.take(source, source.head())
            except (FormatError, OSError) as error:
                log.warning("%s", error)


def _remoteness(metadata: Source, user: Source) -> tuple[bool, bool, bool]:
    """Where several describe one channel, that of the same folder and name counts."""
    is_elsewhere = metadata.folder != user.folder
    is_stranger = is_elsewhere or not metadata.name.startswith(user.name.rpartition(".")[0] + ".")
    return is_stranger, not metadata.is_named, is_elsewhere
