"""Bounds the work of one tick, so that alarms rest on the present.

The bounds are counts, each about a second's work, so that what is done does not depend on a stopwatch.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from connectors.reading import Reading
from monitor.physics.arrays import Floats
from monitor.readings.align import Readings
from monitor.readings.condition import Condition

# From here on, what can be done between two rows is worth keeping out of them.
MANY_SECTIONS = 200
RESULTS_IN_A_TICK = 20_000
READINGS_IN_A_TICK = 200_000
# Between two rows, besides a few for each tag.
READINGS_IN_MEMORY = 200_000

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
    """Keeps each tag's last, lowest and highest reading before each row to come. The others serve no row."""
    rows = np.maximum(np.ceil(readings["time"] / cycle), np.floor(last_row / cycle))
    order = np.lexsort((readings["time"], rows, readings["tag"]))
    is_last = np.r_[(np.diff(readings["tag"][order]) != 0) | (np.diff(rows[order]) != 0), True]
    starts, kept = np.flatnonzero(np.r_[True, is_last[:-1]]), [order[is_last]]
    values = np.where(readings["quality"] == Condition.GOOD, readings["value"], np.nan)[order]
    for extreme in (np.fmin, np.fmax):
        is_extreme = values == np.repeat(extreme.reduceat(values, starts), np.diff(starts, append=len(order)))
        kept.append(np.maximum.reduceat(np.where(is_extreme, order, -1), starts))
    places = np.unique(np.concatenate(kept))
    return readings[places[places >= 0]]
