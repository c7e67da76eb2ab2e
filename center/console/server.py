"""Runs the console's web server."""

import logging
import threading
import time
from pathlib import Path

import uvicorn

from center.console.routes import create_app
from center.settings import CenterSettings
from common.settings import split_address
from common.utc import Clock

log = logging.getLogger(__name__)


def run_console(
    folder: Path, settings: CenterSettings, clock: Clock, stop: threading.Event
) -> None:
    host, port = split_address(settings.console.bind)
    is_local = host in ("localhost", "::1") or host.startswith("127.")
    if not is_local:
        log.warning("the console has no login, and anyone who reaches %s can read it", host)
    config = uvicorn.Config(
        create_app(folder, settings, clock),
        host=host,
        port=port,
        log_config=None,
        log_level="warning",
        access_log=False,
        lifespan="off",
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)

    def pass_on_stop() -> None:
        while not stop.is_set():
            time.sleep(0.1)
        server.should_exit = True

    threading.Thread(target=pass_on_stop, daemon=True).start()
    server.run()
