"""Logging in and out."""

import re
import time
import unicodedata
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from center.console.request_context import RequestContext, Requested
from center.errors import StoreError
from center.store.accounts import (
    LOGIN_S,
    WINDOW_S,
    LockedAccount,
    TooManyAttempts,
    digest_of,
    has_account,
    log_in,
)
from common.messages.message import Message, message_of, phrase
from common.utc import DAY_S, SECOND_NS

router = APIRouter()

_BLOCKED = phrase("refused: too many attempts")
_LONGEST_COOKIE_S = 400 * DAY_S  # that browsers keep one


@router.get("/login")
def login_page(context: Requested, next: str = "/") -> Response:
    return _form(context, next, 200, None)


@router.post("/login")
def login(context: Requested) -> Response:
    form = context.form
    name = unicodedata.normalize("NFKC", form.get("name", "")).strip()[:64]
    following = form.get("next", "/")
    with context.store() as store:
        # What is no account's name may be a password in the wrong field.
        access, who = store.access, name if store.access.account(name) else "?"
        try:
            secret = log_in(access, name, form.get("password", ""), context.address, time.time())
        except TooManyAttempts as error:
            # Once for each bout of guessing, or that could fill the disk.
            since_ns = context.now_ns - WINDOW_S * SECOND_NS
            if not access.has_noted(since_ns, who, context.address, _BLOCKED):
                access.note(context.now_ns, who, context.address, "log-in", "", _BLOCKED)
            return _form(context, following, 429, message_of(error))
        except LockedAccount as error:
            access.note(
                context.now_ns, who, context.address, "log-in", "", phrase("refused: locked")
            )
            return _form(context, following, 401, message_of(error))
        access.note(
            context.now_ns,
            who,
            context.address,
            "log-in",
            "",
            phrase("done") if secret else phrase("refused"),
        )
    if secret is None:
        return _form(context, following, 401, phrase("the name or the password is wrong"))
    response = RedirectResponse(
        following if re.fullmatch(r"/(\w[\w/.-]*)?", following) else "/", 303
    )
    _set_cookie(context, response, secret, LOGIN_S)
    return response


@router.post("/logout")
def logout(context: Requested) -> Response:
    if context.identity and not context.identity.is_token:
        with context.store() as store:
            store.access.end_pass(digest_of(context.secret))
    response = RedirectResponse("/", 303)
    response.delete_cookie(context.center.login_cookie)
    return response


def keep_as_display(context: RequestContext, response: Response) -> None:
    """The browser goes on showing the wall after its login has ended, until that is revoked."""
    if context.identity and not context.identity.is_token:
        with context.store() as store, suppress(StoreError):
            if not store.access.display_of(digest := digest_of(context.secret)):
                store.access.make_display(digest)
        _set_cookie(context, response, context.secret, _LONGEST_COOKIE_S)


def _set_cookie(context: RequestContext, response: Response, secret: str, age_s: int) -> None:
    is_secure = context.request.scope["scheme"] == "https"
    response.set_cookie(context.center.login_cookie, secret, age_s, secure=is_secure, httponly=True)


def _form(context: RequestContext, following: str, code: int, why: Message | None) -> Response:
    with context.store() as store:
        is_usable = has_account(store.access)
    return context.page("login.html", code, next=following, why=why, has_account=is_usable)
