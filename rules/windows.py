"""Functions of a value's recent past: mean, extremes, change and rate.

A window keeps one row for each 120th of its span, so its memory is bounded; one of up to 120 rows is exact.
For an extreme, that row holds the extreme of its whole slot, so that no dip or peak is lost.
A window is unknown while the value is, and until it has been watched for its whole span.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

SLOTS = 120
LONGEST_SPAN = 31 * 86_400.0
FUNCTIONS = ("mean", "lowest", "highest", "change", "rate")


class Window:
    """`times` and `values` (rows × its subjects) are its carried state, with `since`."""

    def __init__(self, function: str, span: float, subjects: Sequence[int]) -> None:
        self._function, self._span, self.subjects = function, span, np.array(subjects, int)
        self.fold = {"lowest": np.fmin, "highest": np.fmax}.get(function)
        self.since = np.inf
        self.times: Any = np.zeros(0)
        self.values: Any = np.zeros((0, len(subjects)))

    def advance(self, times: Any, values: Any, between: Any = None) -> Any:
        """`between` is the extreme of what the value was since the row before, where that is known."""
        if len(self.times) and times[0] <= self.times[-1]:  # the clock was set back
            self.since, self.times, self.values = np.inf, self.times[:0], self.values[:0]
        self.since = min(self.since, times[0])
        slots = np.floor(np.r_[self.times[-1:] if len(self.times) else -np.inf, times] * SLOTS / self._span + 1e-9)
        kept = np.diff(slots) > 0
        past_times, past = np.r_[self.times, times[kept]], np.vstack([self.values, values[kept]])
        first, end = np.searchsorted(past_times, times - self._span), np.searchsorted(past_times, times)

        total, count, extreme = values.copy(), np.ones(values.shape), values
        oldest, age = np.full(values.shape, np.nan), np.full(values.shape, np.nan)
        if fold := self.fold:
            end = len(self.times) - 1 + np.cumsum(kept)
            extreme = _fold_slots(fold, values.copy() if between is None else fold(values, between), end, past, kept)
        # Row by row from the newest back, so that sums are the same however the blocks are cut.
        for back in range(1, int((end - first).max()) + 1):
            rows = np.maximum(end - back, 0)
            earlier = np.where((end - back >= first)[:, None], past[rows], np.nan)
            known = ~np.isnan(earlier)
            if self._function == "mean":
                total, count = total + np.where(known, earlier, 0), count + known
            elif fold:
                extreme = fold(extreme, earlier)
            else:
                oldest = np.where(known, earlier, oldest)
                age = np.where(known, (times - past_times[rows])[:, None], age)

        recent = min(np.searchsorted(past_times, times[-1] - self._span), len(past_times) - 1)
        self.times, self.values = past_times[recent:], past[recent:]
        results = {"mean": total / count, "change": values - oldest, "rate": (values - oldest) / age}
        unknown = np.isnan(values) | (times - self.since < self._span)[:, None]
        return np.where(unknown, np.nan, results.get(self._function, extreme))


def _fold_slots(fold: np.ufunc, values: Any, slots: Any, past: Any, opens_slot: Any) -> Any:
    """Returns each row's extreme since its slot began, and leaves each slot's extreme in `past`."""
    if not opens_slot[0]:
        values[0] = fold(values[0], past[slots[0]])
    reach = 1
    while (same := slots[reach:] == slots[:-reach]).any():
        values[reach:][same] = fold(values[reach:], values[:-reach])[same]
        reach *= 2
    closes_slot = np.r_[opens_slot[1:], True]
    past[slots[closes_slot]] = values[closes_slot]
    return values
