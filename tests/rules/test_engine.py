import gc
import math
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rules.engine import Assignment, RuleEngine
from rules.rule import parse_rule
from rules.windows import FUNCTIONS, Window


def events(series, times=None, **keys):
    rule = parse_rule("high", {"when": "x > 10", "message": "", "clear_message": "", **keys}, ["x"])
    column = np.array(series, float)[:, None]
    times = 60.0 * np.arange(len(series)) if times is None else np.array(times, float)
    return [
        (change.row, change.event)
        for change in RuleEngine([Assignment(rule, [0])], 1).evaluate(times, lambda name: column)
    ]


def test_a_condition_must_last_for_the_delay():
    assert events([11, 11, 0, 11, 11, 11, 0], delay="2 * minutes") == [(5, "raised"), (6, "cleared")]


def test_a_value_that_hovers_at_the_limit_raises_once_and_clears_once():
    assert events([11, 9, 11, 9.5, 11, 7, 9], clear_when="x < 8") == [(0, "raised"), (5, "cleared")]


def test_an_unknown_neither_raises_nor_clears():
    assert events([math.nan, 11, math.nan, math.nan, 0]) == [(1, "raised"), (4, "cleared")]


def test_a_delay_stands_still_while_the_value_is_unknown():
    assert events([11, 11, math.nan, math.nan, 11, 11], delay="120") == [(5, "raised")]


def test_a_rise_in_priority_is_told_once():
    assert events([11, 30, 11, 30], priority="critical if x > 20 else low") == [(0, "raised"), (1, "escalated")]


def test_growth_by_a_quarter_is_told():
    assert events([12, 14, 16, 19, 21], size="x") == [(0, "raised"), (2, "updated"), (4, "updated")]


def test_a_clock_that_is_set_back_does_not_hold_an_alarm_up():
    assert events([11] * 4, [3600, 3660, 120, 180], delay="120") == [(3, "raised")]


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("mean(x, 2 * minutes) >= 6", [3, 7]),
        ("highest(x, 2 * minutes) > 10", [3, 7]),
        ("lowest(x, 1 * minutes) > 10", [4, 5]),
        ("change(x, 2 * minutes) > 10", [3, 5]),
        ("rate(x, 1 * minutes) < -0.1", [5, 6]),
    ],
)
def test_windows_look_back_over_their_span(condition, rows):
    assert events([0, 0, 0, 18, 18, 0, 0, 0, 0], when=condition) == list(zip(rows, ["raised", "cleared"], strict=True))


def test_a_window_says_nothing_until_it_is_full():
    assert events([99] * 5, when="mean(x, 3 * minutes) > 10") == [(3, "raised")]


@given(st.lists(st.floats(0, 20) | st.just(math.nan), min_size=2, max_size=400), st.data())
def test_windows_are_the_same_however_the_rows_are_cut(series, data):
    values, times = np.array(series)[:, None], 7.0 * np.arange(len(series))
    cut = data.draw(st.integers(1, len(series) - 1))
    for function in FUNCTIONS:
        whole, parts = Window(function, 1000.0, [0]), Window(function, 1000.0, [0])
        pieces = [parts.advance(times[rows], values[rows]) for rows in (slice(cut), slice(cut, None))]
        np.testing.assert_array_equal(np.vstack(pieces), whole.advance(times, values))
        assert len(parts.times) <= 122


def test_a_priority_that_is_unknown_starts_high_and_later_changes_nothing():
    rule = parse_rule("high", {"when": "x > 0", "priority": "critical if 1 / (x - 1) > 5 else low"}, ["x"])
    column = np.array([[1.0], [0.0], [2.0], [1.0]])
    changes = RuleEngine([Assignment(rule, [0])], 1).evaluate(np.arange(4.0), lambda name: column)
    assert [(change.event, change.priority) for change in changes] == [
        ("raised", "high"),
        ("cleared", "high"),
        ("raised", "low"),
    ]


def test_a_block_is_let_go_without_waiting_for_the_garbage_collector():
    """A long replay makes few objects and large ones, so the collector seldom runs."""
    engine = RuleEngine([Assignment(parse_rule("mine", {"when": "mean(x, 2) > 1"}, ["x"]), [0])], 1)
    column = np.arange(4.0)[:, None].copy()
    watched = weakref.ref(column)
    gc.disable()
    try:
        assert engine.evaluate(np.arange(4.0), {"x": column}.get)
        del column
        assert watched() is None
    finally:
        gc.enable()
