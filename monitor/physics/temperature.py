"""The gas's temperature along a buried line."""

import numpy as np

from monitor.physics.arrays import Array, compilable

# Typical of lean gas in a buried steel line. They serve only where the outlet has no thermometer.
HEAT_TRANSFER = 1.75  # W/(m²·K)
HEAT_CAPACITY = 2500.0  # J/(kg·K)
JOULE_THOMSON = 4e-6  # K/Pa

# A steeper decay would rest on a difference from the soil that no thermometer resolves.
STEEPEST_DECAY = 5.0


@compilable
def decay_mean(decay: Array) -> Array:
    """The mean of e^(−decay·x) over x from 0 to 1."""
    decay = np.maximum(decay, 1e-9)
    return -np.expm1(-decay) / decay


@compilable
def outlet_temperature(inlet: Array, soil: Array, pressure_drop: Array, mass_flow: Array, wall_area: Array) -> Array:
    """Shukhov's decay toward the soil's temperature, with Joule-Thomson cooling."""
    decay = HEAT_TRANSFER * wall_area / (HEAT_CAPACITY * np.maximum(np.abs(mass_flow), 1e-6))
    return soil + (inlet - soil) * np.exp(-decay) - JOULE_THOMSON * pressure_drop * decay_mean(decay)


@compilable
def temperature_curve(inlet: float, outlet: float, soil: float) -> tuple[float, float, float]:
    """(a, b, k) of T(x) = soil + a·e^(−kx) + b·e^(−k(1−x)) through both ends, x from 0 to 1.

    One exponential where both ends lie on one side of the soil's temperature. Where the gas crosses
    it, each end decays toward it; the two forms meet without a jump.
    """
    first, last = inlet - soil, outlet - soil
    if first * last > 0:
        decay = np.log(first / last)
        if 0 <= decay < STEEPEST_DECAY:
            return first, 0.0, decay
        if -STEEPEST_DECAY < decay < 0:
            return 0.0, last, -decay
    far = np.exp(-STEEPEST_DECAY)
    return (first - far * last) / (1 - far * far), (last - far * first) / (1 - far * far), STEEPEST_DECAY


@compilable
def mean_temperature(inlet: float, outlet: float, soil: float) -> float:
    """The mean of `temperature_curve`: the logarithmic mean where that exists.

    >>> round(float(mean_temperature(36.2, 26.8, 6.8)), 1)  # Bratakh 2008, fig. 3.31
    31.2
    """
    from_inlet, from_outlet, decay = temperature_curve(inlet, outlet, soil)
    return float(soil + (from_inlet + from_outlet) * decay_mean(decay))
