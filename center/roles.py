"""The entry of each process that `yure serve` starts: `python -m center.roles ROLE DIR`."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

from center.processes.pulse import report_to_supervisor
from center.processes.tuning import tune_interpreter
from center.settings import CenterSettings, load_center_settings
from common import command
from common.utc import process_clock

# Ingest comes first. These add to that of the process which starts it.
_NICENESS = {
    "analysis": 5,
    "upkeep": 8,
    "agency": 5,
    "seedlink": 6,
    "win": 6,
    "sds": 10,
    "report": 11,
    "replay": 15,
}
_MAKERS = ("report", "maps", "publication", "packing", "replay")


def standing_roles(settings: CenterSettings) -> list[str]:
    wanted = {
        "alerts": bool(settings.alerts.rules),
        "partner": bool(settings.partner.key),
        "agency": bool(settings.agency.feeds),
    }
    always = ["ingest", "live", "analysis", "console", "upkeep", *settings.outflows]
    return always + [role for role, is_on in wanted.items() if is_on]


def _run(role: str, folder: Path, *arguments: str) -> None:
    stop = command.stop_on_signals()

    def stop_with_supervisor() -> None:
        with suppress(ConnectionError):  # it closed with a pulse unread
            os.read(sys.stdin.fileno(), 1)
        stop.set()
        if role in _MAKERS:  # they look at no clock, and are made again
            os._exit(1)

    threading.Thread(target=stop_with_supervisor, daemon=True).start()
    report_to_supervisor()
    os.nice(_NICENESS.get(role, 0))
    settings, clock = load_center_settings(folder), process_clock()
    match role:
        case "ingest":
            from center.ingest.server import run_ingest

            run_ingest(folder, settings, clock, stop)
        case "live":
            from center.live.process import run_live

            run_live(folder, settings, clock, stop)
        case "replay":
            from center.replay.tapes import print_frames

            print_frames(folder, settings, *arguments)
        case "analysis":
            from center.events.analysis import run_analysis

            run_analysis(folder, settings, stop)
        case "console":
            from center.console.server import run_console

            run_console(folder, settings, clock, stop)
        case "upkeep":
            from center.upkeep.loop import run_upkeep

            run_upkeep(folder, settings, clock, stop)
        case "alerts":
            from center.outlets.alerts import run_alerts

            run_alerts(folder, settings, clock, stop)
        case "partner":
            from center.partner.process import run_partner

            run_partner(folder, settings, clock, stop)
        case "agency":
            from center.agency.polling import run_polling

            run_polling(folder, settings, clock, stop)
        case "seedlink":
            from center.seedlink.server import run_seedlink

            run_seedlink(folder, settings, clock, stop)
        case "win":
            from center.outflow.win import run_win

            run_win(folder, settings, stop)
        case "sds":
            from center.outflow.sds import run_sds

            run_sds(folder, settings, stop)
        case "feeds":
            from center.feeds.process import run_gateway

            run_gateway(folder, clock, stop)
        case "report":
            from center.report.shelving import shelve_report

            shelve_report(folder, settings, *arguments)
        case "maps":
            from center.report.shelving import print_maps

            print_maps(folder, settings, *arguments)
        case "publication":
            from center.outlets.publication import publish

            publish(folder, settings, *arguments)
        case "packing":
            from center.outlets.publication import pack_share

            pack_share(folder, Path(arguments[0]), int(arguments[1]), int(arguments[2]))
        case "drill":
            from center.drills.player import run_drill

            run_drill(folder, clock, stop)


if __name__ == "__main__":
    tune_interpreter()
    command.run(lambda: _run(sys.argv[1], Path(sys.argv[2]), *sys.argv[3:]))
