"""Bounds the work of one tick, so that alarms rest on the present, and says when the daemon cannot keep up.

The bounds are counts, each about a second's work, so that what is done does not depend on a stopwatch.
"""

import sqlite3
from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from connectors.reading import Reading
from monitor.alarms.daemon_notices import DaemonNotice, describe_overload
from monitor.physics.arrays import Floats
from monitor.readings.align import Readings
from monitor.site.schema.site import Site
from monitor.store.tables.journal import Entry

# From here on, what can be done between two rows is worth keeping out of them.
MANY_SECTIONS = 200
RESULTS_IN_A_TICK = 20_000
READINGS_IN_A_TICK = 200_000
# Between two rows, besides a few for each tag.
READINGS_IN_MEMORY = 200_000
# Rows that are later than a cycle and than this, so many times running, are no longer a hiccup.
TOLERATED_LAG = 10.0
LATE_RUNS = 3

Timed = tuple[float, Reading]


def rows_in_a_tick(sections: int) -> int:
    return max(RESULTS_IN_A_TICK // max(sections, 1), 1)


def affordable(rows: Floats, sections: int, speed: float) -> Floats:
    """The newest of the rows that are due. A clock that is sped up is caught up with, piece by piece."""
    most = rows_in_a_tick(sections)
    return rows[-most:] if speed == 1 else rows[:most]


def portion(readings: list[Timed], rows: Floats) -> tuple[list[Timed], list[Timed]]:
    """Those to store now, and those that must wait. Rows wait for what they rest on, and for little else."""
    if len(readings) <= READINGS_IN_A_TICK:
        return readings, []
    # A row that falls due must wait for the tick under way, so in a flood each is kept short.
    share = READINGS_IN_A_TICK // 4
    if not len(rows):
        return readings[:share], readings[share:]
    now = np.arange(len(readings)) < share
    now[_newest(readings, rows)] = True
    return list(compress(readings, now.tolist())), list(compress(readings, (~now).tolist()))


def _newest(readings: Sequence[Timed], rows: Floats) -> NDArray[np.intp]:
    """The places of each tag's last reading before each row."""
    times = np.array([time for time, _ in readings])
    tags = np.array([reading.tag for _, reading in readings])
    order = np.argsort(times, kind="stable")
    last = np.full((len(rows) + 1, tags.max() + 1), -1)
    np.maximum.at(last, (np.searchsorted(rows, times[order]), tags[order]), np.arange(len(order)))
    return order[last[:-1][last[:-1] >= 0]]


def thinned(readings: Readings, last_row: float, cycle: float) -> Readings:
    """Of each tag, only the last reading before each row to come. The others have been stored, and serve no row."""
    rows = np.maximum(np.ceil(readings["time"] / cycle), np.floor(last_row / cycle))
    order = np.lexsort((readings["time"], rows, readings["tag"]))
    tags, rows = readings["tag"][order], rows[order]
    return readings[order[np.r_[(tags[1:] != tags[:-1]) | (rows[1:] != rows[:-1]), True]]]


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
