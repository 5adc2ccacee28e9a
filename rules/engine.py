"""Evaluates rules over a block of rows × subjects, carrying each alarm's state to the next block.

An unknown condition raises nothing and clears nothing, and a delay stands still while it lasts.
Delays are counted in whole milliseconds, so that the sums do not depend on how blocks are cut.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.expression import Expression, Values
from rules.rule import CONSTANTS, PRIORITIES, Rule

NOTABLE_GROWTH = 1.25

_TIMER = np.dtype([("running", "?"), ("elapsed_ms", "i8")])
ALARM_STATE = np.dtype(
    [("active", "?"), ("raising", _TIMER), ("clearing", _TIMER), ("priority", "i1"), ("told_size", "f8")]
)


class Change(NamedTuple):
    row: int
    subject: int
    rule: Rule
    event: str  # raised, escalated, updated or cleared
    priority: str


class Engine:
    def __init__(self, rules: Sequence[Rule], subjects: int) -> None:
        self.rules = rules
        self.states = {rule.name: np.zeros(subjects, ALARM_STATE) for rule in rules}
        self.last_time: float | None = None

    def evaluate(self, times: NDArray[np.float64], values: Values) -> list[Change]:
        """`values` gives, for a name, numbers that broadcast to rows × subjects."""
        stamps = np.round(np.r_[times[0] if self.last_time is None else self.last_time, times] * 1000)
        steps = np.maximum(np.diff(stamps), 0).astype(np.int64)[:, None]
        self.last_time = float(times[-1])

        def with_constants(name: str) -> Any:
            return CONSTANTS[name] if name in CONSTANTS else values(name)

        changes = [
            change for rule in self.rules for change in _evaluate(rule, self.states[rule.name], steps, with_constants)
        ]
        return sorted(changes, key=lambda change: (change.row, change.subject))


def _evaluate(rule: Rule, state: Any, steps: Any, values: Values) -> Iterator[Change]:
    shape = len(steps), len(state)

    def table(expression: Expression) -> Any:
        return np.broadcast_to(expression.evaluate(values), shape)

    raises = _has_lasted(table(rule.when), table(rule.delay), steps, state["raising"])
    clears = _has_lasted(table(rule.clear_when), table(rule.clear_delay), steps, state["clearing"]) & ~raises
    if not (raises.any() or state["active"].any()):
        return
    priority = np.clip(np.nan_to_num(table(rule.priority)), 0, len(PRIORITIES) - 1).astype(np.int8)
    size = table(rule.size)
    news = clears | (priority > state["priority"]) | (size > NOTABLE_GROWTH * state["told_size"])
    for subject in np.flatnonzero(np.where(state["active"], news.any(axis=0), raises.any(axis=0))).tolist():
        columns = (array[:, subject] for array in (raises, clears, priority, size))
        for row, event in _follow(state[subject], *columns):
            yield Change(row, subject, rule, event, PRIORITIES[state["priority"][subject]])


def _has_lasted(condition: Any, delay: Any, steps: Any, timer: Any) -> Any:
    """Where the condition has held for the delay. Moves the timer on to the last row."""
    false = condition == 0
    true = ~false & ~np.isnan(condition)
    counted = np.cumsum(steps * (true & np.vstack([timer["running"], true[:-1]])), axis=0) + timer["elapsed_ms"]
    elapsed = counted - np.maximum.accumulate(counted * false, axis=0)
    timer["running"], timer["elapsed_ms"] = true[-1], elapsed[-1]
    return true & (elapsed >= np.round(delay * 1000))


def _follow(state: Any, raises: Any, clears: Any, priority: Any, size: Any) -> Iterator[tuple[int, str]]:
    """One subject's events, from one to the next."""
    row = 0
    while row < len(raises):
        if state["active"]:
            escalates = priority[row:] > state["priority"]
            news = clears[row:] | escalates | (size[row:] > NOTABLE_GROWTH * state["told_size"])
        else:
            news = raises[row:]
        ahead = int(news.argmax())
        if not news[ahead]:
            return
        row += ahead
        if not state["active"]:
            event, state["active"], state["priority"] = "raised", True, priority[row]
        elif clears[row]:
            event, state["active"] = "cleared", False
        elif escalates[ahead]:
            event, state["priority"] = "escalated", priority[row]
        else:
            event = "updated"
        state["told_size"] = max(np.nan_to_num(size[row]), 0.0)
        yield row, event
        row += 1
