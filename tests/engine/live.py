"""A live cycle on a store of its own, told its readings and its times."""

import numpy as np

from connectors.reading import Quality, Reading
from monitor.alarms.notices import decode_notice
from monitor.engine.cycle import Cycle
from monitor.store.database import connect
from monitor.store.tables import outbox
from tests.lines.test_slugs import fill_then_rise
from tests.sample_lines import HOUR, MINUTE

TIMES = np.arange(0, 16 * HOUR, MINUTE)
COLUMNS = fill_then_rise(TIMES, 8 * HOUR, 70, noise=1)
DESK = '[notify.desk]\ntype = "webhook"\nurl = "http://127.0.0.1:1"\n'


class Live:
    def __init__(self, site, columns=COLUMNS, times=TIMES):
        self.site, self.columns, self.times, self.entries, self.store = site, columns, times, [], None
        self.restart()

    @property
    def events(self):
        return [entry for entry in self.entries if entry.event in ("raised", "escalated", "updated", "cleared")]

    def slug_events(self, section="north"):
        return [event for event in self.events if (event.section, event.alarm) == (section, "slug_ejection")]

    def restart(self, site=None):
        """A reload does the same to the cycle."""
        if self.store:
            self.store.close()
        self.site = site or self.site
        self.store = connect(self.site.site.data_dir)
        self.store.execute("PRAGMA synchronous = OFF")
        self.cycle = Cycle(self.site, self.store)
        self.cycle.engine.compile()

    def reading(self, name, time, value):
        return time, Reading([tag.name for tag in self.cycle.tags].index(name), time, value, Quality.GOOD)

    def sent(self, rows, shift=0.0):
        """As a source delivers them: scaled into the tag's unit. An infinite value is not sent."""
        return [
            self.reading(tag.name, self.times[row] + shift, tag.settings.in_unit(self.columns[tag.name][row]))
            for row in rows
            for tag in self.cycle.tags
            if not np.isinf(self.columns[tag.name][row])
        ]

    def deliver(self, readings):
        self.cycle.run(readings, self.times[:0])

    def run(self, rows, shift=0.0, silent=False):
        for row in rows:
            sent = [] if silent else self.sent([row], shift)
            self.entries += self.cycle.run(sent, self.times[row : row + 1] + shift)

    def stored(self, column, section="north"):
        query = f"SELECT {column} FROM results JOIN sections ON id = section WHERE name = ? ORDER BY time"
        return [value for (value,) in self.store.execute(query, (section,))]

    def outgoing(self):
        return b"".join(payload for _, payload in outbox.peek(self.store, "influxdb", 10**9)).decode().splitlines()

    def pages(self):
        """What the channel of `DESK` is to be sent."""
        return [decode_notice(payload).payload for _, payload in outbox.peek(self.store, "notify desk", 10**9)]
