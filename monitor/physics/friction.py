"""Darcy friction factors of a clean pipe."""

import numpy as np

from monitor.physics.arrays import Array, compilable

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
