"""The table of subcommands."""

import re
import sys
from collections.abc import Callable
from typing import Any

from typer.core import TyperGroup

from center.cli.commands import (
    access,
    alerts,
    analyses,
    archive,
    array,
    control,
    exchange,
    files,
    impact,
    invitations,
    maps,
    places,
    queries,
    recovery,
    replay,
    report,
    reprocess,
    research,
    review,
    stations,
    updates,
    upkeep,
)
from center.processes.interpreter import tune_interpreter
from common import command
from common.typer_app import example, new_app

# By task, each command with the arguments of an example.
_COMMANDS: dict[str, dict[Callable[..., None], str]] = {
    "Set up an array": {
        array.init: "city --set array.name=Sendai",
        invitations.invite: "city HALL --lat 38.268 --lon 140.870 --boot /media/bootfs",
        invitations.invitations: "city",
        invitations.withdraw_invitation: "city HALL",
        array.add_station: "city HALL --lat 38.268 --lon 140.870 --out hall",
        stations.add_stations: "city stations.csv --out folders",
        exchange.add_feed: "city seedlink://192.0.2.7:18000 --metadata stations.xml",
        stations.edit_station: "city HALL --from now --azimuth 12",
        stations.describe: "city HALL --groups east,schools --ground-class II",
        stations.stations: "city --csv",
    },
    "Run it and watch it": {
        array.serve: "city",
        queries.status: "city",
        queries.watch: "city",
        queries.events: "city --unconfirmed",
        queries.event: "city 20260311-054623 --csv",
        alerts.alerts: "city --last 20",
        alerts.test_alert: "city",
        alerts.drill: "city --magnitude 6.8",
    },
    "Tell where to go first": {
        places.add_areas: "city wards.geojson --mesh-population census.txt",
        places.add_facilities: "city schools.xlsx",
        places.lists: "city",
        places.remove_list: "city schools",
        impact.impact: "city --csv",
        impact.brief: "city --out brief.pdf",
    },
    "Review an event": {
        review.overrule: 'city 20260311-054623 HALL exclude --note "it came loose"',
        review.confirm: "city 20260311-054623",
        review.dismiss: "city 20260311-054623",
        review.merge: "city 20260311-054623 20260311-054731",
        review.split: "city 20260311-054623 --at 2026-03-11T05:47:30Z",
        review.hypocentre: "city bulletin.xml",
        review.publish: "city 20260311-054623",
    },
    "Control stations": {
        control.control: "city set trigger.level_gal=3 --group east",
        control.commands: "city --station HALL",
        control.cancel: "city 12",
        control.revoke_key: "city --station HALL",
        control.new_key: "city HALL --out hall",
        updates.release_key: "release.pem",
        updates.release: "release.pem --out agent.yure",
        updates.update: "city agent.yure --all",
    },
    "Manage who may log in": {
        access.add_user: "city duty --role operator",
        access.add_token: "city grafana --role viewer",
        access.remove_user: "city duty",
        access.unlock: "city duty grafana",
        access.users: "city",
        access.audit: "city --last 50",
    },
    "Keep the data safe": {
        upkeep.backup: "city --out city-backup",
        upkeep.restore: "city-backup city",
        recovery.verify: "city --repair",
        recovery.recover: "city /mnt/card/var/lib/yure-station",
        recovery.pair: "city standby",
        upkeep.availability: "city --month 2026-03",
    },
    "Bring data in and out": {
        archive.import_: "city records/",
        archive.sync: "city --since 2026-01-01",
        queries.export: "city --station HALL --format mseed --out hall.mseed",
        exchange.export_event: "city 20260311-054623 --out exchange",
        exchange.win_table: "city",
        files.convert: "records/ --format mseed --out converted",
    },
    "Measure and map": {
        files.measure: "records/ --csv",
        files.spectra: "records/ --periods 0.1,0.5,1 --csv",
        report.report: "records/ --out report",
        maps.estimate: "measures.csv --at 38.25,140.90",
        maps.validate: "city --event 20260311-054623",
        replay.replay: "city --event 20260311-054623",
        research.flatfile: "city --out flatfile.csv",
        research.site_terms: "city --csv",
        reprocess.reprocess: "records/ --out measures.csv",
    },
    "Analyse waveforms": {
        analyses.fourier: "records/ --out fourier.png",
        analyses.nonstationary: "records/ --station HALL --out hall.png",
        analyses.section: "records/ --out section.png",
        analyses.orbits: "records/ --out orbits.png",
        analyses.ratios: "records/ --reference HILL --out ratios.png",
        analyses.interpolate: "records/ --at 38.25,140.90 --out point.png",
        analyses.hv: "microtremor.mseed --band 0.3,10",
        analyses.noise: "records/ --out noise.png",
    },
}


def _name(function: Callable[..., None]) -> str:
    return function.__name__.strip("_").replace("_", "-")


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, functions in _COMMANDS.items():
            with formatter.section(task):
                formatter.write_dl([(_name(one), _first_sentence(one)) for one in functions])


def _first_sentence(function: Callable[..., None]) -> str:
    return re.split(r"(?<=\.)\s", function.__doc__ or "")[0]


app = new_app("yure: run a strong-motion array, and measure strong-motion records.")
app.info.cls = _ByTask
for _functions in _COMMANDS.values():
    for _function, _example in _functions.items():
        _epilog = example(f"yure {_name(_function)} {_example}")
        app.command(_name(_function), epilog=_epilog)(_function)


def main() -> None:
    tune_interpreter()
    # Typer would build all seventy commands to run one.
    named = [one for one in app.registered_commands if [one.name] == sys.argv[1:2]]
    app.registered_commands = named or app.registered_commands
    command.run(app)
