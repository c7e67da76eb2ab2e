"""The API's description, and a page of it that needs no script and no internet."""

from collections.abc import Iterable
from typing import Any

import msgspec
from fastapi import APIRouter, Response
from fastapi.openapi.utils import get_openapi
from starlette.routing import BaseRoute

from center.console.request_context import DOCUMENTS, Requested, as_json
from center.documents.logs import ActionAnswer
from center.operate.actions.table import ACTIONS
from common.version import __version__

router = APIRouter(include_in_schema=False)

_PREFIXES = "/api/", "/fdsnws/", "/metrics"
_REFERENCE = "#/components/schemas/{name}"
_ABOUT = (
    "Reading needs no login while the console is bound to loopback. Otherwise, and for every "
    "action, send a token from `yure add-token` as `Authorization: Bearer TOKEN`. Times are "
    "ISO 8601 in UTC, unknown is null, and keys carry their unit."
)


def _json(schema: object) -> dict[str, object]:
    return {"application/json": {"schema": schema}}


def describe(routes: Iterable[BaseRoute]) -> dict[str, Any]:
    own = [
        r
        for r in routes
        if (path := getattr(r, "path", "")).startswith(_PREFIXES) and "/actions/" not in path
    ]
    document = get_openapi(title="yure", version=__version__, description=_ABOUT, routes=own)
    kinds = [*DOCUMENTS, ActionAnswer, *ACTIONS.values()]
    schemas, components = msgspec.json.schema_components(
        kinds, schema_hook=lambda _: {"description": "any"}, ref_template=_REFERENCE
    )
    for name, schema in zip(ACTIONS, schemas[len(DOCUMENTS) + 1 :], strict=True):
        document["paths"][f"/api/actions/{name}"] = {
            "post": {
                "tags": ["Actions"],
                "summary": f"As an operator: {name.replace('-', ' ')}",
                "operationId": f"action-{name}",
                "requestBody": {"content": _json(schema)},
                "responses": {
                    "200": {"description": "It is done", "content": _json(schemas[len(DOCUMENTS)])}
                },
            }
        }
    error = {"description": 'Why not: JSON with the key "error", or for FDSN its own text'}
    for operation in (o for path in document["paths"].values() for o in path.values()):
        operation["responses"] = {"200": operation["responses"]["200"], "default": error}
        if (number := operation.pop("x-document", None)) is not None:
            operation["responses"]["200"]["content"] = _json(schemas[number])
    token = {"token": {"type": "http", "scheme": "bearer"}}
    stated = document["components"]["schemas"]  # of parameters, and of errors that it never gives
    components |= {name: schema for name, schema in stated.items() if "Error" not in name}
    document["components"] = {"schemas": components, "securitySchemes": token}
    return document | {"security": [{}, {"token": []}]}


@router.get("/openapi.json")
def openapi(context: Requested) -> Response:
    return as_json(context.request.app.state.describe_api())


@router.get("/docs")
def docs(context: Requested) -> Response:
    return context.page("api.html", api=context.request.app.state.describe_api())
