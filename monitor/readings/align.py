"""Puts readings that came at any times onto the rows of a block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.physics.arrays import Floats
from monitor.readings.condition import Condition
from monitor.site.schema.tag import CounterTag
from monitor.site.tags import Tag

# A counter that falls has rolled over if that makes it a rise of less than this share; if not, it was reset.
LARGEST_ROLL = 0.25

READING = np.dtype([("tag", "i8"), ("time", "f8"), ("value", "f8"), ("quality", "i1")])
Readings = NDArray[np.void]


class Block(NamedTuple):
    """Values in SI and their conditions, each time × tag."""

    times: Floats
    values: Floats
    conditions: NDArray[np.int8]

    def rows(self, start: int, stop: int) -> "Block":
        return Block(self.times[start:stop], self.values[start:stop], self.conditions[start:stop])


class Aligner:
    """Gives each row every tag's last reading at or before the row's time."""

    def __init__(self, tags: Sequence[Tag], max_ages: Sequence[float] | None = None) -> None:
        """For a file's readings, which are as they were sent; or, with their `max_ages`, for live ones."""
        given = dict(enumerate(tag.settings for tag in tags))
        self._scale = np.array([tag.scale for tag in tags])
        self._offset = np.array([tag.offset for tag in tags])
        self.max_ages = np.array([tag.max_age for tag in tags] if max_ages is None else max_ages)
        self._coded = {index: settings for index, settings in given.items() if settings.is_coded and max_ages is None}
        self._ranges = np.array([settings.valid_range or (-np.inf, np.inf) for settings in given.values()]).reshape(
            -1, 2
        )
        self._has_ranges = np.isfinite(self._ranges).any()
        self._counters = {
            index: settings.rollover * abs(settings.scale)
            for index, settings in given.items()
            if isinstance(settings, CounterTag) and settings.rollover
        }
        self.last = np.zeros(len(tags), READING)
        self.forget()

    def forget(self) -> None:
        self.last["tag"] = np.arange(len(self.last))
        self.last["time"], self.last["value"], self.last["quality"] = -np.inf, np.nan, Condition.MISSING

    def align(self, times: Floats, readings: Readings) -> Block:
        """`readings` may be in any order, but none may be later than the last of the times."""
        known = np.concatenate([self.last, readings])
        self._screen(known[len(self.last) :])
        known = known[np.argsort(known["time"], kind="stable")]
        for tag, rollover in self._counters.items():
            own = np.flatnonzero((known["tag"] == tag) & (known["time"] >= self.last["time"][tag]))
            known["value"][own] = _counted_on(known[own], self.last["value"][tag], rollover)
        rows = np.minimum(np.searchsorted(times, known["time"]), len(times) - 1)
        newest = np.zeros((len(times), len(self.last)), np.int64)
        np.maximum.at(newest, (rows, known["tag"]), np.arange(len(known)))
        np.maximum.accumulate(newest, axis=0, out=newest)
        self.last = known[newest[-1]]

        with np.errstate(over="ignore", invalid="ignore"):
            values = known["value"][newest] * self._scale + self._offset
        conditions = known["quality"][newest]
        conditions[(conditions == Condition.GOOD) & ~np.isfinite(values)] = Condition.BAD_QUALITY
        conditions[(conditions == Condition.GOOD) & (times[:, None] - known["time"][newest] > self.max_ages)] = (
            Condition.STALE
        )
        return Block(times, values, conditions)

    def conditions_at(self, time: float) -> NDArray[np.int8]:
        """Of each tag's last reading, at a row that no other has reached."""
        conditions: NDArray[np.int8] = self.last["quality"].copy()
        conditions[(conditions == Condition.GOOD) & (time - self.last["time"] > self.max_ages)] = Condition.STALE
        return conditions

    def _screen(self, readings: Readings) -> None:
        tag, value, quality = readings["tag"], readings["value"], readings["quality"]
        for index, settings in self._coded.items():
            value[tag == index] = settings.in_unit(value[tag == index])
        quality[(quality == Condition.GOOD) & ~np.isfinite(value)] = Condition.BAD_QUALITY
        if self._has_ranges:
            low, high = self._ranges[tag].T
            slack = 1e-9 * np.abs(np.nan_to_num(value))  # so that rounding never puts an end of the range outside it
            quality[(quality == Condition.GOOD) & ((value < low - slack) | (value > high + slack))] = (
                Condition.OUT_OF_RANGE
            )


def _counted_on(readings: Readings, total: float, rollover: float) -> Floats:
    """A counter's values as if it never rolled over. An unusable reading carries the total before it."""
    is_good = readings["quality"] == Condition.GOOD
    known = [total] if np.isfinite(total) else []
    turns, dial = np.divmod(np.concatenate([known, readings["value"][is_good]]), rollover)
    rolls = np.cumsum(np.diff(dial, prepend=dial[:1]) < (LARGEST_ROLL - 1) * rollover)
    totals = np.concatenate([[np.nan], dial + rollover * (turns[:1] + rolls)])
    counted: Floats = totals[len(known) + np.cumsum(is_good)]
    return counted
