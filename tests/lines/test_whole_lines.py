from datetime import datetime

import numpy as np
import pytest

from monitor.planning.what_if import NoAnswerError, what_if
from tests.lines.test_slugs import LEFT, fill_then_rise
from tests.sample_lines import (
    DAY,
    FULL,
    HOUR,
    MINUTE,
    OUTLET,
    PIPE,
    WITH_PROFILE,
    inlet_pressure,
    make_site,
    readings,
    replay,
    section,
)

TIMES = np.arange(0, 6 * HOUR, 5 * MINUTE)
KILOGRAMS_A_SECOND = 0.6 * 1.2041 / DAY


def dry(site, p_in, flow=600_000, **more):
    columns = readings(flow + 0 * TIMES) | {"north.p_in": p_in + 0 * TIMES}
    return replay(site, TIMES, columns | {f"north.{role}": value + 0 * TIMES for role, value in more.items()})


def test_a_change_of_bore_is_not_taken_for_fouling(tmp_path):
    site = make_site(
        tmp_path, section(keys='segments = [{ start = "6 km", end = "10 km", inner_diameter = "205 mm" }]')
    )
    joint = inlet_pressure(400_000, length=4000, diameter=0.205)
    assert dry(site, inlet_pressure(400_000, outlet=joint, length=6000), 400_000).north.efficiency == pytest.approx(
        1, abs=0.005
    )


def test_a_loop_takes_its_share_of_the_gas(tmp_path):
    site = make_site(tmp_path, section(keys='segments = [{ start = "0 km", end = "7 km", loop_diameter = "309 mm" }]'))
    p_in = inlet_pressure(300_000, outlet=inlet_pressure(600_000, length=3000), length=7000)
    assert dry(site, p_in).north.efficiency == pytest.approx(1, abs=0.005)


def test_inflows_and_offtakes_count_in_the_drop_and_in_the_balance(tmp_path):
    branches = """branches = [
        { at = "7 km", kind = "offtake", flow = "100000 m3/d" },
        { at = "3 km", kind = "inflow", tag = { unit = "m3/d" } },
    ]"""
    site = make_site(tmp_path, section(keys=branches, tags={"flow_out": "m3/d"}))
    p_in = inlet_pressure(
        300_000, outlet=inlet_pressure(550_000, outlet=inlet_pressure(450_000, length=3000), length=4000), length=3000
    )
    north = dry(site, p_in, 300_000, branch_1=250_000, flow_out=450_000).north
    assert north.efficiency == pytest.approx(1, abs=0.005)
    assert np.abs(north.imbalance_kg_s[1:]).max() < 0.002


def test_parallel_lines_share_one_meter(tmp_path):
    site = make_site(
        tmp_path, section(keys="") + "[sections.second]" + PIPE.replace("309", "205") + 'parallel_to = "north"'
    )
    flows = np.linspace(50_000, 400_000, 500)
    p_in = inlet_pressure(600_000)
    small = np.interp(p_in, inlet_pressure(flows, diameter=0.205), flows)
    run = dry(site, p_in, 600_000 + small)
    assert run.north.flow_kg_s == pytest.approx(600_000 * KILOGRAMS_A_SECOND, rel=0.005)
    assert run.second.efficiency == pytest.approx(1, abs=0.01)


def two_in_series(tmp_path, downstream_drop, catcher):
    upstream = f'profile = "route.csv"\nslug_catcher = "{catcher} m3"\ndownstream = "south"'
    site, times = make_site(tmp_path, section("south") + section(keys=upstream)), np.arange(0, 2 * DAY, MINUTE)
    columns = fill_then_rise(times, DAY, 70) | readings(200_000 + 0 * times, downstream_drop, name="south")
    return [
        event
        for event in replay(site, times, columns).events
        if (event.alarm, event.event) == ("slug_ejection", "raised")
    ]


def test_a_slug_that_overflows_one_section_passes_through_a_full_one(tmp_path):
    slugs = {event.section: event for event in two_in_series(tmp_path, FULL[200_000][1], 15)}
    assert slugs["south"].details["slug_m3"] == pytest.approx(70 - LEFT - 15, rel=0.15)
    assert "upstream" in slugs["south"].message
    north, south = (datetime.fromisoformat(slugs[name].details["arrival_from"]) for name in ("north", "south"))
    assert (south - north).total_seconds() == pytest.approx(10_000 / 1.92, rel=0.1)


@pytest.mark.parametrize(
    ("drop", "catcher"), [(0, 15), (FULL[200_000][1], 100)], ids=["an empty line", "a large catcher"]
)
def test_a_slug_stops_where_there_is_room_for_it(tmp_path, drop, catcher):
    assert [event.section for event in two_in_series(tmp_path, drop, catcher)] == ["north"]


@pytest.fixture
def ask(tmp_path):
    run = replay(
        make_site(tmp_path, section(keys=WITH_PROFILE)), TIMES, readings(200_000 + 0 * TIMES, 70 / 96.4 * 212.7e3)
    )
    model = run.engine.model
    return lambda flow, p_out=None: what_if(
        "north", model.sections[0], model.terrain, run.samples[-1, 0], flow and flow * KILOGRAMS_A_SECOND, p_out
    ).as_json()


def test_what_if_gives_the_slug_of_the_reference_table(ask):
    answer = ask(500_000)
    assert answer["slug_m3"] == pytest.approx(70 - LEFT, rel=0.05)
    assert answer["slug_low_m3"] < answer["slug_m3"] < answer["slug_high_m3"]
    assert 0 < answer["arrival_from_s"] < answer["arrival_to_s"]
    assert answer["p_in_pa"] == pytest.approx(inlet_pressure(500_000) + FULL[500_000][1], rel=0.005)
    assert ask(250_000)["slug_m3"] == 0
    assert ask(350_000, OUTLET / 2)["slug_m3"] > ask(350_000)["slug_m3"] > 0


def test_the_highest_safe_flow_just_fills_the_catcher(ask):
    safe = ask(None)["safe_flow_kg_s"] / KILOGRAMS_A_SECOND
    assert safe == pytest.approx(350_000, rel=0.03)  # where the table's line holds 54.4 m³
    assert ask(safe)["slug_m3"] <= 15 < ask(1.01 * safe)["slug_m3"]


@pytest.mark.parametrize(("flow", "p_out"), [(-5, None), (9e9, None), (None, 1.0)])
def test_what_if_refuses_the_impossible(ask, flow, p_out):
    with pytest.raises(NoAnswerError):
        ask(flow, p_out)
