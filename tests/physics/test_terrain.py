import numpy as np
import pytest

from monitor.physics.holdup import gas_froude, pool_volume, sweep_froude
from monitor.physics.terrain import find_rises
from monitor.physics.volume_estimates import blowdown_gas_volume, fill_share

CORNERS = np.array([0.0, 2000, 3000, 5000, 7000, 9000, 10000]), np.array([100.0, 80, 110, 90, 100, 70, 100])
DENSE = np.arange(0, 10_001, 10.0)
SMOOTH = np.interp(DENSE, *CORNERS)
NOISE = np.random.default_rng(0).normal(size=len(DENSE))


@pytest.mark.parametrize(
    "elevation",
    [SMOOTH, SMOOTH.round(), (SMOOTH + 0.3 * NOISE).round(), SMOOTH + 0.5 * NOISE],
    ids=["exact", "whole metres", "flickering whole metres", "noisy"],
)
def test_a_survey_of_a_thousand_points_has_the_three_rises_of_its_terrain(elevation):
    rises = find_rises(DENSE, elevation)
    assert [rise.low_point for rise in rises] == pytest.approx([2000, 5000, 9000], abs=200)
    assert [rise.height for rise in rises] == pytest.approx([30, 10, 30], abs=3)


def test_a_line_that_only_falls_or_lies_level_has_no_rise():
    assert find_rises(DENSE, (100 - DENSE / 200).round()) == []
    assert find_rises(DENSE, 100 + 0.3 * NOISE) == []


def test_the_sweep_velocity_sorts_every_one_of_shohams_runs(shared_data):
    runs = np.genfromtxt(
        shared_data / "uphill_flow_patterns.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    froude = gas_froude(runs["Vsg"], runs["DenG"], runs["DenL"], runs["ID"])
    assert len(runs) == 319
    assert ((froude < sweep_froude(np.sin(np.radians(runs["Ang"])))) == (runs["Flow_label"] == "I")).all()


@pytest.mark.parametrize(
    ("velocity", "density", "expected"), [(2.01, 11.07, [0.48, 1.29, 0.37]), (4.77, 11.67, [0.17, 0.56, 0.13])]
)
def test_pools_are_those_of_the_reference_line(velocity, density, expected):
    froude = velocity * np.sqrt(density / ((998 - density) * 9.81 * 0.309))
    rise, fall = (np.array([0.03, 0.005, 0.03]), np.array([1e3, 2e3, 1e3])), (np.array([0.01, 0.01, 0.015]), 2e3)
    assert pool_volume(froude, 0.309, 0.0135, rise, fall) == pytest.approx(expected, rel=0.05)


def test_a_pool_never_reaches_past_a_crest():
    assert pool_volume(0.05, 0.309, 0.0135, (0.001, 5.0), (0.001, 5.0)) < 10 * np.pi * 0.309**2 / 4


def test_the_fill_regression_is_clipped_to_the_bore():
    assert fill_share(0.5, 0.0) == pytest.approx(0.2513 - 0.10495 + 0.3209375)
    assert fill_share(1.0, 1.0) == 0


def test_a_blowdown_gives_back_the_volume_that_was_vented():
    import fluids

    volume, area, pressure, rt, seconds = 600.0, 0.002, 3e6, 8314.46 / 17.4 * 283, 0.0
    while pressure > 2e6:
        # API 520 sizes a valve for a choked flow; the area that it asks for one kg/s gives the flow.
        flow = area / fluids.API520_A_g(m=1.0, T=283, Z=1.0, MW=17.4, k=1.3, P1=pressure, Kd=1.0)
        pressure, seconds = pressure - 0.1 * flow * rt / volume, seconds + 0.1
    assert blowdown_gas_volume(3e6, pressure, seconds, area, rt) == pytest.approx(volume, rel=0.005)
