"""The table of subcommands."""

import os

from center.cli import archive, array, files, queries, stations
from common import command

app = command.new_app("yure: run a strong-motion array, and measure strong-motion records.")

app.command()(array.init)
app.command()(array.add_station)
app.command()(stations.add_stations)
app.command()(stations.edit_station)
app.command()(stations.stations)
app.command()(array.serve)
app.command()(queries.status)
app.command()(queries.events)
app.command()(queries.event)
app.command()(queries.export)
app.command("import")(archive.import_)
app.command()(archive.sync)
app.command()(files.measure)
app.command()(files.spectra)
app.command()(files.convert)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its arrays are too small to share out
    command.run(app)
