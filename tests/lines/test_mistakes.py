"""The pressures are those of the textbook formula, for a line whose tags are right."""

import pytest

from monitor.lines.diagnostics.mistakes import likely_mistakes
from tests.sample_lines import DAY, OUTLET, inlet_pressure, make_site, section

FLOW, ATMOSPHERE = 600_000, 101_325
MASS = FLOW * 0.6 * 1.2041 / DAY


def mistakes(folder, efficiency=0.95, **changes):
    values = {"p_in": float(inlet_pressure(FLOW, efficiency)), "p_out": OUTLET, "t_in": 283.15, "flow_in": MASS}
    values |= {role: change(values) for role, change in changes.items()}
    site = make_site(folder, section(keys="", tags={"p_out": "barg", "flow_out": "m3/d"}))
    return list(likely_mistakes(site, "north", values))


@pytest.mark.parametrize("efficiency", [1.05, 0.9, 0.4, 0.25])
def test_a_clean_or_a_fouled_line_is_no_mistake(tmp_path, efficiency):
    assert mistakes(tmp_path, efficiency) == []


def test_one_slip_is_offered_before_two(tmp_path):
    first, second = mistakes(tmp_path, 0.6, flow_in=lambda _: MASS / 24)
    assert "24 times this" in first and "42 times this" in second


def test_a_line_at_rest_is_no_mistake(tmp_path):
    assert mistakes(tmp_path, flow_in=lambda _: 0.0, p_in=lambda _: OUTLET + 500) == []


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"p_in": lambda v: v["p_out"], "p_out": lambda v: v["p_in"]}, "p_in and p_out may be swapped"),
        ({"p_in": lambda v: v["p_in"] - ATMOSPHERE}, 'p_in may be gauge, though its unit is "Pa a"'),
        ({"p_out": lambda v: v["p_out"] + ATMOSPHERE}, 'p_out may be absolute, though its unit is "barg"'),
        ({"flow_in": lambda _: MASS / 24}, "may be 24 times this"),
        ({"flow_in": lambda _: MASS * 24}, "may be 1/24 of this"),
        ({"flow_in": lambda _: MASS / 1000}, "may be 1,000 times this"),
        ({"flow_in": lambda _: MASS * 1000}, "may be 1/1,000 of this"),
        ({"flow_in": lambda _: MASS / 24_000}, "24,000 times this, if its unit mixes up thousands an hour and units a"),
        ({"flow_in": lambda _: MASS * 24 / 1000}, "42 times this, if its unit mixes up thousands a day and units an"),
        ({"flow_in": lambda _: -MASS}, "scale = -1"),
        ({"flow_out": lambda _: MASS / 24.2}, "flow_in is 24 times flow_out"),
        ({"t_in": lambda v: v["t_in"] + 273.15}, "t_in comes to 283 °C"),
        ({"p_in": lambda v: v["p_in"] * 10}, "p_in may be 1/10 of this"),
        ({"p_in": lambda v: v["p_in"] * 2.5}, "Check the tags' units"),
    ],
)
def test_a_slip_is_named(tmp_path, changes, named):
    assert any(named in mistake for mistake in mistakes(tmp_path, **changes)), mistakes(tmp_path, **changes)
