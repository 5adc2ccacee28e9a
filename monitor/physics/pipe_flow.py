"""Steady flow of gas in a pipe: p₁² − p₂²·eˢ = λ·m²·zRT·Lₑ/(D·A²), with s = 2gΔh/(zRT)."""

import math

import numpy as np

from monitor.physics.arrays import Array, Floats, compilable

LENGTH_TERMS = 6


@compilable
def bore_area(diameter: Array) -> Array:
    return np.pi / 4 * diameter * diameter


@compilable
def mean_pressure(inlet: Array, outlet: Array) -> Array:
    """⅔(p₁ + p₂²/(p₁ + p₂)).

    >>> round(mean_pressure(6.0, 3.0), 3)
    4.667
    """
    return 2 / 3 * (inlet + outlet * outlet / (inlet + outlet))


@compilable
def reynolds_number(mass_flow: Array, diameter: Array, viscosity: Array) -> Array:
    return 4 * np.abs(mass_flow) / (np.pi * diameter * viscosity)


@compilable
def squared_loss(friction: Array, mass_flow: Array, zrt: Array, length: Array, diameter: Array) -> Array:
    """What friction takes from the squared pressure, in Pa². It has the flow's sign."""
    area = bore_area(diameter)
    return friction * mass_flow * np.abs(mass_flow) * zrt * length / (diameter * area * area)


def length_series(chainage: Floats, height: Floats) -> Floats:
    """Coefficients of Lₑ = ∫e^(a·h)dx as a power series in a = 2g/(zRT), for a polyline.

    Heights count from the inlet. With the series, a route of any detail costs the same per sample.
    """
    lower, upper = height[:-1], height[1:]
    return np.array(
        [
            np.diff(chainage) @ sum(lower**k * upper ** (n - k) for k in range(n + 1)) / math.factorial(n + 1)
            for n in range(LENGTH_TERMS)
        ]
    )


@compilable
def equivalent_length(series: Floats, lift_per_metre: float) -> float:
    """Lₑ from `length_series`, at a = 2g/(zRT)."""
    length = 0.0
    for n in range(LENGTH_TERMS - 1, -1, -1):
        length = length * lift_per_metre + series[n]
    return length
