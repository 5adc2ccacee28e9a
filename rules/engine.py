"""Evaluates rules over a block of rows × subjects, carrying each alarm's state to the next block.

An unknown condition raises nothing and clears nothing, and a delay stands still while it lasts.
Delays are counted in whole milliseconds, so that the sums do not depend on how blocks are cut.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rules.expression import Expression, Values, WindowCall
from rules.rule import PRIORITIES, Rule
from rules.windows import Window

NOTABLE_GROWTH = 1.25
# An alarm whose priority cannot be worked out must not slip under a route's minimum.
PRIORITY_IF_UNKNOWN = PRIORITIES.index("high")

_TIMER = np.dtype([("running", "?"), ("elapsed_ms", "i8")])
ALARM_STATE = np.dtype(
    [
        ("rule", "i4"),
        ("subject", "i4"),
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
    """One form of a rule, and the subjects that it serves, in order. No subject has two rules of one name."""

    rule: Rule
    subjects: Sequence[int]


# For `np.fmin` or `np.fmax` and a name: that extreme of what the value was between rows. NaN or None where unknown.
Extremes = Callable[[np.ufunc, str], Any]


class RuleEngine:
    """Keeps one state for each rule and each subject that it serves, and none for the subjects that it does not."""

    def __init__(self, assignments: Sequence[Assignment], subjects: int) -> None:
        self.subject_count = subjects
        self.rule_names = sorted({rule.name for rule, _ in assignments})
        self._assignments, self.calls, self._watched = [], dict[str, WindowCall](), dict[str, set[int]]()
        self._blank = np.zeros(sum(len(served) for _, served in assignments), ALARM_STATE)
        numbers, start = {name: number for number, name in enumerate(self.rule_names)}, 0
        for rule, served in assignments:
            places, start = slice(start, start + len(served)), start + len(served)
            self._blank["rule"][places], self._blank["subject"][places] = numbers[rule.name], served
            self._assignments.append((rule, places))
            self.calls |= rule.windows
            for text in rule.windows:
                self._watched.setdefault(text, set()).update(served)
        self.forget()

    def forget(self) -> None:
        self.states = self._blank.copy()
        self.windows = {text: Window(c.function, c.span, sorted(self._watched[text])) for text, c in self.calls.items()}
        self.last_time: float | None = None
        self.errors: dict[str, Exception] = {}  # of the rules that failed in the last block

    def active(self) -> list[tuple[int, str]]:
        """The subject and the rule of each active alarm."""
        active = self.states[self.states["active"]]
        return [(subject, self.rule_names[rule]) for subject, rule in active[["subject", "rule"]].tolist()]

    def evaluate(self, times: NDArray[np.float64], values: Values, extremes: Extremes | None = None) -> list[Change]:
        """`values` gives, for a name, numbers that broadcast to rows × subjects.

        A rule that fails is put among the `errors`. Its alarms stay as they are, and the other rules go on.
        """
        stamps = np.round(np.r_[times[0] if self.last_time is None else self.last_time, times] * 1000)
        steps = np.maximum(np.diff(stamps), 0).astype(np.int64)[:, None]
        self.last_time, self.errors = float(times[-1]), {}
        tables = _Tables(self, times, values, extremes)
        changes = []
        for rule, places in self._assignments:
            state = self.states[places].copy()
            try:
                changes += list(_changes(rule, state, steps, partial(tables.of, state["subject"])))
                self.states[places] = state
            except Exception as error:
                self.errors[rule.name], self.states["unknown"][places] = error, True
        return sorted(changes, key=lambda change: (change.row, change.subject))


class _Tables:
    """The values and the windows over one block. Each is worked out once, however many rules use it."""

    def __init__(self, engine: RuleEngine, times: Any, values: Values, extremes: Extremes | None) -> None:
        self._engine, self._times, self._values, self._extremes = engine, times, values, extremes
        self._known: dict[str, Any] = {}

    def of(self, subjects: Any, name: str) -> Any:
        """Returns rows × those subjects."""
        window = self._engine.windows.get(name)
        if name not in self._known:
            numbers = self._advance(window, self._engine.calls[name]) if window else self._values(name)
            width = len(window.subjects) if window else self._engine.subject_count
            self._known[name] = np.broadcast_to(np.asarray(numbers, float), (len(self._times), width))
        table = self._known[name]
        if len(subjects) == table.shape[1]:
            return table
        return table[:, np.searchsorted(window.subjects, subjects) if window else subjects]

    def _advance(self, window: Window, call: WindowCall) -> Any:
        between = self._extremes(window.fold, call.name) if self._extremes and window.fold and call.name else None
        with np.errstate(all="ignore"):
            operand = call.operand(partial(self.of, window.subjects))
            operand = np.broadcast_to(operand, (len(self._times), len(window.subjects)))
            return window.advance(self._times, operand, None if between is None else between[:, window.subjects])


def _changes(rule: Rule, state: Any, steps: Any, values: Values) -> Iterator[Change]:
    values = cache(values)
    for text in rule.windows:  # a window must see every row, also while nothing asks for it
        values(text)
    for row, place, event in _evaluate(rule, state, steps, values):
        used = {name: float(values(name)[row, place]) for name in rule.names}
        yield Change(row, int(state["subject"][place]), rule, event, PRIORITIES[state["priority"][place]], used)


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
