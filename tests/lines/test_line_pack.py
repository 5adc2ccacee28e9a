import numpy as np
import pytest

from monitor.simulator.line import Operation, Pipe, simulate
from tests.sample_lines import (
    DAY,
    HOUR,
    MINUTE,
    PIPE,
    TRUNK_GAS,
    make_site,
    readings,
    replay,
    section,
    trunk_readings,
    trunk_section,
)

LONG = section(keys="", tags={"flow_in": "kg/s", "flow_out": "kg/s"}, pipe=PIPE.replace("10 km", "120 km"))


def scatter(efficiency):
    return np.nanstd(efficiency) / np.nanmean(efficiency)


@pytest.mark.parametrize("gas", [TRUNK_GAS, "{ relative_density = 0.6 }"], ids=["composition", "density"])
def test_the_real_trunk_line_is_steady_to_half_a_percent_and_raises_nothing(tmp_path, shared_data, gas):
    run = replay(make_site(tmp_path, trunk_section(gas)), *trunk_readings(shared_data))
    assert np.mean(run.trunk.status == "ok") >= 0.95
    assert scatter(run.trunk.efficiency) <= 0.005
    assert run.events == []


def test_the_trunk_line_starts_without_a_false_alarm_at_any_time(tmp_path, shared_data):
    site, (times, columns) = make_site(tmp_path, trunk_section()), trunk_readings(shared_data)
    for start in range(0, 1450, 50):
        assert replay(site, times[start:], {name: column[start:] for name, column in columns.items()}).events == [], (
            start
        )


def test_an_outlet_meter_three_percent_low_is_found_within_six_hours(tmp_path, shared_data):
    site, (times, columns) = make_site(tmp_path, trunk_section()), trunk_readings(shared_data)
    for onset in np.arange(2 * DAY, times[-1] - 6 * HOUR, HOUR / 2):
        faulty = columns | {"outlet_flow_kg_s": columns["outlet_flow_kg_s"] * np.where(times >= onset, 0.97, 1)}
        run = replay(site, times, faulty)
        assert run.raised == ["imbalance"]
        assert onset < run.events[0].time <= onset + 6 * HOUR, onset / HOUR


def test_the_trunk_lines_chromatograph_is_followed(tmp_path, shared_data):
    names = {
        "methane": "C1",
        "ethane": "C2",
        "propane": "C3",
        "isobutane": "iC4",
        "nitrogen": "N2",
        "carbon_dioxide": "CO2",
    }
    names |= {"n_butane": "nC4", "isopentane": "iC5", "n_pentane": "nC5", "hexane": "C6"}
    tags = "\n".join(f'{ours} = {{ unit = "fraction", column = "inlet_{theirs}" }}' for ours, theirs in names.items())
    wrong_gas = "{ composition = { methane = 0.85, ethane = 0.1, propane = 0.05 } }"
    site = make_site(tmp_path, f"{trunk_section(wrong_gas)}[sections.trunk.chromatograph]\n{tags}")
    followed = replay(site, *trunk_readings(shared_data))
    fixed = replay(make_site(tmp_path, trunk_section()), *trunk_readings(shared_data))
    assert followed.trunk.z[300:] == pytest.approx(fixed.trunk.z[300:], rel=0.003)
    site = make_site(tmp_path, f"{trunk_section()}[sections.trunk.chromatograph]\n{tags}")
    assert replay(site, *trunk_readings(shared_data)).events == []


def long_line(times, flow):
    """120 km of dry pipe, simulated."""
    pipe = Pipe(np.array([0.0, 119e3, 120e3]), np.array([0.0, 0.0, 0.01]), 0.309)
    outlet = 3e6 + 1e5 * np.sin(2 * np.pi * times / (0.7 * DAY))
    truth = simulate(pipe, Operation(flow, outlet, 0 * times, 0 * times), times[1] - times[0])
    columns = {"p_in": truth.inlet_pressure, "p_out": outlet, "t_in": 10 + 0 * times, "t_out": 10 + 0 * times}
    return {
        f"north.{role}": column for role, column in (columns | {"flow_in": flow, "flow_out": truth.outflow}).items()
    }


TIMES = np.arange(0, 6 * DAY, 5 * MINUTE)
SWINGING = 7 + 2.5 * np.sin(2 * np.pi * TIMES / (12 * HOUR))


@pytest.mark.parametrize("without", [None, "flow_in", "flow_out"])
def test_line_pack_is_not_taken_for_fouling_with_either_meter_or_both(tmp_path, without):
    columns = long_line(TIMES, SWINGING)
    text = LONG.replace(f"{without} = {{ unit = 'kg/s' }}", "")
    run = replay(make_site(tmp_path, text), TIMES, columns)
    steady_formula = columns["north.flow_in"] / np.sqrt(columns["north.p_in"] ** 2 - columns["north.p_out"] ** 2)
    assert scatter(steady_formula) > 0.08
    assert scatter(run.north.efficiency[100:]) < 0.012
    assert run.events == []
    mean_pressure = (columns["north.p_in"] + columns["north.p_out"]).mean() / 2
    assert run.north.line_pack_kg.mean() == pytest.approx(9000 * mean_pressure / (0.915 * 478.4 * 283.15), rel=0.02)


def test_the_model_goes_on_after_a_gap_and_a_shut_in_without_an_alarm(tmp_path):
    flow = SWINGING * np.interp(TIMES, np.array([3, 3.05, 3.8, 3.85]) * DAY, [1, 0, 0, 1])
    kept = (TIMES < 1.1 * DAY) | (TIMES > 1.4 * DAY)
    run = replay(
        make_site(tmp_path, LONG), TIMES[kept], {name: column[kept] for name, column in long_line(TIMES, flow).items()}
    )
    assert run.events == []
    assert "no_flow" in run.north.status
    assert run.north.efficiency[-200:] == pytest.approx(np.mean(run.north.efficiency[100:300]), rel=0.03)


def test_noise_on_a_short_line_is_not_made_worse(tmp_path):
    times = np.arange(0, DAY, MINUTE)
    # Pressures of 0.05 % on a 100 kPa drop, and a flow of 0.5 %, give the steady formula 0.72 %.
    assert (
        scatter(replay(make_site(tmp_path), times, readings(200_000 + 0 * times, 88.7e3, noise=1)).north.efficiency)
        < 0.008
    )


def two_meters(tmp_path, times, outlet_share, unit="m3/d"):
    flow = 200_000 * (1 + 0.1 * np.sin(2 * np.pi * times / DAY))
    noise = 1 + 0.005 * np.random.default_rng(5).normal(size=len(times))
    columns = readings(flow, noise=4) | {"north.flow_out": flow * outlet_share * noise}
    return replay(make_site(tmp_path, section(tags={"flow_out": unit})), times, columns)


def test_a_steady_bias_between_the_meters_is_learned_and_a_leak_on_top_of_it_is_still_seen(tmp_path):
    times = np.arange(0, 60 * DAY, 5 * MINUTE)
    run = two_meters(tmp_path, times, np.where(times < 10 * DAY, 1.018, 1.018 - 0.025))
    assert [(event.alarm, event.event) for event in run.events] == [("imbalance", "raised")]
    assert 10 * DAY < run.events[0].time < 10 * DAY + 6 * HOUR
    assert run.events[0].details["meter_bias"] == pytest.approx(-0.018, abs=0.002)


def test_a_leak_that_grows_slowly_is_not_learned_away(tmp_path):
    times = np.arange(0, 200 * DAY, 10 * MINUTE)
    leak = np.interp(times, [10 * DAY, 200 * DAY], [0, 0.04])
    assert leak[np.searchsorted(times, two_meters(tmp_path, times, 1 - leak).first("imbalance").time)] < 0.025


def test_meters_with_different_base_conditions_balance(tmp_path):
    run = two_meters(tmp_path, np.arange(0, 3 * DAY, 5 * MINUTE), 273.15 / 293.15, "Nm3/d")
    assert run.events == [] and abs(run.north.imbalance_kg_s[-200:].mean()) < 0.003


def test_a_shut_in_line_that_warms_up_has_no_imbalance_and_no_efficiency(tmp_path):
    times = np.arange(0, 2 * DAY, 5 * MINUTE)
    warming = np.interp(times, [0, 2 * DAY], [283.15, 300])
    columns = readings(0 * times, outlet=1.4e6 * warming / 283.15) | {"north.flow_out": 0 * times}
    columns["north.t_in"] = columns["north.t_out"] = warming - 273.15
    run = replay(make_site(tmp_path, section(tags={"flow_out": "m3/d"})), times, columns)
    assert set(run.north.status) == {"no_flow"} and run.events == []


@pytest.mark.parametrize("stride", [10, 60])
def test_steps_of_flow_between_coarse_rows_are_no_imbalance(tmp_path, stride):
    times = np.arange(0, 8 * DAY, MINUTE)
    columns = long_line(times, np.where((times + 1700 * (times // DAY)) % DAY < DAY / 2, 4.0, 9.0))
    assert replay(make_site(tmp_path, LONG), times[::stride], {k: v[::stride] for k, v in columns.items()}).events == []
