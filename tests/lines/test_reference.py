"""The worked cases: Bratakh (2008), fig. 3.31 and the Pasichna line; and a ten-kilometre line with three rises."""

import numpy as np
import pytest

from monitor.lines.records.evidence import Record
from tests.commands import slugwatch_json
from tests.sample_lines import HOUR, make_site, replay, section, write_site

FIGURE = """
[sections.line]
length = "12.83 km"
outer_diameter = "1020 mm"
wall = "10 mm"
soil_temperature = "6.8 degC"
gas = { relative_density = 0.6 }
"""


def calc(site, name, p_in, p_out, t_in, t_out, flow, *more):
    flags = zip(("--p-in", "--p-out", "--t-in", "--t-out", "--flow"), (p_in, p_out, t_in, t_out, flow), strict=True)
    return slugwatch_json("calc", site, name, *(word for pair in flags for word in pair), *more)


def figure(site, *more):
    return calc(site, "line", "21.5 kgf/cm2 a", "21.4 kgf/cm2 a", "36.2 degC", "26.8 degC", "2.82 million m3/d", *more)


def test_the_papers_worked_case_in_either_system_of_units(tmp_path):
    site = write_site(tmp_path, FIGURE)
    metric = figure(site)
    assert metric["efficiency"] == pytest.approx(0.673, abs=0.005)
    assert metric["temperature_k"] == pytest.approx(273.15 + 31.2, abs=0.05)
    assert metric["z"] == pytest.approx(0.962, abs=0.0005)
    assert metric["velocity_m_s"] == pytest.approx(2.00, abs=0.01)
    assert metric["excess_drop_pa"] == pytest.approx(5400, abs=100)
    assert 0.07 < metric["efficiency"] - metric["efficiency_low"] < 0.14
    assert 0.07 < metric["efficiency_high"] - metric["efficiency"] < 0.14
    assert metric["basis"] == "assumed"
    customary = calc(site, "line", "291.1059 psig", "289.6836 psig", "97.16 degF", "80.24 degF", "2820000 m3/d")
    assert customary["efficiency"] == pytest.approx(metric["efficiency"], abs=1e-4)


@pytest.mark.parametrize(("outlet_height", "expected"), [(10, 0.730), (-10, 0.628)])
def test_the_weight_of_the_gas_counts(tmp_path, outlet_height, expected):
    (tmp_path / "slope.csv").write_text(f"chainage_m,elevation_m\n0,0\n12830,{outlet_height}\n")
    assert figure(write_site(tmp_path, FIGURE + 'profile = "slope.csv"'))["efficiency"] == pytest.approx(
        expected, abs=0.005
    )


@pytest.mark.parametrize(
    ("flow", "inlet", "velocity", "efficiency", "excess", "sweep", "critical", "volume"),
    [
        (200_000, 1.50, 2.01, 0.331, 88.7e3, [5.92, 3.78], 96.4, 40.2),
        (350_000, 1.55, 3.46, 0.455, 117.6e3, [5.87, 3.75], 54.4, 47.0),
        (500_000, 1.65, 4.77, 0.489, 186.3e3, [5.76, 3.68], 22.8, 48.7),
    ],
)
def test_the_line_with_three_rises(tmp_path, flow, inlet, velocity, efficiency, excess, sweep, critical, volume):
    result = calc(write_site(tmp_path), "north", f"{inlet} MPa a", "1.4 MPa a", "10 degC", "10 degC", f"{flow} m3/d")
    names = "velocity_m_s", "efficiency", "excess_drop_pa", "critical_m3", "liquid_m3", "slug_ratio"
    expected = [velocity, efficiency, excess, critical, volume, volume / critical]
    assert [result[name] for name in names] == pytest.approx(expected, rel=0.01)
    assert result["liquid_low_m3"] < volume < result["liquid_high_m3"]
    points = result["low_points"]
    assert [point["chainage_m"] for point in points] == [2000, 5000, 9000]
    assert [point["sweep_velocity_m_s"] for point in points[:2]] == pytest.approx(sweep, rel=0.01)
    assert sum(point["liquid_m3"] for point in points) == pytest.approx(result["liquid_m3"])
    assert points[0]["liquid_m3"] >= points[0]["critical_m3"]


def test_the_papers_other_volumes_stand_side_by_side(tmp_path):
    others = figure(
        write_site(tmp_path, FIGURE),
        *("--cleaning", "10 m3", 0.5, 1.0),
        *("--stagnant", "100 m", "0 deg"),
        *("--blowdown", "4 bara", "3 bara", "10 min", "158 mm"),
    )["other_volumes"]
    assert others["calibrated_formula"]["liquid_m3"] == pytest.approx(10 * (1 - 0.673**0.8) / (1 - 0.5**0.8), rel=0.01)
    assert others["fill_regression"]["liquid_m3"] == pytest.approx(0.32 * 78.54, rel=0.01)
    # The vent passes 0.667·√(zRT) = 243 m/s of gas: 9,940 m³ of the pipe's 10,077, less a percent for real gas.
    assert others["blowdown"]["liquid_m3"] == pytest.approx(10_077 - 9_940 / 1.009, abs=40)


def test_pasichna_is_reproduced_by_calibration(tmp_path):
    pipe = '\nlength = "48.108 km"\nouter_diameter = "325 mm"\nwall = "8 mm"\nsoil_temperature = "290.65 K"\n'
    tags = {"p_in": "kgf/cm2 a", "p_out": "kgf/cm2 a", "t_in": "", "t_out": ""}
    site = make_site(tmp_path, section("north", "gas = { relative_density = 0.613 }", tags, pipe))
    times = np.arange(0, 72 * HOUR, 600)
    fouled = (times < 24 * HOUR) | (times > 48 * HOUR)
    columns = {
        "north.p_in": np.where(fouled, 14.99, 14.46),
        "north.p_out": 13.09 + 0 * times,
        "north.flow_in": 318_100 + 0 * times,
    }
    north = replay(site, times, columns, [Record("north", "cleaning", 24 * HOUR, 5.6)]).north
    assert (north.basis[0], north.basis[-1]) == ("assumed", "calibrated")
    assert north.liquid_m3[np.searchsorted(times, 47 * HOUR)] == pytest.approx(0, abs=0.1)
    assert north.liquid_m3[-1] == pytest.approx(5.6, rel=0.02)
