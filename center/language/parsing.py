"""Finds the code of an English sentence, for what the first release stored and its stations send.

A sentence that fits no template is kept as it is.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache

from common.messages import center_alarms, command_answers, reasons, station_alarms
from common.messages.message import PLACEHOLDER, Code, Message, phrase, verbatim

CODES: tuple[Code, ...] = (
    *command_answers.CommandAnswer,
    *reasons.Reason,
    *station_alarms.StationAlarm,
    *station_alarms.SensorFault,
    *center_alarms.CenterAlarm,
    *center_alarms.DeliveryError,
)
_LONGEST = 2000
_NUMBER = r"[+-]?[\d.]+(?:e[+-]?\d+)?"
_FORMS = {
    "channel": r"NS|EW|UD|the horizontal at \S+°",
    "at": r"\S+ (?:UTC|s)",
    "port": r"\S+",
    "station": r"[\w-]+",
    "device": r"\S+",
}

_Pattern = tuple[re.Pattern[str], str, Code | None]  # with its template, and a code unless a phrase


@lru_cache(maxsize=4096)
def parse_sentence(sentence: str) -> Message:
    return _parse(sentence, _code_patterns())


def parse_phrase(sentence: str) -> Message:
    """The same for what an action or a form has said."""
    return _parse(sentence, _phrase_patterns())


@cache
def _code_patterns() -> list[_Pattern]:
    return _patterns((code.value, code) for code in CODES)


@cache
def _phrase_patterns() -> list[_Pattern]:
    from center.language.catalogue import japanese_catalogue

    templates = (str(entry.id) for entry in japanese_catalogue() if entry.id)
    return _patterns((template, None) for template in templates if "{}" not in template)


def _patterns(templates: Iterable[tuple[str, Code | None]]) -> list[_Pattern]:
    """Those that begin with fixed words come first, and of them the longest."""
    patterns = []
    for template, code in sorted(templates, key=lambda pair: _rank(pair[0]), reverse=True):
        first, *rest = PLACEHOLDER.split(template)
        pattern = re.escape(first)
        for name, form, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            pattern += (
                f"(?P<{name}>{_NUMBER if form else _FORMS.get(name, '.+?')}){re.escape(after)}"
            )
        patterns.append((re.compile(pattern), template, code))
    return patterns


def _rank(template: str) -> tuple[bool, int]:
    return not template.startswith("{"), len(PLACEHOLDER.sub("", template))


def _parse(sentence: str, patterns: list[_Pattern]) -> Message:
    for pattern, template, code in patterns if len(sentence) <= _LONGEST else ():
        if match := pattern.fullmatch(sentence):
            with suppress(ValueError):
                forms = PLACEHOLDER.findall(template)
                values = {name: _value(name, form, match[name], patterns) for name, form in forms}
                message = code(**values) if code else phrase(template, **values)
                if str(message) == sentence:
                    return message
    return verbatim(sentence)


def _value(name: str, form: str, text: str, patterns: list[_Pattern]) -> object:
    if form:
        return int(text) if form.endswith("d") else float(text)
    if name == "faults":
        if more := re.fullmatch(r"(.+) and (\d+) more", text):
            listed = _value(name, form, more[1], patterns)
            return (reasons.Reason.MORE_FAULTS(faults=listed, count=int(more[2])),)
        return tuple(_parse(part, patterns) for part in text.split(", "))
    if name == "why" or (name == "channel" and " " in text):
        return _parse(text, patterns)
    return text
