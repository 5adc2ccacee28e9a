"""Steady flow of gas in a pipe: Darcy's λ, and p₁² − p₂²·eˢ = λ·m²·zRT·Lₑ/(D·A²), with s = 2gΔh/(zRT)."""

import math

import numpy as np

from monitor.physics.arrays import Array, Floats, compilable

VNIIGAZ, COLEBROOK, ALTSHUL = range(3)
LAWS = {"vniigaz": VNIIGAZ, "colebrook": COLEBROOK, "altshul": ALTSHUL}


@compilable
def vniigaz(reynolds: Array, relative_roughness: Array) -> Array:
    """λ = 1.05 × 0.067(158/Re + 2k/D)^0.2; the 1.05 allows for welds and valves."""
    return 1.05 * 0.067 * (158 / reynolds + 2 * relative_roughness) ** 0.2


@compilable
def altshul(reynolds: Array, relative_roughness: Array) -> Array:
    """λ = 0.11(k/D + 68/Re)^0.25."""
    return 0.11 * np.sqrt(np.sqrt(relative_roughness + 68 / reynolds))


@compilable
def colebrook(reynolds: Array, relative_roughness: Array) -> Array:
    """1/√λ = −2 log₁₀(k/3.7D + 2.51/(Re·√λ)), by Newton's method from Altshul's value.

    >>> round(float(colebrook(1e5, 0.0)), 4)  # Moody's chart, smooth pipe
    0.018
    """
    x = 1 / np.sqrt(altshul(reynolds, relative_roughness))
    for _ in range(2):
        inner = relative_roughness / 3.7 + 2.51 * x / reynolds
        x = x - (x + 2 * np.log10(inner)) / (1 + 2 / np.log(10) * 2.51 / (reynolds * inner))
    return 1 / (x * x)


@compilable
def friction_factor(law: int, reynolds: Array, relative_roughness: Array) -> Array:
    """λ by one of `LAWS`, and never less than the laminar 64/Re."""
    turbulent_reynolds = np.maximum(reynolds, 2000.0)
    if law == COLEBROOK:
        turbulent = colebrook(turbulent_reynolds, relative_roughness)
    elif law == ALTSHUL:
        turbulent = altshul(turbulent_reynolds, relative_roughness)
    else:
        turbulent = vniigaz(turbulent_reynolds, relative_roughness)
    return np.maximum(turbulent, 64 / np.maximum(reynolds, 1.0))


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
