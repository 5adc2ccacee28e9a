"""Density, compressibility and viscosity of natural gas from its molar mass."""

import numpy as np

from monitor.physics.arrays import Array, compilable
from monitor.physics.constants import GAS_CONSTANT

# Above this the short formula for z is several percent low.
SHORT_Z_RELIABLE_TO = 7.5e6

# kg/mol, under the names that pyaga8 uses.
MOLAR_MASSES = {
    "methane": 0.01604246,
    "nitrogen": 0.0280134,
    "carbon_dioxide": 0.0440095,
    "ethane": 0.03006904,
    "propane": 0.04409562,
    "isobutane": 0.0581222,
    "n_butane": 0.0581222,
    "isopentane": 0.07214878,
    "n_pentane": 0.07214878,
    "hexane": 0.08617536,
    "heptane": 0.10020194,
    "octane": 0.11422852,
    "nonane": 0.1282551,
    "decane": 0.14228168,
    "hydrogen": 0.00201588,
    "oxygen": 0.0319988,
    "carbon_monoxide": 0.0280101,
    "water": 0.01801528,
    "hydrogen_sulfide": 0.03408088,
    "helium": 0.004002602,
    "argon": 0.039948,
}


def short_z(pressure: Array, temperature: Array, relative_density: Array) -> Array:
    """Compressibility from the relative density alone: z = 1 − 5.5·p·Δ^1.3/T^3.3.

    >>> round(short_z(2.104e6, 304.35, 0.6), 3)  # Bratakh 2008, fig. 3.31
    0.962
    """
    return 1 - 5.5 * pressure * relative_density**1.3 / temperature**3.3


@compilable
def density(pressure: Array, temperature: Array, z: Array, molar_mass: Array) -> Array:
    """Density in kg/m³.

    >>> round(density(101325.0, 273.15, 1.0, 0.0289647), 3)  # air
    1.292
    """
    return pressure * molar_mass / (z * GAS_CONSTANT * temperature)


@compilable
def viscosity(gas_density: Array, temperature: Array, molar_mass: Array) -> Array:
    """Dynamic viscosity in Pa·s (Lee, Gonzalez and Eakin 1966).

    >>> bool(abs(viscosity(0.65, 300.0, 0.016043) / 11.2e-6 - 1) < 0.05)  # methane, as measured
    True
    """
    rankine = 1.8 * temperature
    grams = 1000 * molar_mass
    dilute = (9.4 + 0.02 * grams) * rankine * np.sqrt(rankine) / (209 + 19 * grams + rankine)
    x = 3.5 + 986 / rankine + 0.01 * grams
    return 1e-7 * dilute * np.exp(x * (gas_density / 1000) ** (2.4 - 0.2 * x))
