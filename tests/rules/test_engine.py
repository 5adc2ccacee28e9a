import math

import numpy as np

from rules.engine import Engine
from rules.rule import parse_rule


def events(series, times=None, **keys):
    rule = parse_rule("high", {"when": "x > 10", "message": "", "clear_message": "", **keys}, ["x"])
    column = np.array(series, float)[:, None]
    times = 60.0 * np.arange(len(series)) if times is None else np.array(times, float)
    return [(change.row, change.event) for change in Engine([rule], 1).evaluate(times, lambda name: column)]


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
