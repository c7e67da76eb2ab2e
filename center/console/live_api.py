"""The live picture for other programs."""

import math
import time
from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from center.console import guard
from center.console.hub import MOST_STREAMS
from center.console.visit import Visit, Visiting, as_json, gives
from center.live.lines import Topic
from center.maps.observations import Located
from center.maps.quantities import Method
from center.realtime.documents import Frame, View

router = APIRouter(prefix="/api/live", tags=["Live"])

_MOST_PLACES = 1000
_READMIT_S = 10.0


def _frame(visit: Visit) -> bytes:
    if frame := visit.center.hub.frame:
        return frame
    raise HTTPException(503, "the center gives no live values at present")


@router.get("", summary="The newest second of every station", **gives(Frame))
def frame(visit: Visiting) -> Response:
    return Response(_frame(visit), media_type="application/json")


@router.get("/field", summary="Live intensity at places, each as at=LAT,LON")
def field(
    visit: Visiting,
    at: Annotated[list[str], Query(max_length=_MOST_PLACES)],
    method: Method = Method.KRIGING,
) -> Response:
    positions, painter = list(map(_position, at)), visit.center.painter
    newest = msgspec.json.decode(_frame(visit), type=Frame)
    wanted = [Located(position=p) for p in positions]
    painter.keep_learning()
    now, peak = (
        [
            round(x, 3) if math.isfinite(x) else None
            for x in painter.at(newest, view, method, wanted).tolist()
        ]
        for view in View
    )
    places = [
        {"lat": lat, "lon": lon, "recent_intensity_raw": recent, "peak_intensity_raw": highest}
        for (lat, lon), recent, highest in zip(positions, now, peak, strict=True)
    ]
    return as_json(
        {"time": newest.time, "source": newest.source, "method": method, "places": places}
    )


def _position(text: str) -> tuple[float, float]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise HTTPException(400, f"at={text[:40]}: write it as LAT,LON")
    return lat, lon


@router.get(
    "/stream", summary="Server-sent events: stations, frame or early", response_class=Response
)
async def stream(visit: Visiting, events: str = "stations,early") -> Response:
    try:
        topics = set(map(Topic, events.split(",")))
    except ValueError:
        raise HTTPException(400, f"events: name some of {', '.join(Topic)}") from None
    _frame(visit)
    if visit.center.hub.is_full:
        raise HTTPException(503, f"{MOST_STREAMS} streams are open, which is the limit")

    async def while_admitted() -> AsyncIterator[bytes]:
        """A token that is taken back ends its streams."""
        admitted_s = time.monotonic()
        async for message in visit.center.hub.stream(topics):
            if time.monotonic() > admitted_s + _READMIT_S:
                admitted_s = time.monotonic()
                try:
                    await guard.admit(visit)
                except HTTPException:
                    return
            yield message

    headers = {"X-Accel-Buffering": "no", "Cache-Control": "no-store"}
    return StreamingResponse(while_admitted(), media_type="text/event-stream", headers=headers)
