import fluids
import numpy as np
import pytest

from monitor.physics.arrays import new_structs
from monitor.physics.pipe_flow import ALTSHUL, COLEBROOK, VNIIGAZ, equivalent_length, friction_factor, length_series
from monitor.physics.temperature import mean_temperature, outlet_temperature
from monitor.physics.transient import CELLS, NODES, Grid, Line, Step, advance


@pytest.mark.parametrize("reynolds", [5e3, 1e5, 1e6, 5e7])
@pytest.mark.parametrize("roughness", [0, 1e-5, 1e-3, 2e-2])
def test_friction_agrees_with_fluids(reynolds, roughness):
    assert friction_factor(COLEBROOK, reynolds, roughness) == pytest.approx(
        fluids.Colebrook(reynolds, roughness), rel=1e-5
    )
    assert friction_factor(ALTSHUL, reynolds, roughness) == pytest.approx(fluids.Alshul_1952(reynolds, roughness))


def test_a_creeping_flow_is_laminar():
    assert friction_factor(VNIIGAZ, 500.0, 1e-4) == pytest.approx(64 / 500)


def test_equivalent_length_of_a_slope_is_the_textbook_one():
    lift = 1.5e-4
    series = length_series(np.array([0.0, 4000, 20_000]), np.array([0.0, 300, 1500]))
    assert equivalent_length(series, lift) == pytest.approx(20_000 * np.expm1(lift * 1500) / (lift * 1500), rel=1e-6)


@pytest.mark.parametrize("inlet", [-10.0, 0.0, 9.999, 10.0, 10.001, 40.0])
def test_mean_temperature_has_no_jump_where_the_gas_crosses_the_soils(inlet):
    means = np.array([mean_temperature(inlet, outlet, 10.0) for outlet in np.arange(0, 20, 0.005)])
    assert np.abs(np.diff(means)).max() < 0.05
    assert min(inlet, 0) <= means.min() and means.max() <= max(inlet, 20)


def test_a_slow_gas_leaves_at_the_soils_temperature_and_a_fast_one_cools_by_expansion():
    assert outlet_temperature(320.0, 280.0, 0.0, 0.1, 1e4) == pytest.approx(280.0)
    assert outlet_temperature(280.0, 280.0, 1e6, 1e6, 1e4) == pytest.approx(276.0, abs=0.01)


LENGTH, DIAMETER, ZRT, FRICTION = 50e3, 0.5, 1.3e5, 0.012
AREA = np.pi * DIAMETER**2 / 4


def steady_line(p_in, p_out):
    grid, line, step = (new_structs(kind, 1)[0] for kind in (Grid, Line, Step))
    grid.resistance[:], grid.inertia[:] = LENGTH / CELLS / (DIAMETER * AREA**2), LENGTH / CELLS / AREA
    grid.volume[:] = AREA * LENGTH / CELLS * np.r_[0.5, np.ones(NODES - 2), 0.5]
    step.zrt[:], line.pressure[:], line.flow[:] = ZRT, np.linspace(p_in, p_out, NODES), 10.0
    assert advance(grid, line, step, FRICTION, p_in, p_out, np.inf, 0.1)
    return grid, line, step


def test_the_transient_model_at_rest_is_the_steady_formula():
    _, line, _ = steady_line(6e6, 4e6)
    expected = fluids.isothermal_gas(rho=6e6 / ZRT, fd=FRICTION, P1=6e6, P2=4e6, L=LENGTH, D=DIAMETER)
    assert line.inflow == pytest.approx(expected, rel=1e-3)
    assert line.outflow == pytest.approx(line.inflow)


def test_the_transient_model_conserves_mass():
    grid, line, step = steady_line(6e6, 4e6)
    before, gained = line.mass.sum(), 0.0
    for n in range(40):
        assert advance(grid, line, step, FRICTION, 6e6 + 5e5 * np.sin(n / 5), 4e6 + 3e4 * n, 60.0, 0.1)
        gained += (line.inflow - line.outflow) * 60
    assert line.mass.sum() - before == pytest.approx(gained, rel=1e-4)


def test_a_small_disturbance_dies_away_at_the_rate_of_diffusion():
    grid, line, step = steady_line(5.1e6, 4.9e6)
    grid.inertia[:] = 0
    diffusivity = DIAMETER * AREA * 5e6 / (FRICTION * line.inflow)
    settling = LENGTH**2 / (np.pi**2 * diffusivity)
    packing = []
    for _ in range(200):
        advance(grid, line, step, FRICTION, 5.101e6, 4.901e6, settling / 50, 0.1)
        packing.append(line.inflow - line.outflow)
    assert packing[-1] / packing[-51] == pytest.approx(np.exp(-1), rel=0.03)
