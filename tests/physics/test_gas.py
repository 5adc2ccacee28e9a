import csv

import numpy as np
import pytest

from monitor.physics.gas import MOLAR_MASSES, Aga8Gas, aga8_table, look_up_z, short_table

NIST_NAMES = {
    "Methane": "methane",
    "Nitrogen": "nitrogen",
    "CO2": "carbon_dioxide",
    "Ethane": "ethane",
    "Propane": "propane",
    "i-Butane": "isobutane",
    "n-Butane": "n_butane",
    "i-Pentane": "isopentane",
    "n-Pentane": "n_pentane",
    "n-Hexane": "hexane",
}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_tabulated_z_is_within_a_twentieth_of_a_percent_of_nist(shared_data):
    tables = {}
    for gas in rows(shared_data / "nist_aga8_gases.csv"):
        composition = {ours: float(gas[theirs]) / 100 for theirs, ours in NIST_NAMES.items()}
        molar_mass = sum(MOLAR_MASSES[name] * share for name, share in composition.items())
        assert 1000 * molar_mass == pytest.approx(float(gas["molar_mass_g_mol"]), rel=1e-4)
        tables[gas["gas"]] = aga8_table(Aga8Gas(composition))
    points = rows(shared_data / "nist_aga8_z.csv")
    ours = [look_up_z(tables[p["gas"]], 1.0, float(p["P_MPa"]) * 1e6, float(p["T_K"]))[0] for p in points]
    assert len(points) > 30
    assert ours == pytest.approx([float(p["Z_gerg2008"]) for p in points], rel=5e-4)


def test_the_table_holds_between_its_points():
    gas = Aga8Gas({"methane": 0.9, "ethane": 0.06, "propane": 0.02, "nitrogen": 0.02})
    table, random = aga8_table(gas), np.random.default_rng(0)
    for pressure, temperature in zip(random.uniform(1e5, 20e6, 200), random.uniform(270, 340, 200), strict=True):
        assert look_up_z(table, 1.0, pressure, temperature)[0] == pytest.approx(gas.z(pressure, temperature), rel=5e-4)


@pytest.mark.parametrize(("pressure", "temperature"), [(35e6, 290), (5e6, 200), (5e6, 450), (20e6, 290), (np.nan, 290)])
def test_z_is_unknown_outside_the_valid_range(pressure, temperature):
    assert np.isnan(look_up_z(short_table(), 0.6**1.3, pressure, temperature)[0])


def test_a_fluid_that_has_condensed_has_no_z():
    # Propane boils at about 0.64 MPa at 10 °C.
    assert np.isnan(look_up_z(aga8_table(Aga8Gas({"propane": 1.0})), 1.0, 5e6, 283.0)[0])
