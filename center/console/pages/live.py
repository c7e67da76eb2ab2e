"""The live map, its wall, and an event's replay."""

from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response
from starlette.concurrency import run_in_threadpool

from center.console import scene
from center.console.login import keep_as_display
from center.console.visit import Visit, Visiting, event_of
from center.maps.quantities import Method
from center.realtime.documents import Frame, View
from center.store.store import Store
from common.utc import SECOND_NS, from_iso

router = APIRouter()

_WAVEFORMS = 3
_PATIENCE_S = 1.5
_BEFORE_TRIGGER_S = 3


async def _newest(visit: Visit) -> Frame | None:
    """A page that has this frame already waits for the next."""
    hub, shown = visit.center.hub, visit.request.headers.get("x-frame", "").encode(errors="replace")
    if shown and (hub.frame is None or shown in hub.frame[:60]):
        await hub.next_frame(_PATIENCE_S)
    return msgspec.json.decode(data, type=Frame) if (data := hub.frame) else None


def _page(
    visit: Visit,
    template: str,
    store: Store,
    frame: Frame | None,
    views: list[View],
    method: Method,
    station: str | None,
    **more: object,
) -> Response:
    """With `station` None it shows no waveforms."""
    if frame is None:
        return visit.page(template, frame=None, **more)
    painter = visit.center.painter
    painter.keep_learning()
    sheets = [scene.sheet_of(frame, view, method, painter) for view in views]
    # By the peak, so that they do not change places every second.
    moving = sorted(frame.stations, key=lambda s: -(s.peak.intensity_raw or -99))[:_WAVEFORMS]
    chosen = [s.station for s in frame.stations if s.station.lower() == (station or "").lower()]
    codes = chosen + [s.station for s in moving if s.peak.intensity_raw is not None]
    plots = scene.waveforms(
        store, frame, list(dict.fromkeys(codes))[:_WAVEFORMS] * (station is not None)
    )
    return visit.page(
        template,
        frame=frame,
        sheets=sheets,
        method=method,
        warnings=scene.shown_warnings(frame),
        plots=plots,
        names={s.code: s.at(visit.now_ns).name for s in store.stations.all()},
        trouble=painter.trouble,
        **more,
    )


@router.get("/live")
async def live(
    visit: Visiting, view: View = View.NOW, method: Method = Method.KRIGING, station: str = ""
) -> Response:
    def draw(frame: Frame | None) -> Response:
        with visit.store() as store:
            return _page(visit, "live.html", store, frame, [view], method, station)

    return await run_in_threadpool(draw, await _newest(visit))


@router.get("/wall")
async def wall(visit: Visiting, method: Method = Method.KRIGING) -> Response:
    def draw(frame: Frame | None) -> Response:
        with visit.store() as store:
            page = _page(visit, "wall.html", store, frame, list(View), method, None)
        keep_as_display(visit, page)
        return page

    return await run_in_threadpool(draw, await _newest(visit))


@router.get("/events/{identity}/replay")
def replay(
    visit: Visiting,
    identity: str,
    at: Annotated[int | None, Query(ge=0)] = None,
    view: View = View.NOW,
    method: Method = Method.KRIGING,
    station: str = "",
) -> Response:
    with visit.store(identity) as store:
        event = event_of(store, identity)
        reel, frame, after_s = visit.center.reels.of(store.folder, event), None, 0
        if reel:
            lead_s = (from_iso(event.first_trigger) - from_iso(reel.frame(0).time)) // SECOND_NS
            at = min(max(0, lead_s - _BEFORE_TRIGGER_S) if at is None else at, len(reel) - 1)
            frame, after_s = reel.frame(at), at - lead_s
        more = {"event": event, "reel": reel, "at": at, "after_s": after_s}
        return _page(visit, "replay.html", store, frame, [view], method, station, **more)
