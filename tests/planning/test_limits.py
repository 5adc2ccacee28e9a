"""What a plan may not do to a line, or to the lines that it is joined to."""

import numpy as np
import pytest

from tests.planning.sections import EQUIPPED, FLOW, PRICES, holding, outlook_of, times_for
from tests.sample_lines import DAY, HOUR, OUTLET, PIPE, WITH_PROFILE, inlet_pressure, readings, section

TIMES = times_for(2, HOUR)


def plan_of(folder, keys="", columns=None, head="", equipped=EQUIPPED, tags=None):
    columns = columns or holding(60, TIMES)
    plan = outlook_of(folder, TIMES, columns, f"{keys}\n{equipped}", tags, head + PRICES).plan
    return plan, {way.way: way for way in plan.ways}


def steady(name, flow, outlet, excess=0.0):
    return readings(np.full(len(TIMES), flow), excess, noise=1, name=name, outlet=outlet)


def test_the_highest_pressure_holds_in_a_valley_too(tmp_path):
    (tmp_path / "valley.csv").write_text("chainage_m,elevation_m\n0,600\n4000,0\n10000,600\n")
    equipped = EQUIPPED.replace("route", "valley").replace("25 barg", "79 bara").replace("900000", "4000000")
    _, ways = plan_of(tmp_path, columns=steady("north", 300_000, 70e5, 1.5e5), equipped=equipped)
    assert "more_flow" in ways
    for way in ways.values():
        # At 75 bar and 10 °C this gas weighs about 66 kg/m³.
        assert way.highest_p_in_pa + 66 * 9.81 * 600 < 79e5


def test_a_feeders_highest_pressure_limits_the_line_that_it_feeds(tmp_path):
    columns = holding(60, TIMES)
    columns |= steady("feeder", FLOW, columns["north.p_in"].mean())
    feeder = section("feeder", 'downstream = "north"\nmax_pressure = "17 bara"')
    plan, ways = plan_of(tmp_path, columns=columns, head=feeder)
    flow = ways["more_flow"].settings["flow_kg_s"] / 0.7225 * DAY
    assert 16e5 < inlet_pressure(flow, outlet=ways["more_flow"].highest_p_in_pa) < 17e5
    assert ways["more_flow"].limited_by == plan.ruled_out["pig"].removeprefix("at_") == "max_pressure"


def test_a_feeder_behind_a_compressor_limits_nothing(tmp_path):
    feeder = section("feeder", 'downstream = "north"\nmax_pressure = "8 bara"')
    plan, _ = plan_of(tmp_path, columns=holding(60, TIMES) | steady("feeder", FLOW, 7e5), head=feeder)
    assert plan.ruled_out == {}


def test_the_next_sections_lowest_pressure_limits_the_outlet(tmp_path):
    trunk = section("trunk", 'min_pressure = "10 bara"')
    _, ways = plan_of(tmp_path, 'downstream = "trunk"', holding(60, TIMES) | steady("trunk", FLOW, 13.9e5), trunk)
    needed = inlet_pressure(FLOW, outlet=10e5)
    assert needed < ways["lower_pressure"].settings["p_out_pa"] < 1.1 * OUTLET


def test_a_sweep_that_would_flood_the_next_sections_catcher_says_so_and_is_not_recommended(tmp_path):
    columns = holding(60, TIMES) | steady("trunk", FLOW, 12.9e5, 1e5)
    plan, ways = plan_of(tmp_path, 'downstream = "trunk"', columns, section("trunk"))
    assert (ways["more_flow"].puts_at_risk, ways["drain"].puts_at_risk) == (["trunk"], [])
    assert plan.recommended == "drain"


def test_a_parallel_line_lends_its_limit_and_its_liquid(tmp_path):
    alone = plan_of(tmp_path, equipped=EQUIPPED.replace("15 m3", "40 m3"))[1]["more_flow"]
    columns = holding(60, TIMES)
    columns["north.flow_in"] *= 2
    twin = f'[sections.twin]{PIPE}{WITH_PROFILE}parallel_to = "north"\nmax_pressure = "19 bara"\n'
    (tmp_path / "pair").mkdir()
    equipped = EQUIPPED.replace("15 m3", "40 m3").replace("900000", "1800000")
    _, ways = plan_of(tmp_path / "pair", columns=columns, head=twin, equipped=equipped)
    assert all(way.highest_p_in_pa < 19e5 for way in ways.values())
    assert len(ways["more_flow"].steps) >= 2 * ways["more_flow"].expelled_m3 / 40
    assert len(ways["more_flow"].steps) > len(alone.steps)


@pytest.mark.parametrize(("max_flow", "reason"), [("", "needs_max_flow"), ('max_flow = "70000 m3/d"', "at_max_flow")])
def test_no_pig_is_sent_where_it_would_stall(tmp_path, max_flow, reason):
    equipped = EQUIPPED.replace('max_flow = "900000 m3/d"', max_flow)
    plan, _ = plan_of(tmp_path, columns=steady("north", 50_000, OUTLET, 1e5), equipped=equipped)  # 0.5 m/s
    assert plan.ruled_out["pig"] == reason


def test_a_pig_does_not_race_past_a_branch(tmp_path):
    branch = 'branches = [{ at = "9.5 km", kind = "inflow", flow = "350000 m3/d" }]'
    settings = plan_of(tmp_path, branch, equipped=EQUIPPED.replace("25 barg", "40 barg"))[1]["pig"].settings
    # 200,000 m³/d are 2 m/s.
    assert 1 <= settings["flow_kg_s"] / 0.7225 * DAY / 1e5 <= 5.2 - 3.5
    assert settings["speed_m_s"] == pytest.approx(5)


@pytest.mark.parametrize(("place", "works"), [("1.7 km", True), ("2.2 km", True), ("3 km", False), ("0.2 km", False)])
def test_a_drain_works_only_near_the_bottom_of_a_valley(tmp_path, place, works):
    way = plan_of(tmp_path, equipped=EQUIPPED.replace('"2 km"', f'"{place}"'))[1]["drain"]
    assert way.expelled_m3 > 15 if works else way.expelled_m3 == 0


def test_packing_a_wet_line_into_hydrates_is_told(tmp_path):
    columns = steady("north", 300_000, 28e5, 1e5)  # hydrates form under 9.4 °C, and at 40 bar under 12 °C
    _, ways = plan_of(tmp_path, columns=columns, equipped=EQUIPPED.replace("25 barg", "45 bara"))
    assert ways["pack_and_release"].settings["pack_to_pa"] > 38e5
    assert ways["pack_and_release"].hydrate_margin_k < -1.5 and ways["drain"].hydrate_margin_k > 0


def test_a_lower_pressure_costs_the_work_to_raise_it_again_and_has_no_interval_without_a_stated_cost(tmp_path):
    way = plan_of(tmp_path)[1]["lower_pressure"]
    ratio = OUTLET / way.settings["p_out_pa"]
    kwh = 478.4 * 283.15 * 1.3 / 0.3 * (ratio ** (0.3 / 1.3) - 1) * FLOW * 0.7225 / DAY * way.duration_s / 3.6e6
    assert way.cost == pytest.approx(kwh * 0.4 * 9, rel=0.03)
    assert way.cheapest_interval_days is None
