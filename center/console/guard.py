"""Stands before every route. All but reads, and logging in and out, needs an operator."""

import asyncio
import hmac
import ipaddress
import time
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from center.access.accounts import digest_of
from center.console.connections import IDLE_S
from center.console.visit import Visit
from center.settings import is_loopback
from common.settings import split_address

_READS = ("GET", "HEAD")
_FORWARDED = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_BULK_QUERIES = ("/fdsnws/dataselect/1/query", "/fdsnws/station/1/query")
_OF_DISPLAYS = ("/wall", "/coast.svg", "/logout")
_DESCRIPTIONS = ("/1/application.wadl", "/1/version", "/1/catalogs", "/1/contributors")
_LARGEST_LOGIN_BYTES, _LARGEST_QUERY_BYTES, _LARGEST_ACTION_BYTES = 2**13, 2**20, 2**25


async def admit(visit: Visit) -> None:
    request = visit.request
    _check_host(visit)
    is_bulk = request.method == "POST" and visit.path in _BULK_QUERIES
    is_read = request.method in _READS or is_bulk
    # Clients look for a service's description before they can be given a token.
    is_description = visit.is_fdsn and visit.path.endswith(_DESCRIPTIONS)
    if is_read and (visit.path.startswith("/static/") or is_description):
        return
    await run_in_threadpool(_identify, visit)
    if is_read:
        # A proxy that nobody has told the center of must not open it to the world.
        is_local = visit.settings.console.is_private and not any(
            h in request.headers for h in _FORWARDED
        )
        if not (visit.holder or is_local or visit.path == "/login"):
            raise HTTPException(401, "log in, or give a token")
        if is_bulk:
            visit.body = await _read_body(visit, _LARGEST_QUERY_BYTES)
        return
    _check_origin(visit)
    is_door = visit.path in ("/login", "/logout")
    if not is_door:
        if visit.holder and not visit.is_operator:
            await run_in_threadpool(_note_refusal, visit, visit.holder.name)
        visit.require_operator()
    visit.body = await _read_body(visit, _LARGEST_LOGIN_BYTES if is_door else _LARGEST_ACTION_BYTES)
    if visit.holder and not visit.holder.is_token and visit.path != "/login":
        given = "" if visit.is_api else visit.form.get("csrf", "")
        if not hmac.compare_digest(given.encode(), visit.csrf.encode()):
            raise HTTPException(403, "the form is not of this login; load the page again")


def _check_host(visit: Visit) -> None:
    """Another site's name can be made to lead here, and its pages could then read."""
    console = visit.settings.console
    try:
        host = urlsplit(f"//{visit.request.headers.get('host', '')}").hostname or ""
    except ValueError:
        host = ""
    named = (urlsplit(console.url).hostname, split_address(console.bind)[0].lower())
    if not (is_loopback(host) or host in named or _is_number(host)):
        raise HTTPException(421, "the console is not known by this name; set console.url")


def _is_number(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _check_origin(visit: Visit) -> None:
    headers = visit.request.headers
    own = (headers.get("host"), urlsplit(visit.settings.console.url).netloc.lower() or None)
    is_foreign = "origin" in headers and headers["origin"].partition("://")[2] not in own
    if is_foreign or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise HTTPException(403, "the request comes from another site")


def _identify(visit: Visit) -> None:
    scheme, _, token = visit.request.headers.get("authorization", "").partition(" ")
    is_token = scheme.lower() == "bearer"
    if not (is_token or visit.secret):
        return
    with visit.store() as store:
        digest = digest_of(token.strip() if is_token else visit.secret)
        holder = store.access.holder_of(digest, time.time())
        if holder is None and visit.path in _OF_DISPLAYS:
            holder = store.access.display_of(digest)
    visit.holder = holder if holder and holder.is_token == is_token else None
    if is_token and not visit.holder:
        raise HTTPException(401, "the token is unknown, or locked since a restore")


def _note_refusal(visit: Visit, who: str) -> None:
    with visit.store() as store:
        action = visit.path.rpartition("/")[2][:40]
        store.access.note(visit.now_ns, who, visit.address, action, "", "refused: a viewer")


async def _read_body(visit: Visit, largest_bytes: int) -> bytes:
    body, parts = bytearray(), visit.request.stream()
    stated = visit.request.headers.get("content-length", "0")
    try:
        while stated.isdecimal() and max(int(stated), len(body)) <= largest_bytes:
            async with asyncio.timeout(IDLE_S):
                if (part := await anext(parts, None)) is None:
                    return bytes(body)
            body += part
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the request stopped coming") from None
    raise HTTPException(413, f"a request may be up to {largest_bytes >> 10} KiB")
