"""From what a local clock showed to UTC, across the changes to and from summer time."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
_DAY = 86_400


def to_utc(wall: Array, timezone: ZoneInfo) -> Array:
    """Epoch seconds of wall-clock seconds given in the file's order. NaN in the hour that spring skips."""

    def offsets(seconds: Array, fold: int) -> Array:
        clocks = (datetime.fromtimestamp(second, UTC).replace(tzinfo=None, fold=fold) for second in seconds)
        return np.array([(timezone.utcoffset(clock) or timedelta()).total_seconds() for clock in clocks])

    days, day_of_row = np.unique(np.floor(wall / _DAY) * _DAY, return_inverse=True)
    at_start, at_end = offsets(days, 0), offsets(days + _DAY, 1)
    utc: Array = wall - at_start[day_of_row]
    newest_first = np.sign(np.diff(wall)).sum() < 0
    for day in np.flatnonzero(at_start != at_end):
        rows = np.flatnonzero(day_of_row == day)[:: -1 if newest_first else 1]
        before, after = offsets(wall[rows], 0), offsets(wall[rows], 1)
        utc[rows] = np.where(before < after, np.nan, wall[rows] - before)
        twice = before > after
        utc[rows[twice]] += (before - after)[twice] * _second_pass(wall[rows[twice]])
    return utc


def _second_pass(wall: Array) -> NDArray[np.bool_]:
    """Which rows of the hour that autumn repeats came after the clocks went back."""
    back = np.flatnonzero(np.diff(wall) < 0)
    if len(back) == 1:
        return np.arange(len(wall)) > int(back[0])
    # Hourly rows never step back, nor do rows sorted by their text: there a time's return marks it.
    second = np.ones(len(wall), dtype=np.bool_)
    second[np.unique(wall, return_index=True)[1]] = False
    return second
