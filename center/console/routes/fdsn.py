"""The routes of FDSN's web services, and their errors in its own form."""

from collections.abc import Callable, Sequence
from http import HTTPStatus

import msgspec
from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse, StreamingResponse

from center.console.errors import HttpError
from center.console.request_context import RequestContext, Requested
from center.outlets.fdsn import dataselect, events, stations
from center.outlets.fdsn.query import Parameter, Query, QueryError, parse_query
from center.outlets.fdsn.responses import wadl
from common.messages.message import message_of, phrase
from common.utc import to_iso

router = APIRouter(prefix="/fdsnws", tags=["FDSN"])

_XML = "application/xml"


def _dataselect(context: RequestContext, query: Query) -> Response | None:
    network = context.settings.array.network
    with context.store() as store:
        cuts = dataselect.plan(store, network, query)
    pieces = dataselect.records(context.folder, network, cuts)
    if (chunks := context.center.downloads.begin(pieces, context.request)) is None:
        return None
    headers = {
        "Content-Disposition": 'attachment; filename="yure.mseed"',
        "Content-Encoding": "identity",
    }
    return StreamingResponse(chunks, 200, headers, "application/vnd.fdsn.mseed")


def _station(context: RequestContext, query: Query) -> Response | None:
    with context.store() as store:
        return _in_format(
            stations.answer(store, context.settings.array, query, context.now_ns), query
        )


def _event(context: RequestContext, query: Query) -> Response | None:
    with context.store() as store:
        return _in_format(events.answer(store, context.settings.array.network, query), query)


def _in_format(data: bytes | None, query: Query) -> Response | None:
    kind = "text/plain; charset=utf-8" if query.values["format"] == "text" else _XML
    return None if data is None else Response(data, media_type=kind)


class _Service(msgspec.Struct, frozen=True):
    version: str
    summary: str
    parameters: Sequence[Parameter]
    answer: Callable[[RequestContext, Query], Response | None]
    takes_post: bool = True
    lists: tuple[str, ...] = ()


_SERVICES = {
    "dataselect": _Service(
        "1.1.0", "Stored counts as miniSEED", dataselect.PARAMETERS, _dataselect
    ),
    "station": _Service(
        "1.1.0", "Stations and responses as StationXML", stations.PARAMETERS, _station
    ),
    "event": _Service(
        "1.2.0",
        "Confirmed events as QuakeML",
        events.PARAMETERS,
        _event,
        False,
        ("Catalog", "Contributor"),
    ),
}


def _add_routes(name: str, service: _Service) -> None:
    root = f"/{name}/1/"
    others = ["version", "application.wadl", *(f"{n.lower()}s" for n in service.lists)]

    def query(context: Requested) -> Response:
        request = context.request
        pairs = [pair for pair in request.query_params.multi_items() if pair[0] != "lang"]
        try:
            parsed = parse_query(
                service.parameters, pairs, context.body if request.method == "POST" else None
            )
            response = service.answer(context, parsed)
        except QueryError as error:
            raise HttpError(error.code, message_of(error)) from None
        if response is None and parsed.values["nodata"] == 404:
            raise HttpError(404, phrase("nothing matches the query"))
        return response or Response(status_code=204)

    def description(context: Requested) -> Response:
        base = (context.settings.console.url or str(context.request.base_url)).rstrip("/")
        base += f"/fdsnws{root}"
        return Response(wadl(base, service.parameters, service.takes_post, others), media_type=_XML)

    listed = {"parameters": list(map(_as_openapi, service.parameters))}
    router.get(f"{root}query", summary=service.summary, operation_id=name, openapi_extra=listed)(
        query
    )
    if service.takes_post:
        summary = "The same, for lines of NET STA LOC CHA START END"
        router.post(f"{root}query", summary=summary, operation_id=f"{name}-bulk")(query)
    router.get(f"{root}application.wadl", include_in_schema=False)(description)
    router.get(f"{root}version", include_in_schema=False)(_constant(service.version, "text/plain"))
    for kind in service.lists:
        text = f"<{kind}s><{kind}>{events.CATALOGUE}</{kind}></{kind}s>"
        router.get(f"{root}{kind.lower()}s", include_in_schema=False)(_constant(text, _XML))


def _constant(text: str, kind: str) -> Callable[[], Response]:
    return lambda: Response(text, media_type=kind)


def _as_openapi(parameter: Parameter) -> dict[str, object]:
    kinds = {"double": "number", "int": "integer", "boolean": "boolean"}
    words = [
        parameter.kind,
        " or ".join(parameter.choices),
        parameter.default and f"by default {parameter.default}",
    ]
    schema = {"type": kinds.get(parameter.kind, "string")}
    return {
        "name": parameter.name,
        "in": "query",
        "schema": schema,
        "description": "; ".join(filter(None, words)),
    }


def refusal(context: RequestContext, code: int, why: str) -> Response:
    service = _SERVICES.get([*context.path.split("/"), ""][2])
    text = (
        f"Error {code}: {HTTPStatus(code).phrase}\n\n{why}\n\n"
        f"Usage details are available from {context.request.base_url}docs\n\n"
        f"Request:\n{context.request.url}\n\nRequest Submitted:\n{to_iso(context.now_ns)}\n\n"
        f"Service version:\n{service.version if service else ''}\n"
    )
    return PlainTextResponse(text, code, {"WWW-Authenticate": "Bearer"} if code == 401 else None)


for _name, _service in _SERVICES.items():
    _add_routes(_name, _service)
