"""Logging in and out."""

import re
import time
import unicodedata
from contextlib import suppress

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from center.access.accounts import (
    LOGIN_S,
    WINDOW_S,
    LockedAccount,
    TooManyAttempts,
    digest_of,
    has_account,
    log_in,
)
from center.console.visit import Visit, Visiting
from center.store.database import StoreError
from common.utc import DAY_S, SECOND_NS

router = APIRouter()

_BLOCKED = "refused: too many attempts"
_LONGEST_COOKIE_S = 400 * DAY_S  # that browsers keep one


@router.get("/login")
def login_page(visit: Visiting, next: str = "/") -> Response:
    return _form(visit, next, 200, "")


@router.post("/login")
def login(visit: Visiting) -> Response:
    form = visit.form
    name = unicodedata.normalize("NFKC", form.get("name", "")).strip()[:64]
    following = form.get("next", "/")
    with visit.store() as store:
        # What is no account's name may be a password in the wrong field.
        access, who = store.access, name if store.access.account(name) else "?"
        try:
            secret = log_in(access, name, form.get("password", ""), visit.address, time.time())
        except TooManyAttempts as error:
            # Once for each spell of guessing, or that could fill the disk.
            since_ns = visit.now_ns - WINDOW_S * SECOND_NS
            if not access.has_noted(since_ns, who, visit.address, _BLOCKED):
                access.note(visit.now_ns, who, visit.address, "log-in", "", _BLOCKED)
            return _form(visit, following, 429, str(error))
        except LockedAccount as error:
            access.note(visit.now_ns, who, visit.address, "log-in", "", "refused: locked")
            return _form(visit, following, 401, str(error))
        access.note(visit.now_ns, who, visit.address, "log-in", "", "done" if secret else "refused")
    if secret is None:
        return _form(visit, following, 401, "the name or the password is wrong")
    response = RedirectResponse(
        following if re.fullmatch(r"/(\w[\w/.-]*)?", following) else "/", 303
    )
    _set_cookie(visit, response, secret, LOGIN_S)
    return response


@router.post("/logout")
def logout(visit: Visiting) -> Response:
    if visit.holder and not visit.holder.is_token:
        with visit.store() as store:
            store.access.end_pass(digest_of(visit.secret))
    response = RedirectResponse("/", 303)
    response.delete_cookie(visit.center.login_cookie)
    return response


def keep_as_display(visit: Visit, response: Response) -> None:
    """The browser goes on showing the wall after its login has ended, until that is revoked."""
    if visit.holder and not visit.holder.is_token:
        with visit.store() as store, suppress(StoreError):
            if not store.access.display_of(digest := digest_of(visit.secret)):
                store.access.make_display(digest)
        _set_cookie(visit, response, visit.secret, _LONGEST_COOKIE_S)


def _set_cookie(visit: Visit, response: Response, secret: str, age_s: int) -> None:
    is_secure = visit.request.scope["scheme"] == "https"
    response.set_cookie(visit.center.login_cookie, secret, age_s, secure=is_secure, httponly=True)


def _form(visit: Visit, following: str, code: int, why: str) -> Response:
    with visit.store() as store:
        is_usable = has_account(store.access)
    return visit.page("login.html", code, next=following, why=why, has_account=is_usable)
