"""`yure serve`: checks what it can before it starts the center's processes."""

import errno
import logging
import socket
import ssl
import threading
import time
from contextlib import suppress
from pathlib import Path

from center.errors import StoreError
from center.outlets.new_blocks import enlist_followers
from center.processes.supervisor import supervise
from center.processes.table import wanted_processes
from center.settings import (
    KEY_FILE,
    SECRET_FILES,
    CenterSettings,
    is_loopback,
    load_center_settings,
)
from center.store.accounts import has_account
from center.store.store import DAMAGE, Store
from common.errors import YureError, cause
from common.files import exclusive, make_private
from common.keys import load_key
from common.settings import family_of, split_address

log = logging.getLogger(__name__)

_PORT_PATIENCE_S = 1.5  # the processes of a killed center take a moment to go


def serve(folder: Path, stop: threading.Event) -> None:
    settings = load_center_settings(folder)
    load_key(folder / KEY_FILE)
    for name in SECRET_FILES:  # an editor may have saved it anew
        make_private(folder / name)
    with exclusive(folder, "`yure serve`"):
        with Store(folder) as store:
            store.migrate_all()
            _check_access(store, settings)
            enlist_followers(store, settings)
            for name in store.alarms().keys() - {DAMAGE}:
                store.set_alarm(name, None)
        if split_address(settings.ingest.bind)[1] == split_address(settings.console.bind)[1]:
            raise YureError(f"{folder}: ingest.bind and console.bind must have different ports")
        _check_port(settings.ingest.bind, "ingest.bind")
        _check_port(settings.console.bind, "console.bind")
        if settings.partner.key:
            _check_port(settings.partner.bind, "partner.bind")
        if settings.seedlink.bind:
            _check_port(settings.seedlink.bind, "seedlink.bind")
            log.info("SeedLink is at %s", settings.seedlink.bind)
        log.info("stations connect to %s", settings.ingest.bind)
        scheme = "https" if settings.console.tls_certificate else "http"
        log.info(
            "the console is at %s", settings.console.url or f"{scheme}://{settings.console.bind}/"
        )
        supervise(lambda: wanted_processes(settings, _has_feeds(folder)), folder, stop)


def _has_feeds(folder: Path) -> bool:
    """A first feed takes effect on a running center."""
    with suppress(StoreError), Store(folder) as store:
        return store.feeds.exist()
    return False


def _check_access(store: Store, settings: CenterSettings) -> None:
    console, folder = settings.console, store.folder
    if not (console.is_private or has_account(store.access)):
        raise YureError(
            f"{folder}: the console would be reachable from other machines, and has no account; "
            f"make one with `yure add-user {folder} NAME --role operator`"
        )
    if console.tls_certificate:
        paths = folder / console.tls_certificate, console.tls_key and folder / console.tls_key
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(paths[0], paths[1] or None, password="")
        except OSError as error:
            words = "console.tls_certificate and its key cannot be used"
            raise YureError(f"{paths[0]}: {words}: {cause(error)}") from None
    elif not is_loopback(split_address(console.bind)[0]):
        log.warning("the console has no TLS, so passwords cross the network as they are")


def _check_port(address: str, key: str) -> None:
    host, port = split_address(address)
    family = family_of(host)
    deadline_s = time.monotonic() + _PORT_PATIENCE_S
    while True:
        try:
            with socket.socket(family) as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind((host, port))
            return
        except OSError as error:
            is_in_use = error.errno == errno.EADDRINUSE
            if not is_in_use or time.monotonic() > deadline_s:
                why = "the port is already in use" if is_in_use else cause(error)
                raise YureError(f"cannot listen on {address} ({key}): {why}") from None
            time.sleep(0.1)
