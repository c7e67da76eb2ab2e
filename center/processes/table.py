"""The center's processes. A new one is a function, and a line in `ROLES`."""

from collections.abc import Callable

import msgspec

from center.settings import CenterSettings


class Watched(msgspec.Struct, frozen=True):
    """`yure serve` keeps it running. The times are of silence, as each process beats a pulse."""

    alarm_after_s: float
    restart_after_s: float
    is_wanted: Callable[[CenterSettings], object] = lambda _: True
    needs_feeds: bool = False


class Role(msgspec.Struct, frozen=True):
    """A watched role's function takes the folder, the settings, the clock and an event to stop at.

    Any other does one job for the process that starts it, and takes that job's arguments after the
    settings.
    """

    function: str  # as module:name, so that each process loads only its own libraries
    niceness: int = 0  # on top of that of the process which starts it; ingest comes first
    watched: Watched | None = None


ROLES = {
    "ingest": Role("center.ingest.server:run_ingest", 0, Watched(15, 60)),
    "live": Role("center.live.process:run_live", 0, Watched(15, 60)),
    "analysis": Role("center.events.analysis:run_analysis", 5, Watched(30, 900)),
    "console": Role("center.console.server:run_console", 0, Watched(15, 30)),
    "upkeep": Role("center.upkeep.loop:run_upkeep", 8, Watched(20, 60)),
    "alerts": Role(
        "center.outlets.alerts:run_alerts", 0, Watched(15, 60, lambda s: s.alerts.rules)
    ),
    "partner": Role(
        "center.partner.process:run_partner", 0, Watched(30, 120, lambda s: s.partner.key)
    ),
    "agency": Role(
        "center.agency.polling:run_polling", 5, Watched(30, 120, lambda s: s.agency.feeds)
    ),
    "feeds": Role("center.feeds.process:run_gateway", 0, Watched(30, 300, needs_feeds=True)),
    "seedlink": Role(
        "center.seedlink.server:run_seedlink", 6, Watched(30, 300, lambda s: s.seedlink.bind)
    ),
    "win": Role("center.outflow.win:run_win", 6, Watched(30, 300, lambda s: s.win.to)),
    "sds": Role("center.outflow.sds:run_sds", 10, Watched(120, 900, lambda s: s.sds.folder)),
    "report": Role("center.report.shelving:shelve_report", 11),
    "maps": Role("center.report.shelving:print_maps"),
    "publication": Role("center.outlets.publication:publish"),
    "packing": Role("center.outlets.publication:pack_share"),
    "replay": Role("center.replay.tapes:print_frames", 15),
    "drill": Role("center.drills.player:play_drill"),
}


def wanted_roles(settings: CenterSettings, has_feeds: bool) -> dict[str, Watched]:
    watched = {name: role.watched for name, role in ROLES.items() if role.watched}
    return {
        name: own
        for name, own in watched.items()
        if own.is_wanted(settings) and (has_feeds or not own.needs_feeds)
    }
