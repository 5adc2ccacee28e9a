from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from monitor.physics import wet_gas, year
from monitor.physics.gas import KILOWATT_HOUR, compression_work

# Bratakh 2008, table B.3.
C5_PERCENT = np.arange(0.2, 0.61, 0.05)
C5_GRAMS = np.array([6.2, 7.8, 9.6, 11.3, 13.1, 14.9, 16.7, 18.7, 20.3])


def test_gas_at_20_degrees_and_7_megapascals_holds_368_milligrams():
    assert wet_gas.saturated_content(293.15, 7e6) == pytest.approx(368e-6, abs=0.5e-6)


@pytest.mark.parametrize(("celsius", "pascals"), [(0.01, 611.66), (20, 2339.3), (50, 12_352), (80, 47_414)])
def test_the_vapour_pressure_is_that_of_the_steam_tables(celsius, pascals):
    assert wet_gas.vapour_pressure(273.15 + celsius) == pytest.approx(pascals, rel=1e-3)


def test_a_dew_point_comes_back_from_its_content():
    temperature, pressure = np.meshgrid(np.r_[np.arange(175.0, 380), 273.15], np.geomspace(1e4, 1e8, 30))
    with np.errstate(all="raise"):
        back = wet_gas.dew_point(wet_gas.saturated_content(temperature, pressure), pressure)
    assert np.abs(back - temperature).max() < 0.01


def test_hydrates_are_within_a_kelvin_of_the_measured_ones(shared_data):
    table = np.genfromtxt(shared_data / "hydrate_natural_gas.csv", delimiter=",", skip_header=1, filling_values=0)
    measured = table[table[:, 1] < 10.51]
    molar_masses = [16.043, 30.07, 44.097, 58.123, 72.15, 86.177, 44.01, 34.08, 28.013, 32.0]
    computed = wet_gas.hydrate_temperature(measured[:, 1] * 1e6, measured[:, 2:] @ molar_masses / 28.965)
    assert len(measured) == 9
    assert np.abs(computed - measured[:, 0]).max() < 1


def test_the_methanol_share_follows_each_law_in_its_range():
    assert wet_gas.methanol_share(1297 * 10 / (32.04 * 90)) == pytest.approx(0.10)
    water_moles = (60 / 18.015) / (60 / 18.015 + 40 / 32.04)
    assert wet_gas.methanol_share(-72 * np.log(water_moles)) == pytest.approx(0.40)
    assert (np.diff([wet_gas.methanol_share(depression) for depression in np.arange(0, 50, 0.1)]) > 0).all()


def test_the_methanol_lost_as_vapour_is_near_the_field_rule():
    """About 16 mg/m³ for each percent in the water, at 4 °C and 7 MPa."""
    assert wet_gas.methanol_dose(0.2, 0.0, 277.15, 7e6) == pytest.approx(20 * 16e-6, rel=0.25)
    free_water = wet_gas.methanol_dose(0.2, 400e-6, 277.15, 7e6) - wet_gas.methanol_dose(0.2, 0.0, 277.15, 7e6)
    assert free_water == pytest.approx(100e-6)


def test_appendix_b_is_fitted():
    a, b = wet_gas.fit_power_law(C5_PERCENT, C5_GRAMS)
    assert (a, b) == (pytest.approx(35.6, abs=0.05), pytest.approx(1.091, abs=0.0005))
    assert np.abs(a * C5_PERCENT**b - 35.355 * C5_PERCENT**1.086).max() < 0.2  # what the paper calls the same


def test_more_heavy_ends_drop_out_the_colder_it_gets():
    shares = [wet_gas.dropout_share(cooling) for cooling in range(-5, 80)]
    assert max(shares[:6]) < 1e-6
    assert (np.diff(shares[5:]) > 0).all()
    assert shares[-1] < 1


@pytest.mark.parametrize(("ratio", "kilowatt_hours"), [(2.37, 28.28), (2.28, 26.89)])
def test_the_work_of_compression_is_the_papers(ratio, kilowatt_hours):
    work = compression_work(ratio, 0.9874 * 503.41 * 290.65) * 0.738 * 1000 / KILOWATT_HOUR
    assert work == pytest.approx(kilowatt_hours, abs=0.006)


def test_the_month_is_the_calendars():
    moments = [datetime(1999, 1, 1, tzinfo=UTC) + timedelta(hours=23 * n) for n in range(42_000)]
    assert year.month_of(np.array([m.timestamp() for m in moments])).tolist() == [m.month - 1 for m in moments]


def test_the_soil_wave_solves_the_heat_equation():
    def soil(depth, time):
        return year.soil_temperature(283.0, *year.soil_wave(12.0, 2e6, depth, 6e-7), time)

    warming = (soil(1.2, 1e7 + 500) - soil(1.2, 1e7 - 500)) / 1000
    curvature = (soil(1.21, 1e7) - 2 * soil(1.2, 1e7) + soil(1.19, 1e7)) / 0.01**2
    assert warming == pytest.approx(6e-7 * curvature, rel=1e-3)
    assert soil(0.0, 2e6) == pytest.approx(271.0)
