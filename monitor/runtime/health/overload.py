"""Says when the daemon cannot keep up."""

import sqlite3

from monitor.alarms.daemon_notices import DaemonNotice, describe_overload
from monitor.site.schema.site import Site
from monitor.store.tables.journal import Entry

# It is overload when the lag exceeds both the cycle time and this, so many times running.
TOLERATED_LAG = 10.0
LATE_RUNS = 3


class Overload:
    def __init__(self) -> None:
        self._notice = DaemonNotice("overloaded", "overload_over")
        self.skipped_rows = self.waiting_readings = 0
        self._skipped_before = self._dropped_before = self._late_runs = 0

    @property
    def trouble(self) -> str | None:
        """While it lasts: what is being given up, and what to do."""
        return self._notice.standing

    def after_rows(
        self, connection: sqlite3.Connection, site: Site, time: float, lag: float, dropped: int
    ) -> list[Entry]:
        """`dropped` counts all readings that the queue has let go. Returns what it wrote in the journal."""
        self._late_runs = self._late_runs + 1 if lag > max(site.site.cycle, TOLERATED_LAG) else 0
        skipped, newly_dropped = self.skipped_rows - self._skipped_before, dropped - self._dropped_before
        late = lag if self._late_runs >= LATE_RUNS else 0
        text = describe_overload(site, skipped=skipped, dropped=newly_dropped, waiting=self.waiting_readings, late=late)
        entries = self._notice.after_cycle(connection, site, text, time)
        self._skipped_before, self._dropped_before = self.skipped_rows, dropped
        return entries
