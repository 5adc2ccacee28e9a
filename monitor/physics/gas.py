"""The properties of natural gas: density, viscosity, compressibility and the work of compressing it.

Compressibility comes from AGA8 (GERG-2008) for a composition, and from the short formula otherwise.
A table of it holds the departure 1 − z over pressure and temperature, and NaN where the gas has none.
"""

from collections.abc import Mapping
from importlib.util import find_spec

import numpy as np

from monitor.physics.arrays import Array, Floats, compilable
from monitor.physics.constants import GAS_CONSTANT, HEAT_CAPACITY_RATIO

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


PRESSURE_STEP = 0.5e6
TEMPERATURE_STEP = 4.0
LOWEST_TEMPERATURE = 230.0
PRESSURES = PRESSURE_STEP * np.arange(61)
TEMPERATURES = LOWEST_TEMPERATURE + TEMPERATURE_STEP * np.arange(41)

# The short formula is a straight line, and real gases turn back up near here.
SHORT_Z_HIGHEST_PRESSURE = 16e6
# Below this the fluid is closer to a liquid than to a gas.
LOWEST_Z = 0.4


def aga8_installed() -> bool:
    return find_spec("pyaga8") is not None


class Aga8Gas:
    """GERG-2008 for one composition in mole fractions that add up to 1."""

    def __init__(self, composition: Mapping[str, float]) -> None:
        import pyaga8

        fractions = pyaga8.Composition()
        for component, fraction in composition.items():
            setattr(fractions, component, fraction)
        self._equation = pyaga8.Gerg2008()
        self._equation.set_composition(fractions)

    def z(self, pressure: float, temperature: float) -> float:
        """Compressibility, or NaN where the equation finds no stable gas."""
        equation = self._equation
        equation.pressure = pressure / 1000
        equation.temperature = temperature
        equation.d = 0.0  # or the last answer would be the first guess
        try:
            equation.calc_density(0)
        except (RuntimeError, ValueError):
            return np.nan
        equation.calc_properties()
        return float(equation.z) if equation.dp_dd > 0 and LOWEST_Z < equation.z < 1.5 else np.nan


def aga8_table(gas: Aga8Gas) -> Floats:
    table = np.zeros((len(PRESSURES), len(TEMPERATURES)))
    table[1:] = [[1 - gas.z(p, t) for t in TEMPERATURES.tolist()] for p in PRESSURES[1:].tolist()]
    # Past a phase change the equation answers again, for the liquid and without complaint.
    broken = ~(np.abs(np.diff(table, axis=0, prepend=0.0)) < 0.08)
    table[np.logical_or.accumulate(broken, axis=0)] = np.nan
    return table


def short_table() -> Floats:
    """The short formula for Δ = 1. Any other gas departs Δ^1.3 times as far."""
    table: Floats = 1 - short_z(PRESSURES[:, None], TEMPERATURES, 1.0)
    table[PRESSURES > SHORT_Z_HIGHEST_PRESSURE] = np.nan
    return table


@compilable
def look_up_z(table: Floats, scale: float, pressure: float, temperature: float) -> tuple[float, float]:
    """z and dz/dp, with the table's departure multiplied by `scale`. NaN outside the valid range."""
    x = pressure / PRESSURE_STEP
    y = (temperature - LOWEST_TEMPERATURE) / TEMPERATURE_STEP
    if not (0 <= x < table.shape[0] - 1 and 0 <= y < table.shape[1] - 1):
        return np.nan, np.nan
    i, j = int(x), int(y)
    below = table[i, j] + (y - j) * (table[i, j + 1] - table[i, j])
    above = table[i + 1, j] + (y - j) * (table[i + 1, j + 1] - table[i + 1, j])
    z = 1 - scale * (below + (x - i) * (above - below))
    if z < LOWEST_Z:
        return np.nan, np.nan
    return z, -scale * (above - below) / PRESSURE_STEP


KILOWATT_HOUR = 3.6e6


def compression_work(ratio: Array, zrt: Array) -> Array:
    """Adiabatic work in J/kg, with zRT at the suction (Bratakh 2008, eq. 4.10).

    >>> round(compression_work(2.37, 0.9874 * 503.41 * 290.65) * 738 / KILOWATT_HOUR, 2)  # per 1,000 m³
    28.28
    """
    power = (HEAT_CAPACITY_RATIO - 1) / HEAT_CAPACITY_RATIO
    return zrt / power * (ratio**power - 1)
