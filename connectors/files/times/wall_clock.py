"""From what a local clock showed to UTC, across the changes to and from summer time."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
DAY = 86_400


def to_utc(wall: Array, timezone: ZoneInfo) -> tuple[Array, Array]:
    """Epoch seconds of wall-clock seconds, and how much later the clock showed the same again, or 0.

    The seconds are NaN in the hour that spring skips.
    """

    def offsets(seconds: Array, fold: int) -> Array:
        distinct, places = np.unique(seconds, return_inverse=True)
        clocks = (datetime.fromtimestamp(second, UTC).replace(tzinfo=None, fold=fold) for second in distinct.tolist())
        return np.array([(timezone.utcoffset(clock) or timedelta()).total_seconds() for clock in clocks])[places]

    midnight = np.floor(wall / DAY) * DAY
    before, after = offsets(midnight, 0), offsets(midnight + DAY, 1)
    changing = before != after
    minutes = np.floor(wall[changing] / 60) * 60
    before[changing], after[changing] = offsets(minutes, 0), offsets(minutes, 1)
    return np.where(before < after, np.nan, wall - before), np.maximum(before - after, 0)


def passes(times: Array, tags: NDArray[np.int32]) -> Array:
    """For the rows of the hours that autumn repeats: 0 before the clocks went back, 1 after, NaN if unknown.

    The rows are in the file's order, turned round if it has the newest first.

    >>> passes(np.array([0.0, 1800, 0, 1800]), np.zeros(4, np.int32)).tolist()
    [0.0, 0.0, 1.0, 1.0]
    """
    result = np.zeros(len(times))
    autumns = np.unique(np.floor(times / DAY))
    for day in autumns[np.diff(autumns, prepend=-np.inf) > 1]:
        rows = np.flatnonzero((times >= day * DAY) & (times < (day + 2) * DAY))
        distinct = np.unique(tags[rows])
        interleaved = np.count_nonzero(np.diff(tags[rows])) >= len(distinct)
        if interleaved and np.count_nonzero(np.diff(times[rows]) < 0) == 1:
            result[rows] = _passes_of_series(times[rows])
        else:
            for own in (rows[tags[rows] == tag] for tag in distinct):
                result[own] = _passes_of_series(times[own])
    return result


def _passes_of_series(times: Array) -> Array:
    back = np.flatnonzero(np.diff(times) < 0)
    if len(back) == 1:
        return (np.arange(len(times)) > int(back[0])).astype(np.float64)
    # Hourly rows never step back, nor do rows sorted by their text: there a time's return marks it.
    second = np.ones(len(times))
    second[np.unique(times, return_index=True)[1]] = 0
    return np.full(len(times), np.nan) if len(back) and second.any() else second
