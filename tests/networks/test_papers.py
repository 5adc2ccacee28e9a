"""The check values and worked examples of the four papers. docs/network-method.md explains those that differ."""

import fluids
import numpy as np
import pytest
from scipy.optimize import brentq

from monitor.networks.design import ageing, materials, nomogram
from monitor.networks.design.catalogue import Size, usual_sizes
from monitor.networks.design.one_pipe import pipe_capacity
from monitor.networks.design.sizing import size_network
from monitor.networks.model import PE, STEEL, natural_gas
from monitor.networks.solver import losses
from monitor.networks.solver.results import report, solve
from tests.networks.towns import NORMAL_GAS, line

# Ksenych and Serediuk 2009: the saving in per cent is A·ln Re + B.
LOW = {30: (-4.998, 38.861), 50: (-6.312, 53.895), 65: (-6.222, 54.903), 80: (-6.821, 62.289)}
LOW |= {100: (-6.752, 62.918), 150: (-7.212, 70.847), 200: (-6.756, 67.701)}
MEDIUM = {50: (-7.265, 63.603), 65: (-7.134, 64.450), 80: (-7.039, 64.581), 100: (-6.746, 62.555)}
MEDIUM |= {150: (-6.551, 62.719), 200: (-6.297, 61.577), 250: (-5.856, 57.054)}


def loss(*arguments, **cells):
    return solve(line(*arguments, **cells)).friction_loss[0]


def saving(bore_mm, reynolds):
    flow = reynolds * np.pi / 4 * bore_mm / 1000 * 14.3e-6 * 0.73
    return 100 * materials.compare(line(f"{flow} kg/s", "300 kPa g", length="1 m", bore=f"{bore_mm} mm"))["saving"]


def test_the_codes_check_value():
    assert loss("100 Nm3/h", feed="125 Pa g") == pytest.approx(124.4, abs=0.25)


@pytest.mark.parametrize(
    ("law", "reynolds", "expected"),
    [
        ("code", 1000, 0.064),
        ("code", 3000, 0.03596),
        ("code", 1e5, fluids.friction.Alshul_1952(1e5, 1e-3)),
        ("altshul", 3000, fluids.friction.Alshul_1952(3000, 1e-3)),
        ("colebrook", 1e5, fluids.friction.Colebrook(1e5, 1e-3)),
        ("colebrook", 500, 0.128),
        ("nikuradse", 1e9, fluids.friction.von_Karman(1e-3)),
        ("ksenych", 1000, 0.0947),
        ("ksenych", 2300, 0.05336),
        ("ksenych", 10_000, 0.02608),
    ],
)
def test_friction_factors(law, reynolds, expected):
    assert losses.LAWS[law](reynolds, 1e-3) == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("law", losses.LAWS)
@pytest.mark.parametrize("roughness", [0, 1e-3, 0.1])
def test_every_law_loses_more_at_more_flow_without_a_jump(law, roughness):
    reynolds = np.geomspace(1, 1e7, 40_000)
    steps = np.diff(np.log(losses.LAWS[law](reynolds, roughness) * reynolds**2))
    assert steps.min() > 0 and steps.max() < 0.005


def test_ksenychs_law_leaves_altshuls_from_nothing_at_5000_to_over_half_at_70000():
    under = [1 - losses.ksenych(re, 0) / losses.altshul(re, 0.02 / 26) for re in (5000, 70_000)]
    assert under == pytest.approx([0, 0.6], abs=0.01)


def test_ksenychs_law_is_stated_and_spares_steel():
    gas = NORMAL_GAS | {"friction": "ksenych"}
    assert loss("100 Nm3/h", network=gas) == loss("100 Nm3/h")
    notes = " ".join(report(solve(line("400 Nm3/h", network=gas, material="pe")))["notes"])
    assert "undersizes" in notes and "past 70,000" in notes


@pytest.mark.parametrize(("rise", "celsius"), [(10, 0), (200, 15), (500, 30), (-300, 5)])
def test_height_follows_ksenychs_barometric_formula(rise, celsius):
    gas = NORMAL_GAS | {"temperature": f"{celsius} degC"}
    gained = solve(line("0 m3/h", rise=f"{rise} m", length="1 km", network=gas)).gauge[1] - 3000
    kelvin, gas_constant = 273.15 + celsius, 101325 / 273.15 / 0.73
    columns = [p * (1 - np.exp(-9.80665 * rise / (r * kelvin))) for p, r in ((101325, 287.05), (104325, gas_constant))]
    assert gained == pytest.approx(columns[0] - columns[1], rel=0.002)
    # His fit (8) to (10) of how far that is from the linear formula (5), good to 2 points by his account.
    fitted = (-5.78e-5 * -rise - 0.313) * celsius + 9.336e-3 * -rise - 4.280
    assert 100 * (gained / (9.80665 * rise * (1.293 - 0.73)) - 1) == pytest.approx(fitted, abs=2)


def test_polyethylene_saves_11_per_cent_in_dn50():
    assert saving(50, 30_000) == pytest.approx(11.1, abs=0.1)


@pytest.mark.parametrize(("fits", "per_mm", "within"), [(LOW, 600, 1.0), (MEDIUM, 2000, 1.3)])
def test_savings_follow_the_papers_fits_in_mid_range(fits, per_mm, within):
    for bore, (a, b) in fits.items():
        assert saving(bore, per_mm * bore) == pytest.approx(-a * np.log(per_mm * bore) - b, abs=within), bore


def test_the_intercept_printed_for_dn300_is_a_misprint():
    """The paper fits each saving by flow too. Its two fits for DN250 tell the flow at which Re is 600,000."""
    flow = 600_000 * np.exp((30.390 - 57.054) / 5.856) * 300 / 250
    assert saving(300, 600_000) == pytest.approx(5.140 * np.log(flow) - 25.587, abs=0.3)
    assert saving(300, 600_000) - (5.140 * np.log(600_000) - 57.054) > 8


def test_two_diameters_share_a_run_as_in_ksenychs_formula_15():
    gas = NORMAL_GAS | {"friction": "ksenych", "min_pressure": "2.6 kPa g"}
    run = {"length": "1 km", "material": "pe", "network": gas}
    needed = brentq(lambda bore: loss("60 Nm3/h", bore=f"{bore} mm", **run) - 400, 70, 120)
    sizes = [Size(PE, 0.0974, 0.0063, 2.0, 3e5), Size(PE, 0.0796, 0.0052, 1.4, 3e5)]
    chosen = size_network(line("60 Nm3/h", **run), sizes, split=True).pipes[0]
    power = 5 - 0.552
    share = (97.4**power - needed**power) / (97.4**power - 79.6**power) * (79.6 / needed) ** power
    assert (chosen["size"], chosen["second_size"]) == ("110x6.3", "90x5.2")
    assert chosen["second_length_m"] == pytest.approx(1000 * share, abs=1.5)


@pytest.mark.parametrize("bore", [51, 70, 100, 150, 207])
def test_relining_costs_much_capacity_and_a_higher_pressure_restores_it(bore):
    steel = line("10 Nm3/h", bore=f"{bore} mm", length="500 m", network=NORMAL_GAS | {"min_pressure": "1.8 kPa g"})
    lined, result = materials.reline(steel, usual_sizes(), 0.02)
    assert (0.4 if bore < 200 else 0.35) <= result["capacity_lost"] <= (0.85 if bore > 60 else 0.95)
    floor = steel.floor[1]
    assert pipe_capacity(lined, floor) == pytest.approx(pipe_capacity(steel, floor), rel=0.001)
    assert result["pressures"][0]["after_gauge_pa"] > 3000


def test_a_nomograms_line_passes_through_the_check_value():
    gas, size = natural_gas(0.73, 14.3e-6 * 0.73), Size(STEEL, 0.1, 0.004, 1, 1e6)
    low, medium = (
        nomogram.curve(gas, size, "code", 273.15, level, np.array([73 / 3600])) for level in ("low", "medium")
    )
    assert low == pytest.approx(1.244 * 101.325 / 103.825, rel=0.003)
    assert medium == pytest.approx(1.244e-3 * 2 * 101.325, rel=0.003)


@pytest.mark.parametrize(("years", "taps"), [(0, 0), (10, 1), (30, 20), (50, 60)])
def test_capacity_with_age_and_taps_is_within_8_per_cent_of_zarubinas_algorithm(years, taps):
    """Her equations 11 and 20 to 23, with her gas and her 1200 Pa."""
    n, roughness, flow = 0.81, (0.1 + 0.045 * years) / 1000, 100.0
    xi = taps * (((1.1 - n) / (0.67 - 0.57 * n) - 1) ** 2 + 0.2 + (1 / n - 1) ** 2)
    for _ in range(20):
        factor = 0.067 * (2 * roughness / 0.1 + 158 / (4 * flow / (np.pi * 0.1 * 1.22e-5))) ** 0.2
        flow = 1.11 * 0.1**2.5 * np.sqrt(1200 * 0.67 / factor / (500 + xi * 0.1 / factor))
    gas = {"normal_density": "0.666 kg/m3", "temperature": "0 degC", "viscosity": "12.2 uPa s"}
    network = ageing.aged(line("0 m3/h", "1200 Pa g", length="500 m", taps=taps, network=gas), years)
    assert pipe_capacity(network, 101_325) == pytest.approx(flow, rel=0.08)


def test_a_taps_loss_by_hand():
    assert losses.tap_loss(0.5**0.5) == pytest.approx((0.6 / 0.385 - 1) ** 2 + 0.2 + 1)


@pytest.mark.parametrize(
    ("name", "xi"),
    [
        ("coupling", 0.2),
        ("elbow", 2.8),
        ("saddle_run", 0.2),
        ("saddle branch", 35),
        ("tee_run", 0.2),
        ("tee_branch", 6.5),
        ("reducer", 20.8),
    ],
)
def test_each_of_doroshenkos_fittings_costs_its_velocity_heads(name, xi):
    head = 0.73 * 101.325 / 104.325 * (100 / 3600 / 0.007854) ** 2 / 2
    assert loss("100 Nm3/h", fittings=f"3 {name}") - loss("100 Nm3/h") == pytest.approx(3 * xi * head, rel=0.005)


def test_a_saddle_follows_the_reynolds_number_only_where_it_was_measured():
    reynolds = np.array([5000, 35_000, 45_000, 60_000, 200_000])
    assert losses.saddle_run(reynolds) == pytest.approx([0.2, 0.16806, 0.17515, 0.16459, 0.2], abs=1e-5)


def test_fittings_by_the_km_lengthen_the_pipe():
    counts = [0, 4, 9, 10, 19, 24, 37, 50, 69, 70, 85, 100, 277]
    assert list(map(losses.length_factor, counts)) == [
        1,
        1.1,
        1.1,
        1.2,
        1.3,
        1.4,
        1.5,
        1.93,
        2.12,
        2.3,
        2.5,
        2.7,
        2.9,
    ]
    assert loss("100 Nm3/h", fittings_per_km=37) == pytest.approx(loss("100 Nm3/h", length="150 m"))


@pytest.mark.parametrize(
    ("per_km", "by_code", "by_piece", "over"), [(598, 567, 785, 1.90), (277, 650, 905, 1.89), (37, 365, 347, 1.43)]
)
def test_doroshenkos_length_factors_overstate_her_own_table_2(per_km, by_code, by_piece, over):
    ratio = loss("50 Nm3/h", fittings_per_km=per_km) / loss("50 Nm3/h", length_factor=1.1)
    assert by_code * ratio / by_piece == pytest.approx(over, abs=0.01)
