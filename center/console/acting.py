"""Operators' actions, from a form or as JSON."""

import hashlib
import re

import msgspec
from fastapi import APIRouter, Response
from starlette.exceptions import HTTPException

from center.actions.control import Command
from center.actions.desk import Action, Desk, Done, as_sentence, parsed, perform
from center.actions.stations import Describe
from center.actions.table import ACTIONS
from center.console.visit import Visit, Visiting, as_json
from center.store.store import Store

router = APIRouter()

_ANSWER = "answered"  # every form of the console has this field
_FIELDS_OF_COMMANDS = {"settings": "set", "start": "fetch", "end": "fetch"}


@router.post("/api/actions/{name}")
def api_action(visit: Visiting, name: str) -> Response:
    try:
        values = msgspec.json.decode(visit.body or b"{}")
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise HTTPException(400, f"the body is no JSON: {error}") from None
    return as_json(_perform(visit, parsed(_kind(name), values)))


@router.post("/actions/{name}")
def form_action(visit: Visiting, name: str) -> Response:
    kind, form = _kind(name), visit.form
    action = parsed(kind, _values(kind, form))
    if _ANSWER in form and (response := _question(visit, action, form)):
        return response
    words = visit.speech.message(_perform(visit, action).message)
    return as_json({"message": words}) if visit.wants_json else visit.page("notice.html", why=words)


def _kind(name: str) -> type[Action]:
    if name not in ACTIONS:
        raise HTTPException(404, f"there is no action {name}")
    return ACTIONS[name]


def _perform(visit: Visit, action: Action) -> Done:
    with visit.store() as store:
        return perform(_desk(visit, store), action)


def _desk(visit: Visit, store: Store) -> Desk:
    who = visit.require_operator().name
    return Desk(store, visit.settings, who, visit.now_ns, visit.address, not visit.is_api)


def _question(visit: Visit, action: Action, form: dict[str, str]) -> Response | None:
    """None once the form answers just this question. If things have moved on, it is asked anew."""
    with visit.store() as store:
        question = action.question(_desk(visit, store))
    digest = hashlib.sha256("\n".join(question).encode()).hexdigest()
    if not question or form[_ANSWER] == digest:
        return None
    sentences = [
        as_sentence(visit.speech.message(text), visit.speech.language) for text in question
    ]
    if visit.wants_json:
        return as_json({"question": "\n".join(sentences), _ANSWER: digest})
    return visit.page("question.html", sentences=sentences, fields=form | {_ANSWER: digest})


def _values(kind: type[Action], form: dict[str, str]) -> dict[str, object]:
    """A form sends every field, also those that are empty or hidden."""
    values: dict[str, object] = {}
    for key, text in form.items():
        is_idle = kind is Command and _FIELDS_OF_COMMANDS.get(key) not in (None, form.get("action"))
        if key in ("csrf", _ANSWER) or is_idle or not (text.strip() or kind is Describe):
            continue
        values[key] = text.replace("\r\n", "\n")
        if key == "stations":
            values[key] = re.findall(r"[^,、\s]+", text)
        elif key == "settings":
            values[key] = [line.strip() for line in text.splitlines() if line.strip()]
    return values
