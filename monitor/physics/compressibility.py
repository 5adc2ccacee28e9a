"""Tables of compressibility: AGA8 (GERG-2008) for a composition, the short formula otherwise.

A table holds the departure 1 − z over pressure and temperature, and NaN where the gas has none.
"""

from collections.abc import Mapping
from importlib.util import find_spec

import numpy as np

from monitor.physics.arrays import Floats, compilable
from monitor.physics.gas import short_z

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
