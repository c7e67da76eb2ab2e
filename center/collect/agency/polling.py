"""Looks at JMA's Atom feed and at FDSN event services, again and again."""

import logging
import re
import threading
import time
from pathlib import Path
from urllib.parse import parse_qsl, urlencode, urljoin, urlsplit
from xml.etree.ElementTree import Element

from center.collect.agency.intake import take_quake
from center.formats.bulletins import LARGEST_BYTES, parse_xml, read_bulletin
from center.http_client import FAILURES, failure_cause, open_url, read_body
from center.processes.loop import run_loop
from center.settings import CenterSettings
from center.store.store import Store
from common.errors import YureError
from common.messages.center_alarms import CenterAlarm
from common.utc import DAY_NS, Clock, to_iso

log = logging.getLogger(__name__)

_TIMEOUT_S, _LONGEST_S = 20.0, 60.0
_REACH_NS = DAY_NS  # so that revisions, and what an outage hid, are seen
_TELEGRAM = re.compile(r"VXSE(51|52|53|61)")
_MOST_ENTRIES = 200
_FAILURES_TO_TELL = 3


class AgencyFeed:
    def __init__(self, address: str) -> None:
        self._address = address
        self.label = urlsplit(address).hostname or "?"
        self._read: set[str] = set()

    def look(self, store: Store, settings: CenterSettings, clock: Clock) -> None:
        def take(root: Element, name: str) -> None:
            for quake in read_bulletin(root, name):
                take_quake(store, settings.agency, quake, clock.now_ns())

        root = self._get(self._query(clock.now_ns()))
        if root is not None and root.tag != "feed":
            take(root, self.label)
        elif root is not None:
            links, failure = self._links(root), None
            self._read &= set(links)
            for link in [link for link in links if link not in self._read]:
                try:
                    if (telegram := self._get(link)) is not None:
                        take(telegram, link)
                    self._read.add(link)
                except YureError as error:  # one bad telegram must not hide the others
                    failure = error
            if failure:
                raise failure

    def _query(self, now_ns: int) -> str:
        parts = urlsplit(self._address)
        if "/fdsnws/event/" not in parts.path:
            return self._address
        query = {"starttime": to_iso(now_ns - _REACH_NS)[:19], **dict(parse_qsl(parts.query))}
        return parts._replace(query=urlencode(query)).geturl()

    def _links(self, feed: Element) -> list[str]:
        """The newest first, and only on the feed's own server."""
        stated = (link.get("href", "") for link in feed.iterfind("entry/link"))
        links = (urljoin(self._address, href) for href in stated if _TELEGRAM.search(href))
        own = urlsplit(self._address)[:2]
        return [link for link in links if urlsplit(link)[:2] == own][:_MOST_ENTRIES]

    def _get(self, address: str) -> Element | None:
        try:
            data = read_body(open_url(address, _TIMEOUT_S), LARGEST_BYTES, _LONGEST_S)
        except FAILURES as error:
            raise YureError(f"{self.label}: {failure_cause(error)}") from None
        return parse_xml(data, self.label) if data else None  # FDSN's 204 is no earthquake


def run_polling(
    folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event
) -> None:
    def follow(number: int, feed: AgencyFeed) -> None:
        failures = 0
        with Store(folder) as store:
            while True:
                try:
                    feed.look(store, settings, clock)
                    store.set_alarm(f"agency {number}", None)
                    failures = 0
                except YureError as error:
                    if (failures := failures + 1) == _FAILURES_TO_TELL:
                        log.error("an agency's feed fails: %s", error)
                        store.set_alarm(f"agency {number}", CenterAlarm.AGENCY_FAILS(why=error))
                time.sleep(settings.agency.every_s)

    feeds = enumerate(map(AgencyFeed, settings.agency.feeds))
    threads = [threading.Thread(target=follow, args=pair, daemon=True) for pair in feeds]
    for thread in threads:
        thread.start()

    def turn(_: float) -> None:
        if not all(thread.is_alive() for thread in threads):
            raise YureError("the polling of an agency's feed has failed")

    run_loop(turn, "the agencies' feeds", 0.2, stop)
