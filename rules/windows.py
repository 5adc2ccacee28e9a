"""Functions of a value's recent past: mean, extremes, change and rate.

A window keeps one row for each 120th of its span, so its memory is bounded; one of up to 120 rows is exact.
It is unknown while the value is, and until it has been watched for its whole span.
"""

from typing import Any

import numpy as np

SLOTS = 120
LONGEST_SPAN = 31 * 86_400.0
FUNCTIONS = ("mean", "lowest", "highest", "change", "rate")


class Window:
    """`times` and `values` (rows × subjects) are its carried state, with `since`."""

    def __init__(self, function: str, span: float, subjects: int) -> None:
        self._function, self._span = function, span
        self.since = np.inf
        self.times: Any = np.zeros(0)
        self.values: Any = np.zeros((0, subjects))

    def advance(self, times: Any, values: Any) -> Any:
        if len(self.times) and times[0] <= self.times[-1]:  # the clock was set back
            self.since, self.times, self.values = np.inf, self.times[:0], self.values[:0]
        self.since = min(self.since, times[0])
        slots = np.floor(np.r_[self.times[-1:] if len(self.times) else -np.inf, times] * SLOTS / self._span + 1e-9)
        kept = np.diff(slots) > 0
        past_times, past = np.r_[self.times, times[kept]], np.vstack([self.values, values[kept]])
        first, end = np.searchsorted(past_times, times - self._span), np.searchsorted(past_times, times)

        total, count, extreme = values.copy(), np.ones(values.shape), values
        oldest, age = np.full(values.shape, np.nan), np.full(values.shape, np.nan)
        # Row by row from the newest back, so that sums are the same however the blocks are cut.
        for back in range(1, int((end - first).max()) + 1):
            rows = np.maximum(end - back, 0)
            earlier = np.where((end - back >= first)[:, None], past[rows], np.nan)
            known = ~np.isnan(earlier)
            if self._function == "mean":
                total, count = total + np.where(known, earlier, 0), count + known
            elif self._function in ("lowest", "highest"):
                extreme = (np.fmin if self._function == "lowest" else np.fmax)(extreme, earlier)
            else:
                oldest, age = (
                    np.where(known, earlier, oldest),
                    np.where(known, (times - past_times[rows])[:, None], age),
                )

        recent = min(np.searchsorted(past_times, times[-1] - self._span), len(past_times) - 1)
        self.times, self.values = past_times[recent:], past[recent:]
        results = {"mean": total / count, "change": values - oldest, "rate": (values - oldest) / age}
        unknown = np.isnan(values) | (times - self.since < self._span)[:, None]
        return np.where(unknown, np.nan, results.get(self._function, extreme))
