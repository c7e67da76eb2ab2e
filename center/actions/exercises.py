"""Drills, and a test of the alerts."""

from typing import Annotated

from msgspec import Meta

from center.actions.desk import Action, Desk, Done, Name
from center.agency.bulletins import check_source
from center.documents import Service
from center.drills.stage import Plan, current_drill, end_drill, prepare_drill
from center.geo import KM_PER_DEGREE
from center.outlets.letters import Writer
from center.outlets.recipients import recipients_of
from common.errors import UsageError
from common.files import is_held

_USUAL_MAGNITUDE, _USUAL_NORTH_KM = 6.8, 10.0


class Drill(Action, frozen=True):
    """Of a past event, or else of a simulated earthquake."""

    event: Name = ""
    magnitude: Annotated[float, Meta(ge=4, le=7.5)] | None = None
    lat: float | None = None
    lon: float | None = None
    depth_km: Annotated[float, Meta(ge=1, le=100)] = 12

    def carry_out(self, desk: Desk) -> Done:
        store = desk.store
        if not is_held(store.folder):
            raise UsageError("a drill needs the center to be running")
        if (drill := current_drill(store.folder)) and not drill.ending:
            raise UsageError("a drill is under way")
        if self.event:
            if (self.magnitude, self.lat, self.lon) != (None, None, None):
                raise UsageError("choose a past event or a simulated earthquake")
            event = desk.event(self.event)
            if not any(row.held_s for row in event.stations):
                raise UsageError("that event has no samples")
            plan = Plan(made_ns=desk.now_ns, by=desk.who, event=event.id)
        else:
            plan = self._simulated(desk)
        prepare_drill(store, plan)
        return Done("the drill begins")

    def _simulated(self, desk: Desk) -> Plan:
        stations = (station.at(desk.now_ns) for station in desk.store.stations.all())
        sites = sorted(s.position for s in stations if s.position and s.service is Service.ACTIVE)
        if not sites:
            raise UsageError("no station in service has a position")
        if (self.lat is None) != (self.lon is None):
            raise UsageError("give both lat and lon")
        lat, lon = sites[len(sites) // 2]
        position = min(lat + _USUAL_NORTH_KM / KM_PER_DEGREE, 90), lon
        if self.lat is not None and self.lon is not None:
            position = self.lat, self.lon
        try:
            check_source(position, self.depth_km, self.magnitude)
        except ValueError as error:
            raise UsageError(str(error)) from None
        source = (*position, self.depth_km, self.magnitude or _USUAL_MAGNITUDE)
        return Plan(made_ns=desk.now_ns, by=desk.who, source=source)


class EndDrill(Action, frozen=True):
    def carry_out(self, desk: Desk) -> Done:
        if not end_drill(desk.store.folder, f"ended by {desk.who}"):
            raise UsageError("no drill is under way")
        return Done("the drill is ended")


class TestAlert(Action, frozen=True):
    __test__ = False

    def carry_out(self, desk: Desk) -> Done:
        recipients = recipients_of(desk.settings.alerts.rules)
        if not recipients:
            raise UsageError("center.toml has no [[alerts.rules]]")
        now_ns = desk.store.clocks.array_ns(desk.now_ns)
        letter, outbox = Writer(desk.settings).test(desk.who, now_ns), desk.store.outbox
        with outbox.transaction():
            posted = [outbox.post(r.key, r.label, "test", letter, now_ns) for r in recipients]
        return Done(f"test alerts queued: {len(posted)}", alerts=tuple(posted))
