"""What people know of a station: its groups and ground, and corrections to its past."""

import re
from typing import Annotated

from msgspec import Meta
from msgspec.structs import replace

from center.collect.stations.enrolment import check_position
from center.collect.stations.history import note_amendment, outdate_events_of
from center.formats.tables.soil_log import parse_soil_log
from center.mounting import Mounting
from center.operate.actions.context import Action, ActionContext, ActionResult, Name, Note
from center.store.stations import Amendment
from common.errors import UsageError
from common.messages.message import phrase
from common.station_settings import is_usable_scale

LARGEST_SOIL_LOG_BYTES = 2**18
_GROUP = re.compile(r"\w[\w.-]{0,39}")


class DescribeAction(Action, frozen=True):
    """None leaves a thing as it is, and empty text clears it."""

    station: Name
    groups: Note | None = None  # with commas between
    ground_class: Name | None = None
    soil_log: Annotated[str, Meta(max_length=LARGEST_SOIL_LOG_BYTES)] | None = None  # CSV
    soil_log_name: Annotated[str, Meta(max_length=4096)] = "the soil log"
    note: Note | None = None

    def run(self, context: ActionContext) -> ActionResult:
        station, changes = context.station(self.station), dict[str, object]()
        if self.groups is not None:
            changes["groups"] = groups = tuple(dict.fromkeys(re.findall(r"[^,、\s]+", self.groups)))
            for group in groups:
                if not _GROUP.fullmatch(group):
                    raise UsageError(
                        phrase(
                            "{group} is no group; use up to 40 letters, digits and . _ -",
                            group=repr(group[:40]),
                        )
                    )
        if self.soil_log is not None:
            changes["soil_log"] = parse_soil_log(self.soil_log, self.soil_log_name)
        for key, text in (("ground_class", self.ground_class), ("note", self.note)):
            if text is not None:
                changes[key] = text.strip() or None
        with context.store.transaction():
            before = context.store.stations.profile(station.code)
            context.store.stations.put_profile(station.code, after := replace(before, **changes))
            if (before.ground_class, before.soil_log) != (after.ground_class, after.soil_log):
                outdate_events_of(context.store, station)  # both are published with its records
        return ActionResult(phrase("it is noted"))


class EditStationAction(Action, frozen=True):
    station: Name
    start: Name  # a time, now, or start for all its past
    end: Name = ""
    lat: float | None = None
    lon: float | None = None
    azimuth_deg: float | None = None
    gal_per_count: Name = ""
    retired: bool | None = None
    name: Note | None = None
    note: Note | None = None
    sensor_depth_m: float | None = None
    floor: int | None = None
    elevation_m: float | None = None

    def run(self, context: ActionContext) -> ActionResult:
        named = {"start": 0, "now": context.now_ns}
        start_ns, end_ns = (
            named[text] if text in named else context.time_ns(text) if text else None
            for text in (self.start or "?", self.end)
        )
        if end_ns is not None and end_ns <= (start_ns or 0):
            raise UsageError(phrase("its end must be later than its start"))
        if (self.lat is None) != (self.lon is None):
            raise UsageError(phrase("give both lat and lon"))
        if self.azimuth_deg is not None and not abs(self.azimuth_deg) <= 360:
            raise UsageError(phrase("an azimuth must be from -360 to 360"))
        place = Mounting(self.sensor_depth_m, self.floor, self.elevation_m).checked()
        amendment = Amendment(
            start_ns or 0,
            end_ns,
            context.now_ns,
            position=None
            if self.lat is None or self.lon is None
            else check_position(self.lat, self.lon),
            azimuth_deg=None if self.azimuth_deg is None else self.azimuth_deg % 360,
            gal_per_count=_scales(self.gal_per_count) if self.gal_per_count else None,
            is_retired=self.retired,
            name=self.name,
            note=self.note,
            **place._asdict(),
        )
        if not amendment.changes:
            raise UsageError(
                phrase(
                    "give a position, an azimuth, a scale, a depth, a floor or a name, or retire it"
                )
            )
        touched = note_amendment(context.store, context.station(self.station), amendment)
        return ActionResult(phrase("it is noted; events to revise: {touched}", touched=touched))


def _scales(text: str) -> tuple[float, ...]:
    try:
        scales = () if text == "station" else tuple(map(float, text.strip("[]").split(",")))
    except ValueError:
        scales = (float("nan"),)
    if len(scales) not in (0, 1, 3) or not all(map(is_usable_scale, scales)):
        raise UsageError(
            phrase("gal_per_count {text}: use one number, three, or the word station", text=text)
        )
    return scales * 3 if len(scales) == 1 else scales
