"""The table of subcommands."""

from center.cli.commands import (
    access,
    alerts,
    analyses,
    archive,
    array,
    control,
    exchange,
    files,
    maps,
    queries,
    recovery,
    replay,
    report,
    reprocess,
    review,
    stations,
    updates,
    upkeep,
)
from center.processes.interpreter import tune_interpreter
from common import command

app = command.new_app("yure: run a strong-motion array, and measure strong-motion records.")

app.command()(array.init)
app.command()(array.add_station)
app.command()(stations.add_stations)
app.command()(exchange.add_feed)
app.command()(stations.edit_station)
app.command()(stations.describe)
app.command()(stations.stations)
app.command()(array.serve)
app.command()(queries.status)
app.command()(queries.watch)
app.command()(queries.events)
app.command()(queries.event)
app.command()(queries.export)
app.command()(exchange.export_event)
app.command()(exchange.win_table)
app.command()(access.add_user)
app.command()(access.add_token)
app.command()(access.remove_user)
app.command()(access.unlock)
app.command()(access.users)
app.command()(access.audit)
app.command()(control.control)
app.command()(control.commands)
app.command()(control.cancel)
app.command()(control.revoke_key)
app.command()(control.new_key)
app.command()(updates.release_key)
app.command()(updates.release)
app.command()(updates.update)
app.command()(review.overrule)
app.command()(review.confirm)
app.command()(review.dismiss)
app.command()(review.merge)
app.command()(review.split)
app.command()(review.hypocentre)
app.command()(review.publish)
app.command()(alerts.alerts)
app.command()(alerts.test_alert)
app.command()(alerts.drill)
app.command()(upkeep.availability)
app.command()(upkeep.backup)
app.command()(upkeep.restore)
app.command()(recovery.pair)
app.command()(recovery.recover)
app.command()(recovery.verify)
app.command("import")(archive.import_)
app.command()(archive.sync)
app.command()(files.measure)
app.command()(files.spectra)
app.command()(files.convert)
app.command()(reprocess.reprocess)
app.command()(maps.estimate)
app.command()(maps.validate)
app.command()(report.report)
app.command()(replay.replay)
app.command()(analyses.fourier)
app.command()(analyses.nonstationary)
app.command()(analyses.section)
app.command()(analyses.orbits)
app.command()(analyses.ratios)
app.command()(analyses.interpolate)
app.command()(analyses.hv)
app.command()(analyses.noise)


def main() -> None:
    tune_interpreter()
    command.run(app)
