"""The entry of each of a center's processes: `python -m center.roles ROLE DIR [ARGUMENT]...`."""

import os
import pkgutil
import sys
import threading
from contextlib import suppress
from pathlib import Path

from center.processes.pulse import report_to_supervisor
from center.processes.table import ROLES, Role
from center.processes.tuning import tune_interpreter
from center.settings import load_center_settings
from common import command
from common.utc import process_clock


def _run(role: Role, folder: Path, *arguments: str) -> None:
    stop = command.stop_on_signals() if role.watched else None

    def end_with_parent() -> None:
        with suppress(ConnectionError):  # it closed with a pulse unread
            os.read(sys.stdin.fileno(), 1)
        if stop is None:  # a job is done again
            os._exit(1)
        stop.set()

    threading.Thread(target=end_with_parent, daemon=True).start()
    os.nice(role.niceness)
    settings, function = load_center_settings(folder), pkgutil.resolve_name(role.function)
    if stop is None:
        function(folder, settings, *arguments)
    else:
        report_to_supervisor()
        function(folder, settings, process_clock(), stop)


if __name__ == "__main__":
    tune_interpreter()
    command.run(lambda: _run(ROLES[sys.argv[1]], Path(sys.argv[2]), *sys.argv[3:]))
