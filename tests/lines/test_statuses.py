import numpy as np
import pytest

from monitor.engine.replay import Replay
from monitor.lines.results import result_columns
from tests.sample_lines import DAY, HOUR, MINUTE, history_of, make_site, readings, replay, section

TIMES = np.arange(0, 10 * HOUR, MINUTE)
BROKEN = slice(300, 400)


@pytest.mark.parametrize(
    ("column", "value", "status"),
    [
        ("p_in", np.nan, "bad_quality_p_in"),
        ("t_out", np.nan, "bad_quality_t_out"),
        ("flow_in", np.inf, "stale_flow_in"),
        ("p_out", -5e5, "out_of_range_p_out"),
        ("t_in", -9999, "out_of_range_t_in"),
        ("flow_in", 1e300, "out_of_range_flow_in"),
        ("flow_in", 0, "no_flow"),
        ("flow_in", -200_000, "reverse_flow"),
        ("flow_in", 9e7, "impossible_flow"),
        ("p_out", 2e6, "impossible_pressure"),
        ("p_in", 9e7, "gas_out_of_range"),
    ],
)
def test_a_bad_input_names_itself_for_its_section_alone_and_clears_no_alarm(tmp_path, column, value, status):
    site = make_site(tmp_path, section() + section("south"))
    columns = readings(200_000 + 0 * TIMES, 100e3) | readings(200_000 + 0 * TIMES, 100e3, name="south")
    columns[f"north.{column}"][BROKEN] = value
    run = replay(site, TIMES, columns)
    during = slice(BROKEN.start + 3, BROKEN.stop)
    assert set(run.north.status[during]) == {status}
    for name in ("efficiency", "liquid_m3", "slug_m3", "slug_ratio", "excess_drop_pa"):
        assert np.isnan(getattr(run.north, name)[during]).all()
    assert set(run.south.status) == {"ok"}
    assert run.north.efficiency[-1] == pytest.approx(run.south.efficiency[-1], rel=1e-3)
    assert [event.event for event in run.events if event.alarm == "cleaning_due"] == ["raised", "raised"]
    assert "slug_ejection" not in run.raised


@pytest.mark.parametrize("value", [np.nan, np.inf], ids=["bad", "silent"])
def test_data_lost_comes_within_five_cycles_names_the_tag_and_clears(tmp_path, value):
    columns = readings(200_000 + 0 * TIMES)
    columns["north.p_out"][BROKEN] = value
    run = replay(make_site(tmp_path), TIMES, columns)
    lost, back = run.events
    assert (lost.alarm, back.event) == ("data_lost", "cleared")
    assert lost.time <= TIMES[BROKEN.start - 1] + 5 * MINUTE and "p_out" in lost.message


def test_a_moments_drop_out_pages_nobody(tmp_path):
    columns = readings(200_000 + 0 * TIMES)
    columns["north.p_in"][100:102] = np.nan
    assert replay(make_site(tmp_path), TIMES, columns).events == []


def test_a_slow_instrument_has_its_own_age(tmp_path):
    columns = readings(200_000 + 0 * TIMES)
    columns["north.t_in"][TIMES % HOUR > 0] = np.inf
    site = make_site(tmp_path, section(tags={"t_in": '{ unit = "degC", max_age = "90 min" }'}))
    assert set(replay(site, TIMES, columns).north.status) == {"ok"}


@pytest.mark.parametrize("hours", [np.arange(60) + np.arange(60) % 2 / 6, [0, 29, 48]], ids=["hourly", "daily"])
def test_a_dew_point_that_comes_seldom_and_not_on_the_minute_is_lost_only_when_it_stops(tmp_path, hours):
    times = np.arange(0, 100 * HOUR, MINUTE)
    dew_points = np.where(np.isin(times, np.round(np.multiply(hours, HOUR))), -20.0, np.inf)
    columns = readings(200_000 + 0 * times, noise=1) | {"north.water_dew_point_in": dew_points}
    run = replay(make_site(tmp_path, section(tags={"water_dew_point_in": "degC"})), times, columns)
    (lost,) = run.events
    assert (lost.alarm, lost.priority) == ("data_lost", "low") and 36 < lost.time / HOUR - hours[-1] < 36.1
    assert np.isfinite(run.north.water_dew_point_k[times < (hours[-1] + 36) * HOUR]).all()


def test_one_meter_of_two_is_enough_and_the_other_is_reported(tmp_path):
    columns = readings(200_000 + 0 * TIMES) | {"north.flow_out": np.nan * TIMES}
    run = replay(make_site(tmp_path, section(tags={"flow_out": "m3/d"})), TIMES, columns)
    assert set(run.north.status) == {"ok"}
    assert [(event.alarm, event.priority) for event in run.events] == [("data_lost", "low")]


def test_a_throttled_valve_is_not_taken_for_liquid(tmp_path):
    times = np.arange(0, DAY, MINUTE)
    columns = readings(200_000 + 0 * times, 100e3) | {"north.valve_position": 40 + 0 * times}
    run = replay(make_site(tmp_path, section(tags={"valve_position": "%"})), times, columns)
    assert set(run.north.status) == {"valve_throttled"} and run.events == []


def test_a_solver_that_fails_costs_its_own_section_one_sample(tmp_path):
    run = Replay(make_site(tmp_path, section() + section("south")))
    run.engine.compile()
    columns = readings([200_000] * 3) | readings([200_000] * 3, name="south")
    outcomes = run.run(history_of(run.tags, [0, 60, 120], columns), cuts=[1, 2])
    next(outcomes)
    run.engine.analysis.analyser.states[0].pack.line.flow[5] = np.nan
    assert [list(result_columns(outcome.samples)["status"]) for outcome in outcomes] == [
        ["solver_failed", "ok"],
        ["ok", "ok"],
    ]


def test_data_lost_is_told_again_when_another_tag_is_at_fault(tmp_path):
    columns = readings(200_000 + 0 * TIMES)
    columns["north.p_in"][100:200] = columns["north.flow_in"][150:300] = np.nan
    events = replay(make_site(tmp_path), TIMES, columns).events
    assert [(event.event, event.details.get("role")) for event in events] == [
        ("raised", "p_in"),
        ("updated", "flow_in"),
        ("cleared", None),
    ]
