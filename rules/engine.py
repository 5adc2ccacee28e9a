"""Evaluates rules over a block of rows × subjects, carrying each alarm's state to the next block.

An unknown condition raises nothing and clears nothing, and a delay stands still while it lasts.
Delays are counted in whole milliseconds, so that the sums do not depend on how blocks are cut.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.expression import Expression, Values
from rules.rule import PRIORITIES, Rule
from rules.windows import Window

NOTABLE_GROWTH = 1.25
# An alarm whose priority cannot be worked out must not slip under a route's minimum.
PRIORITY_IF_UNKNOWN = PRIORITIES.index("high")

_TIMER = np.dtype([("running", "?"), ("elapsed_ms", "i8")])
ALARM_STATE = np.dtype(
    [
        ("active", "?"),
        ("raising", _TIMER),
        ("clearing", _TIMER),
        ("priority", "i1"),
        ("told_size", "f8"),
        ("told_topic", "f8"),
        ("unknown", "?"),
    ]
)


class Change(NamedTuple):
    row: int
    subject: int
    rule: Rule
    event: str  # raised, escalated, updated or cleared
    priority: str
    values: dict[str, float]  # all that the rule's expressions used, at that row


class Assignment(NamedTuple):
    """One form of a rule, and the subjects that it serves. No subject has two rules of one name."""

    rule: Rule
    subjects: Sequence[int]


class Engine:
    def __init__(self, assignments: Sequence[Assignment], subjects: int) -> None:
        self._subjects = subjects
        self._assignments = [(rule, np.array(served, int)) for rule, served in assignments]
        self.states = {rule.name: np.zeros(subjects, ALARM_STATE) for rule, _ in assignments}
        self.served = {name: np.zeros(subjects, bool) for name in self.states}
        for rule, served in self._assignments:
            self.served[rule.name][served] = True
        expressions = [expression for rule, _ in assignments for expression in rule.expressions]
        self._calls = {text: call for expression in expressions for text, call in expression.windows.items()}
        self.forget()

    def forget(self) -> None:
        for state in self.states.values():
            state[:] = 0
        self.windows = {text: Window(call.function, call.span, self._subjects) for text, call in self._calls.items()}
        self.last_time: float | None = None

    def evaluate(self, times: NDArray[np.float64], values: Values) -> list[Change]:
        """`values` gives, for a name, numbers that broadcast to rows × subjects."""
        stamps = np.round(np.r_[times[0] if self.last_time is None else self.last_time, times] * 1000)
        steps = np.maximum(np.diff(stamps), 0).astype(np.int64)[:, None]
        self.last_time = float(times[-1])
        shape, tables = (len(times), self._subjects), dict[str, Any]()

        def table(name: str) -> Any:
            if name not in tables:
                tables[name] = np.broadcast_to(np.asarray(values(name), float), shape)
            return tables[name]

        with np.errstate(all="ignore"):
            for text, call in self._calls.items():
                tables[text] = self.windows[text].advance(times, np.broadcast_to(call.operand(table), shape))

        changes = []
        for rule, served in self._assignments:
            columns = slice(None) if len(served) == self._subjects else served
            state = self.states[rule.name][columns]
            names = sorted({name for expression in rule.expressions for name in expression.names})
            for row, place, event in _evaluate(rule, state, steps, _narrowed(table, columns)):
                used = {name: float(table(name)[row, served[place]]) for name in names}
                changes.append(Change(row, int(served[place]), rule, event, PRIORITIES[state["priority"][place]], used))
            self.states[rule.name][columns] = state
        return sorted(changes, key=lambda change: (change.row, change.subject))


def _narrowed(table: Values, columns: Any) -> Values:
    return lambda name: table(name)[:, columns]


def _evaluate(rule: Rule, state: Any, steps: Any, values: Values) -> Iterator[tuple[int, int, str]]:
    shape = len(steps), len(state)

    def table(expression: Expression) -> Any:
        return np.broadcast_to(expression.evaluate(values), shape)

    condition = table(rule.when)
    state["unknown"] = np.isnan(condition[-1])
    raises = _has_lasted(condition, table(rule.delay), steps, state["raising"])
    clears = _has_lasted(table(rule.clear_when), table(rule.clear_delay), steps, state["clearing"]) & ~raises
    if not (raises.any() or state["active"].any()):
        return
    priority = np.nan_to_num(np.clip(table(rule.priority), 0, len(PRIORITIES) - 1), nan=-1).astype(np.int8)
    size, topic = table(rule.size), np.where(raises, table(rule.topic), np.nan)
    news = clears | (priority > state["priority"]) | _has_news(state, size, topic)
    for subject in np.flatnonzero(np.where(state["active"], news.any(axis=0), raises.any(axis=0))).tolist():
        columns = (array[:, subject] for array in (raises, clears, priority, size, topic))
        for row, event in _follow(state[subject], *columns):
            yield row, subject, event


def _has_lasted(condition: Any, delay: Any, steps: Any, timer: Any) -> Any:
    """Where the condition has held for the delay. Moves the timer on to the last row."""
    false = condition == 0
    true = ~false & ~np.isnan(condition)
    counted = np.cumsum(steps * (true & np.vstack([timer["running"], true[:-1]])), axis=0) + timer["elapsed_ms"]
    elapsed = counted - np.maximum.accumulate(counted * false, axis=0)
    timer["running"], timer["elapsed_ms"] = true[-1], elapsed[-1]
    return true & (elapsed >= np.round(delay * 1000))


def _has_news(state: Any, size: Any, topic: Any) -> Any:
    return (size > NOTABLE_GROWTH * state["told_size"]) | (np.abs(topic - state["told_topic"]) > 0)


def _follow(state: Any, raises: Any, clears: Any, priority: Any, size: Any, topic: Any) -> Iterator[tuple[int, str]]:
    """One subject's events, from one to the next."""
    row = 0
    while row < len(raises):
        if state["active"]:
            escalates = priority[row:] > state["priority"]
            news = clears[row:] | escalates | _has_news(state, size[row:], topic[row:])
        else:
            news = raises[row:]
        ahead = int(news.argmax())
        if not news[ahead]:
            return
        row += ahead
        if not state["active"]:
            event, state["active"] = "raised", True
            state["priority"] = PRIORITY_IF_UNKNOWN if priority[row] < 0 else priority[row]
        elif clears[row]:
            event, state["active"] = "cleared", False
        elif escalates[ahead]:
            event, state["priority"] = "escalated", priority[row]
        else:
            event = "updated"
        state["told_size"] = max(np.nan_to_num(size[row]), 0.0)
        if not np.isnan(topic[row]):
            state["told_topic"] = topic[row]
        yield row, event
        row += 1
