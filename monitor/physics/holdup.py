"""How much liquid a rise and its low point hold against the gas, and the velocity that sweeps it out.

The quiet pool in a low point follows Charny (Bratakh 2008, chapter 2). φ is the half-angle of its wetted arc.
The gas enters through `load` = Fr/r = 2π²·(gas Froude number)².
"""

import numpy as np

from monitor.physics.arrays import Array, clip, compilable
from monitor.physics.constants import FOOT, GRAVITY

# Bratakh (2008): under 5 m/s liquid gathers, above 12 m/s a line cleans itself.
GATHERING_VELOCITY = 5.0
SELF_CLEANING_VELOCITY = 12.0


@compilable
def gas_froude(velocity: Array, gas_density: Array, liquid_density: Array, diameter: Array) -> Array:
    """The densimetric Froude number w·√(ρ_gas/(Δρ·g·D))."""
    return velocity * np.sqrt(gas_density / ((liquid_density - gas_density) * GRAVITY * diameter))


def sweep_froude(slope_sine: Array) -> Array:
    """The `gas_froude` above which a rise holds no liquid: its square is min(0.75·√sin α, 0.35).

    A fit to air-water runs in a 25 mm pipe at atmospheric pressure (Shoham 1982).
    """
    return np.sqrt(np.minimum(0.75 * np.sqrt(slope_sine), 0.35))


@compilable
def holding_share(sweep_ratio: Array) -> Array:
    """The share with which a rise counts at w/wₛ: all of it to 0.8, none from 1.2.

    >>> round(float(holding_share(1.0)), 3)
    0.5
    """
    return clip((1.2 - sweep_ratio) / 0.4, 0.0, 1.0)


@compilable
def regime_share(velocity: Array) -> Array:
    """`holding_share` for a line of unknown terrain, from the paper's regimes of velocity."""
    return clip((SELF_CLEANING_VELOCITY - velocity) / (SELF_CLEANING_VELOCITY - GATHERING_VELOCITY), 0.0, 1.0)


@compilable
def flanigan_holdup(velocity: Array) -> Array:
    """The share of a rise's bore that liquid fills while gas bubbles through (Flanigan 1958).

    >>> round(flanigan_holdup(3.048), 3)  # 10 ft/s
    0.232
    """
    return 1 / (1 + 0.3264 * (velocity / FOOT) ** 1.006)


@compilable
def film_velocity(velocity: Array, gas_density: Array, liquid_density: Array) -> Array:
    """The speed at which the gas's drag on a film equals the wall's, with equal friction factors."""
    return velocity * np.sqrt(gas_density / liquid_density)


MOMENTUM_FACTOR = 1.05

_ANGLES = np.linspace(1e-4, np.pi - 0.02, 2000)
# Denser toward the deep end, where the surface runs almost parallel to the pipe.
_EDGES = 1 - np.linspace(0, 1, 33) ** 2


def wetted_area(half_angle: Array, diameter: Array) -> Array:
    """The liquid's cross-section under a level surface, in m².

    >>> round(float(wetted_area(np.pi, 2.0)), 4)  # the whole bore
    3.1416
    """
    return diameter**2 * (half_angle - np.sin(half_angle) * np.cos(half_angle)) / 4


def _gas_area_cubed(half_angle: Array) -> Array:
    return (np.pi - half_angle + np.sin(2 * half_angle) / 2) ** 3


def _gas_perimeter(half_angle: Array) -> Array:
    return np.pi - half_angle + np.sin(half_angle)


def _load(froude: Array) -> Array:
    return 2 * np.pi**2 * np.maximum(froude, 1e-6) ** 2


_BRIDGING = -np.log(_gas_area_cubed(_ANGLES) / np.sin(_ANGLES))
_CARRYING = -np.log(_gas_area_cubed(_ANGLES) / _gas_perimeter(_ANGLES))
# The gas's area over its perimeter peaks just above an empty pipe; only the falling branch is a pool.
_FALLING = slice(int(np.argmin(_CARRYING)), None)


def critical_angle(froude: Array, slope_sine: Array) -> Array:
    """The φ at which the pool bridges the bore."""
    target = 2 * MOMENTUM_FACTOR * _load(froude) / np.sqrt(1 - slope_sine**2)
    return np.interp(-np.log(target), _BRIDGING, _ANGLES)


def normal_angle(froude: Array, slope_sine: Array, friction: Array) -> Array:
    """The φ at which the gas carries the pool uphill; 0 where it carries even a trickle."""
    target = friction * _load(froude) / (4 * slope_sine)
    return np.interp(-np.log(target), _CARRYING[_FALLING], _ANGLES[_FALLING], left=0.0)


def pool_volume(
    froude: Array, diameter: Array, friction: Array, rise: tuple[Array, Array], fall: tuple[Array, Array]
) -> Array:
    """The most that a low point holds with the gas passing over it, in m³.

    `rise` and `fall` are each (sine of the slope, length); the pool never reaches past a crest.
    """
    deepest = np.minimum(critical_angle(froude, rise[0]), 0.98 * normal_angle(froude, rise[0], friction))
    return _wedge(deepest, froude, diameter, friction, rise[0], rise[1]) + _wedge(
        deepest, froude, diameter, friction, -fall[0], fall[1]
    )


def _wedge(deepest: Array, froude: Array, diameter: Array, friction: Array, sine: Array, reach: Array) -> Array:
    """The volume on one side of the low point, integrated from `deepest` to a dry wall."""
    deepest, load, diameter, friction, sine, reach = (
        np.asarray(value)[..., None] for value in (deepest, _load(froude), diameter, friction, sine, reach)
    )
    edges = deepest * _EDGES
    angle = (edges[..., 1:] + edges[..., :-1]) / 2
    # The areas are written out, so that each sine is taken once: this is most of a large site's start.
    half_width = np.sin(angle)
    wetted = angle - half_width * np.cos(angle)
    cubed = (np.pi - wetted) ** 2 * (np.pi - wetted)
    drag = friction * load / 4 * (np.pi - angle + half_width) - cubed * sine
    weight = cubed * np.sqrt(1 - sine**2) - 2 * MOMENTUM_FACTOR * load * half_width
    steps = diameter / 2 * np.diff(np.cos(edges), axis=-1) * np.abs(weight / drag)
    within_reach = np.diff(np.minimum(np.cumsum(steps, axis=-1), reach), axis=-1, prepend=0.0)
    return (diameter**2 / 4 * wetted * within_reach).sum(axis=-1)
