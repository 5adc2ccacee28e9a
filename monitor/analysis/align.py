"""Puts readings that came at any times onto the rows of a block."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.reading import Quality
from monitor.physics.arrays import Floats
from monitor.site.channels import Channel

# A tag's condition at a row is the quality of its last reading, or one of these two.
GOOD = int(Quality.GOOD)
MISSING = len(Quality)
STALE = MISSING + 1
CONDITION_NAMES = ("good", "uncertain", "bad_quality", "link_lost", "not_found", "missing", "stale")

READING = np.dtype([("channel", "i8"), ("time", "f8"), ("value", "f8"), ("quality", "i1")])
Readings = NDArray[np.void]


class Block(NamedTuple):
    """Values in SI and their conditions, each time × channel."""

    times: Floats
    values: Floats
    conditions: NDArray[np.int8]

    def rows(self, start: int, stop: int) -> "Block":
        return Block(self.times[start:stop], self.values[start:stop], self.conditions[start:stop])


class Aligner:
    """Gives each row every tag's last reading at or before the row's time."""

    def __init__(self, channels: Sequence[Channel], max_ages: Sequence[float] | None = None) -> None:
        self._scale = np.array([channel.scale for channel in channels])
        self._offset = np.array([channel.offset for channel in channels])
        self._max_age = np.array([channel.max_age for channel in channels] if max_ages is None else max_ages)
        self.last = np.zeros(len(channels), READING)
        self.forget()

    def forget(self) -> None:
        self.last["channel"] = np.arange(len(self.last))
        self.last["time"], self.last["value"], self.last["quality"] = -np.inf, np.nan, MISSING

    def align(self, times: Floats, readings: Readings) -> Block:
        """`readings` may be in any order, but none may be later than the last of the times."""
        known = np.concatenate([self.last, readings])
        known = known[np.argsort(known["time"], kind="stable")]
        rows = np.minimum(np.searchsorted(times, known["time"]), len(times) - 1)
        newest = np.zeros((len(times), len(self.last)), np.int64)
        np.maximum.at(newest, (rows, known["channel"]), np.arange(len(known)))
        np.maximum.accumulate(newest, axis=0, out=newest)
        self.last = known[newest[-1]]

        with np.errstate(over="ignore", invalid="ignore"):
            values = known["value"][newest] * self._scale + self._offset
        conditions = known["quality"][newest]
        conditions[(conditions == GOOD) & ~np.isfinite(values)] = Quality.BAD
        conditions[(conditions == GOOD) & (times[:, None] - known["time"][newest] > self._max_age)] = STALE
        return Block(times, values, conditions)
