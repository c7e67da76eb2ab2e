"""Words and times in the reader's language. English is the key, and ja.toml has the Japanese.

Alarms and reasons reach the center as English sentences, also from older stations. So they are
matched against patterns, and one that fits none stays as it is.
"""

import re
import tomllib
from collections.abc import Iterable
from functools import cache, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from center.documents.events import OWN, EventStation, EventSummary, Hypocentre
from center.documents.live import SourceEstimate
from center.documents.quakes import Quake
from center.documents.stations import StationStatus, current_alarms
from center.language import formatting
from center.language.formatting import degrees_text
from center.settings import ArraySection, Language
from common.utc import from_iso, to_datetime

_LONGEST_MATCHED = 600
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?Z")
_HOLES = {"{}": r"(\S+(?: UTC| s)?)", "{.}": "(.+?)", "{*}": "(.+?)"}
_COMMANDS = {
    "set": "Change settings",
    "trigger": "Force a trigger",
    "fetch": "Fetch a window",
    "self-test": "Self-test",
    "restart": "Restart",
    "log": "Read the log",
    "rotate-key": "Rotate the key",
    "update": "Update",
}


@cache
def catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads(Path(__file__).with_name("ja.toml").read_text("utf-8"))


@cache
def _patterns() -> list[tuple[re.Pattern[str], list[str], str]]:
    """Each with its holes and its Japanese. The most specific come first."""
    messages, patterns = catalogue()["messages"], []
    for english in sorted(messages, key=lambda key: (key.startswith("{"), -len(key))):
        parts = re.split(r"(\{[*.]?\})", english)
        pattern = re.compile("".join(_HOLES.get(part) or re.escape(part) for part in parts))
        patterns.append((pattern, parts[1::2], messages[english]))
    return patterns


@lru_cache(maxsize=4096)
def _in_japanese(text: str) -> str:
    if len(text) <= _LONGEST_MATCHED:
        for pattern, holes, japanese in _patterns():
            if match := pattern.fullmatch(text):
                values = zip(holes, match.groups(), strict=True)
                return japanese.format(*(_in_japanese(v) if h == "{*}" else v for h, v in values))
        first, joint, rest = text.partition(", ")
        if joint and _in_japanese(first) != first:
            return f"{_in_japanese(first)}、{_in_japanese(rest)}"
    return text


class Translator:
    def __init__(self, array: ArraySection, language: Language | None = None) -> None:
        self.language = language or array.language
        self.zone = ZoneInfo(array.time_zone)

    def __call__(self, phrase: str, *values: object) -> str:
        if self.language == "ja":
            phrase = catalogue()["phrases"].get(phrase, phrase)
        return phrase.format(*values)

    def message(self, text: str) -> str:
        words = _in_japanese(text) if self.language == "ja" else text
        return _ISO_TIME.sub(self._local, words)

    def _local(self, match: re.Match[str]) -> str:
        try:
            return self.moment(
                match[0], f"%Y-%m-%d %H:%M{':%S' * bool(match[1])}{match[2] or ''} %Z"
            )
        except (ValueError, OverflowError):
            return match[0]

    def messages(self, texts: tuple[str, ...] | list[str]) -> str:
        return ("。" if self.language == "ja" else "; ").join(map(self.message, texts))

    def shindo(self, intensity_class: str | None) -> str:
        if intensity_class and self.language == "ja":
            return intensity_class.replace("-", "弱").replace("+", "強")
        return intensity_class or "?"

    def age(self, iso: str | None, now_iso: str) -> str:
        return self.message(formatting.age(iso, now_iso))

    def tally(self, event: EventSummary) -> str:
        return self.listed(self.message(f"{n} {s.value}") for s, n in event.status_counts.items())

    def listed(self, parts: Iterable[str | None]) -> str:
        return ("、" if self.language == "ja" else ", ").join(filter(None, parts))

    def needs(self, station: StationStatus, now_iso: str) -> str:
        """What a silent station last complained of may be why it is silent."""
        words = self.messages(current_alarms(station))
        if not words or station.online:
            return words
        if station.last_seen is None:
            return self.messages([*current_alarms(station), "it has never connected"])
        words += f" ({self('last seen {}', self.age(station.last_seen, now_iso))})"
        last = self.messages(
            [alarm for alarm in station.alarms if alarm not in current_alarms(station)]
        )
        return self("{}; before that: {}", words, last) if last else words

    def silence(self, row: EventStation) -> str:
        """Of a station that was cut off in the shaking."""
        words = self("silent since {}", self.moment(row.silent_since, "%H:%M:%S"))
        if row.intensity is None:
            return words
        return self("{}; intensity {} until then", words, formatting.number(row.intensity))

    def command(self, action: str) -> str:
        return self(_COMMANDS.get(action, "{}"), action)

    def remarks(self, row: EventStation) -> str:
        return self.messages([*row.reasons, *(f"note: {note}" for note in row.notes)])

    def source(self, quake: Hypocentre | Quake) -> str:
        place = (quake.lat, quake.lon) if isinstance(quake, Hypocentre) else quake.position
        is_bound = quake.magnitude_lower_bound if isinstance(quake, Hypocentre) else quake.is_bound
        doubt = "" if quake.error_km is None else f" ±{quake.error_km:.0f} km"
        size = self("magnitude unknown")
        if quake.magnitude is not None:
            size = f"M{'≥' * is_bound}{quake.magnitude:.1f}"
        parts = (
            quake.region,
            place and f"{degrees_text(place[0], 'NS')} {degrees_text(place[1], 'EW')}{doubt}",
            None if quake.depth_km is None else self("{} km deep", f"{quake.depth_km:.3g}"),
            size,
        )
        return f"{self.listed(parts)} ({self.message(quake.agency)})"

    def estimate(self, quake: SourceEstimate) -> str:
        place = round(quake.lat, 2), round(quake.lon, 2), round(quake.depth_km)
        doubts = quake.error_km, quake.magnitude_lower_bound
        return self.source(Hypocentre("", OWN, "", *place, quake.magnitude, None, *doubts))

    def moment(self, iso: str | None, form: str = "%Y-%m-%d %H:%M:%S %Z") -> str:
        if iso is None:
            return formatting.UNKNOWN
        return to_datetime(from_iso(iso)).astimezone(self.zone).strftime(form)
