"""The live picture for other programs."""

import math
import time
from collections.abc import AsyncIterator
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from starlette.exceptions import HTTPException

from center.choices import MapMethod
from center.collect.live.sockets import Topic
from center.compute.maps.observations import Located
from center.console import authorisation
from center.console.errors import HttpError
from center.console.live_subscriber import MOST_STREAMS
from center.console.request_context import RequestContext, Requested, as_json, gives
from center.documents.live import Frame, View
from common.messages.message import phrase

router = APIRouter(prefix="/api/live", tags=["Live"])

_MOST_PLACES = 1000
_READMIT_S = 10.0


def _frame(context: RequestContext) -> bytes:
    if frame := context.center.live.frame:
        return frame
    raise HttpError(503, phrase("the center gives no live values at present"))


@router.get("", summary="The newest second of every station", **gives(Frame))
def frame(context: Requested) -> Response:
    return Response(_frame(context), media_type="application/json")


@router.get("/field", summary="Live intensity at places, each as at=LAT,LON")
def field(
    context: Requested,
    at: Annotated[list[str], Query(max_length=_MOST_PLACES)],
    method: MapMethod = MapMethod.KRIGING,
) -> Response:
    positions, contours = list(map(_position, at)), context.center.contours
    newest = msgspec.json.decode(_frame(context), type=Frame)
    wanted = [Located(position=p) for p in positions]
    contours.keep_learning()
    now, peak = (
        [
            round(x, 3) if math.isfinite(x) else None
            for x in contours.at(newest, view, method, wanted).tolist()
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
        raise HttpError(400, phrase("at={text}: write it as LAT,LON", text=text[:40]))
    return lat, lon


@router.get(
    "/stream", summary="Server-sent events: stations, frame or early", response_class=Response
)
async def stream(context: Requested, events: str = "stations,early") -> Response:
    try:
        topics = set(map(Topic, events.split(",")))
    except ValueError:
        raise HttpError(
            400, phrase("events: name some of {topic}", topic=", ".join(Topic))
        ) from None
    _frame(context)
    if context.center.live.is_full:
        raise HttpError(
            503,
            phrase(
                "{most_streams} streams are open, which is the limit", most_streams=MOST_STREAMS
            ),
        )

    async def while_admitted() -> AsyncIterator[bytes]:
        """A token that is taken back ends its streams."""
        admitted_s = time.monotonic()
        async for message in context.center.live.stream(topics):
            if time.monotonic() > admitted_s + _READMIT_S:
                admitted_s = time.monotonic()
                try:
                    await authorisation.admit(context)
                except HTTPException:
                    return
            yield message

    headers = {"X-Accel-Buffering": "no", "Cache-Control": "no-store"}
    return StreamingResponse(while_admitted(), media_type="text/event-stream", headers=headers)
