"""Puts readings that came at any times onto the rows of a block."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.physics.arrays import Floats, Structs, struct_type
from monitor.readings.condition import Condition
from monitor.site.schema.tag import CounterTag
from monitor.site.tags import Tag

# A counter that falls has rolled over if that makes it a rise of less than this share; if not, it was reset.
LARGEST_ROLL = 0.25

READING = np.dtype([("tag", "i8"), ("time", "f8"), ("value", "f8"), ("quality", "i1")])
Readings = NDArray[np.void]


# A good reading that a newer one replaced before its row came. Its value is in SI.
_SUPERSEDED = np.dtype([("row", "i8"), ("tag", "i8"), ("age", "f8"), ("value", "f8")])


class TagModel:
    """All that is needed to make sense of a tag's readings."""

    scale: float
    offset: float
    max_age: float
    lowest_valid: float
    highest_valid: float
    rollover: float  # 0 for any tag but a counter that rolls over


def tag_models(tags: Sequence[Tag], max_ages: Sequence[float]) -> Structs:
    def fields(tag: Tag, max_age: float) -> tuple[float, ...]:
        given = tag.settings
        rollover = (given.rollover or 0.0) * abs(given.scale) if isinstance(given, CounterTag) else 0.0
        return tag.scale, tag.offset, max_age, *(given.valid_range or (-np.inf, np.inf)), rollover

    return np.array(list(map(fields, tags, max_ages)), struct_type(TagModel))


class Block(NamedTuple):
    """Values in SI and their conditions, each time × tag."""

    times: Floats
    values: Floats
    conditions: NDArray[np.int8]
    superseded: NDArray[np.void] = np.zeros(0, _SUPERSEDED)

    def rows(self, start: int, stop: int) -> "Block":
        own = self.superseded[(self.superseded["row"] >= start) & (self.superseded["row"] < stop)]
        own["row"] -= start
        return Block(self.times[start:stop], self.values[start:stop], self.conditions[start:stop], own)

    def between_rows(self, extreme: np.ufunc, tags: Any, max_age: float = np.inf) -> Floats:
        """The `np.fmin` or `np.fmax` of what the tags read between each row and the one before. NaN if nothing."""
        found = np.full((len(self.times), self.values.shape[1] + 1), np.nan)  # a tag of −1 finds the last column
        recent = self.superseded[self.superseded["age"] <= max_age]
        extreme.at(found, (recent["row"], recent["tag"]), recent["value"])
        return found[:, tags]


class Aligner:
    """Gives each row every tag's last reading at or before the row's time."""

    def __init__(self, tags: Structs) -> None:
        """`tags` are `TagModel`s."""
        self._scale, self._offset, self.max_ages = (np.array(tags[name]) for name in ("scale", "offset", "max_age"))
        self._ranges = np.column_stack([tags["lowest_valid"], tags["highest_valid"]])
        self._has_ranges = np.isfinite(self._ranges).any()
        self._counters = {tag: tags["rollover"][tag] for tag in np.flatnonzero(tags["rollover"]).tolist()}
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
        passed = np.flatnonzero(newest[rows, known["tag"]] != np.arange(len(known)))
        passed = passed[known["time"][passed] > self.last["time"][known["tag"][passed]]]
        self.last = known[newest[-1]]

        with np.errstate(over="ignore", invalid="ignore"):
            values = known["value"][newest] * self._scale + self._offset
            superseded = self._superseded(known[passed], rows[passed], times)
        conditions, ages = known["quality"][newest], times[:, None] - known["time"][newest]
        conditions[(conditions == Condition.GOOD) & ~np.isfinite(values)] = Condition.BAD_QUALITY
        conditions[(conditions == Condition.GOOD) & (ages > self.max_ages)] = Condition.STALE
        return Block(times, values, conditions, superseded)

    def _superseded(self, readings: Readings, rows: Any, times: Floats) -> Structs:
        found, tag = np.zeros(len(readings), _SUPERSEDED), readings["tag"]
        found["row"], found["tag"], found["age"] = rows, tag, times[rows] - readings["time"]
        found["value"] = readings["value"] * self._scale[tag] + self._offset[tag]
        return found[(readings["quality"] == Condition.GOOD) & np.isfinite(found["value"])]

    def conditions_at(self, time: float) -> NDArray[np.int8]:
        """Of each tag's last reading, at a row that no other has reached."""
        conditions: NDArray[np.int8] = self.last["quality"].copy()
        conditions[(conditions == Condition.GOOD) & (time - self.last["time"] > self.max_ages)] = Condition.STALE
        return conditions

    def _screen(self, readings: Readings) -> None:
        tag, value, quality = readings["tag"], readings["value"], readings["quality"]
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
