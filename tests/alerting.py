"""A tabletop whose alerts go out."""

import time

from center.outlets.alerts.process import Alerts
from tests.tabletop import SHORT, bursts


class Night:
    """By the formula, 1 Hz in a circle is intensity 3 at 15 gal, 5- at 100 and 6- at 300."""

    def __init__(self, table, *rules, **settings):
        self.table = table
        table.configure({"alerts.rules": rules, "reports.automatic": False} | settings)
        self.restart()

    def restart(self):
        self.table.restart_center()
        self.alerts = Alerts(self.table.store, self.table.settings, self.table)

    def shake(self, *spans):
        for n, code in enumerate("ABC"):
            self.table.add(
                code, n, bursts(*[(a, b, gal / (1 + 3 * n)) for a, b, gal in spans]), *SHORT
            )

    def run(self, until_s, waits=True):
        while self.table.now_s < until_s:
            self.table.run(self.table.now_s + 1)
            self.alerts.turn(self.table.now_s)
            while waits and self.alerts.post.is_busy:
                time.sleep(0.002)
                self.alerts.post.turn(self.table.now_s)
