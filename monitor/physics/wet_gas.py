"""What drops out of natural gas: water, hydrates (and the methanol against them), and pentanes and heavier (C5+).

A water content is in kg per m³ of gas at 15.6 °C and 101.325 kPa.
"""

import numpy as np

from monitor.physics.arrays import Array, Floats, clip, compilable
from monitor.physics.constants import ATMOSPHERE, GAS_CONSTANT, ZERO_CELSIUS

WATER_DENSITY = 998.0
# A lighter liquid is taken for condensate.
LIGHTEST_WATER = 900.0
WATER_MOLAR_MASS = 0.018015
# Moles in a m³ of gas, as a content counts it.
MOLES_PER_M3 = ATMOSPHERE / (GAS_CONSTANT * (ZERO_CELSIUS + 15.6))
# Outside these, Bukacek's correlation is extrapolated.
FITTED_TEMPERATURES = (ZERO_CELSIUS + 15, ZERO_CELSIUS + 238)
FITTED_PRESSURES = (0.1e6, 69e6)


@compilable
def vapour_pressure(temperature: Array) -> Array:
    """Over liquid water, in Pa (Buck 1996).

    >>> round(float(vapour_pressure(293.15)))
    2338
    """
    celsius = temperature - ZERO_CELSIUS
    return 611.21 * np.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


@compilable
def saturated_content(temperature: Array, pressure: Array) -> Array:
    """The most water that the gas holds, which is its content at that dew point (Bukacek 1955).

    >>> round(1e6 * float(saturated_content(293.15, 7e6)))
    368
    """
    return 0.7619 * vapour_pressure(temperature) / pressure + 16.016e-6 * np.exp(15.414633 - 3944.9269 / temperature)


@compilable
def dew_point(content: Array, pressure: Array) -> Array:
    """The inverse of `saturated_content`.

    >>> round(float(dew_point(368e-6, 7e6)))
    293
    """
    # ln W is almost straight in 1/T, so secants in 1/T are done in three steps.
    last, last_miss = 1 / ZERO_CELSIUS, np.log(saturated_content(ZERO_CELSIUS, pressure) / content)
    guess = last + last_miss / 5000 + 1e-9
    for _ in range(3):
        miss = np.log(saturated_content(1 / guess, pressure) / content)
        slope = (last_miss - miss + 5000e-15) / (guess - last + 1e-15)
        last, last_miss, guess = guess, miss, guess + miss / slope
    return 1 / guess


@compilable
def mix(first: Array, first_flow: Array, second: Array, second_flow: Array) -> Array:
    """The content of two streams together (Bratakh 2008, eq. 3.19).

    >>> round(mix(100.0, 3.0, 500.0, 1.0))
    200
    """
    return (first * first_flow + second * second_flow) / (first_flow + second_flow)


PSI = 6894.757
METHANOL_MOLAR_MASS = 0.03204
METHANOL_ACTIVITY = 1.6  # dilute in water
HAMMERSCHMIDT_LIMIT = 0.25
# Where the hydrate temperature can be trusted. A leaner gas, near pure methane, forms hydrates 5 to 7 K colder.
TRUSTED_DENSITIES = (0.58, 1.0)
TRUSTED_PRESSURE = 10.51e6
# The chart that it was fitted to ends where water freezes.
TRUSTED_TEMPERATURE = ZERO_CELSIUS


@compilable
def hydrate_temperature(pressure: Array, relative_density: Array) -> Array:
    """Below this, in K, gas and free water form hydrates (Towler and Mokhatab 2005).

    >>> round(float(hydrate_temperature(6.964e6, 0.597)))  # measured: 289.2
    289
    """
    log_pressure, log_density = np.log(pressure / PSI), np.log(relative_density)
    fahrenheit = 13.47 * log_pressure + 34.27 * log_density - 1.675 * log_pressure * log_density - 20.35
    return ZERO_CELSIUS + (fahrenheit - 32) / 1.8


@compilable
def methanol_share(depression: float) -> float:
    """The mass share of methanol in the water that lowers the hydrate temperature by so many K.

    Hammerschmidt (1934) up to 25 %, and Nielsen and Bucklin (1983) above.

    >>> round(methanol_share(10.12), 3)
    0.2
    """
    share = 32.04 * depression / (1297 + 32.04 * depression)
    if share <= HAMMERSCHMIDT_LIMIT:
        return share
    moles = -np.expm1(-depression / 72)
    return float(moles * METHANOL_MOLAR_MASS / (moles * METHANOL_MOLAR_MASS + (1 - moles) * WATER_MOLAR_MASS))


@compilable
def methanol_dose(share: float, free_water: float, temperature: float, pressure: float) -> float:
    """Pure methanol, in kg per m³ of gas: what gives `free_water` that share, and what the gas takes as vapour.

    The vapour is by Raoult's law, raised by the factor by which the gas holds more water than that law says.
    """
    moles = share / METHANOL_MOLAR_MASS / (share / METHANOL_MOLAR_MASS + (1 - share) / WATER_MOLAR_MASS)
    ideal_water = MOLES_PER_M3 * WATER_MOLAR_MASS * vapour_pressure(temperature) / pressure
    methanol_pressure = 16_940 * np.exp(-4600 * (1 / temperature - 1 / 298.15))
    vapour = METHANOL_ACTIVITY ** (1 - moles) ** 2 * moles * methanol_pressure / pressure
    vapour *= saturated_content(temperature, pressure) / ideal_water
    return float(free_water * share / (1 - share) + MOLES_PER_M3 * METHANOL_MOLAR_MASS * vapour)


HEAVY_COMPONENTS = ("isopentane", "n_pentane", "hexane", "heptane", "octane", "nonane", "decane")
MOLAR_VOLUME = 0.02404  # m³/mol at 20 °C
CONDENSATE_DENSITY = 740.0
# In a usual gas, each carbon number has about this share of the moles of the one before.
TAIL_RATIO = 0.45
DEEPEST_COOLING = 80


def heavy_content(mole_fractions: Array, molar_masses: Array) -> Array:
    """In kg/m³ at 20 °C, from the C5+ components along the last axis (Bratakh 2008, eq. 3.17).

    >>> round(1000 * float(heavy_content(np.array([0.002]), np.array([0.07215]))), 1)
    6.0
    """
    return (mole_fractions * molar_masses).sum(axis=-1) / MOLAR_VOLUME


def fit_power_law(percent: Floats, grams: Floats) -> tuple[float, float]:
    """(a, b) of q = a·C^b, with q in g/m³ and C in mol % (eq. 3.18).

    By the paper's method of averages: the line through the mean logarithms of the lower and the upper half.
    """
    logs = np.log([percent, grams])[:, np.argsort(percent)]
    lower, upper = (half.mean(axis=1) for half in np.array_split(logs, 2, axis=1))
    b = (upper[1] - lower[1]) / (upper[0] - lower[0])
    return float(np.exp(lower[1] - b * lower[0])), float(b)


def _dropout_table() -> Floats:
    """A flash of C5 to C12 by Raoult's law and Trouton's rule, scaled so that the first drop forms at 0 °C."""
    carbons = np.arange(5, 13)
    boiling = np.array([309.2, 341.9, 371.6, 398.8, 424.0, 447.3, 469.1, 489.5])
    temperature = ZERO_CELSIUS - np.arange(DEEPEST_COOLING + 1)[:, None]
    volatility = np.exp(88 / GAS_CONSTANT * (1 - boiling / temperature))
    moles = TAIL_RATIO ** (carbons - 5)
    volatility *= (moles / volatility[0]).sum()
    low, high = np.zeros(temperature.shape), np.full(temperature.shape, moles.sum())
    for _ in range(40):
        liquid = (low + high) / 2
        more = (moles / (volatility + liquid)).sum(axis=1, keepdims=True) > 1
        low, high = np.where(more, liquid, low), np.where(more, high, liquid)
    mass = moles * (14 * carbons + 2)
    return np.array((low / (volatility + low)) @ mass / mass.sum())


_DROPOUT = _dropout_table()


@compilable
def dropout_share(cooling: float) -> float:
    """The share of the C5+ that is liquid so many K under the hydrocarbon dew point.

    It rests on a usual tail of heavy components, and is good to a factor of about three.

    >>> round(dropout_share(0.0), 6), 0.01 < dropout_share(10.0) < 0.2
    (0.0, True)
    """
    position = clip(cooling, 0.0, DEEPEST_COOLING - 0.001)
    index = int(position)
    return float(_DROPOUT[index] + (position - index) * (_DROPOUT[index + 1] - _DROPOUT[index]))
