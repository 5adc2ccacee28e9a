"""Unsteady flow along one line, driven by the pressures at its ends.

Pressures lie at the nodes and flows in the cells between them. Mass and momentum are stepped by
implicit Euler, so any time step is stable, and solved by Newton's method on a tridiagonal system.
Temperatures are given. Convective momentum is left out: it is negligible far below the speed of sound.
"""

from typing import Annotated

import numpy as np

from monitor.physics.arrays import Floats, compilable
from monitor.physics.constants import GRAVITY

CELLS = 20
NODES = CELLS + 1
MOST_ITERATIONS = 50
TOLERANCE = 1e-3


class Grid:
    """The geometry of a line."""

    resistance: Annotated[Floats, CELLS]  # ∫dx/(D·A²), weighted by each bore's friction
    inertia: Annotated[Floats, CELLS]  # ∫dx/A
    climb: Annotated[Floats, CELLS]
    volume: Annotated[Floats, NODES]


class Line:
    """The gas in it."""

    pressure: Annotated[Floats, NODES]
    mass: Annotated[Floats, NODES]
    flow: Annotated[Floats, CELLS]
    inflow: float
    outflow: float


class Step:
    """What a step is given at each node, and the room that it works in."""

    zrt: Annotated[Floats, NODES]  # at the last step's pressure
    zrt_slope: Annotated[Floats, NODES]  # its change with pressure
    side_flow: Annotated[Floats, NODES]
    old_pressure: Annotated[Floats, NODES]
    old_mass: Annotated[Floats, NODES]
    old_flow: Annotated[Floats, CELLS]
    drag: Annotated[Floats, CELLS]
    lift: Annotated[Floats, CELLS]
    free_flow: Annotated[Floats, CELLS]
    by_upstream: Annotated[Floats, CELLS]
    by_downstream: Annotated[Floats, CELLS]
    upper: Annotated[Floats, NODES]
    change: Annotated[Floats, NODES]


@compilable
def advance(
    grid: Grid, line: Line, step: Step, friction: float, p_in: float, p_out: float, dt: float, small_flow: float
) -> bool:
    """Move the line on by `dt` to the given end pressures. False if no solution was found.

    An infinite `dt` gives the steady state. Flows under `small_flow` need not be resolved.
    """
    for i in range(NODES):
        step.old_pressure[i] = line.pressure[i]
        step.old_mass[i] = line.mass[i]
    for i in range(CELLS):
        step.old_flow[i] = line.flow[i]
        zrt = (step.zrt[i] + step.zrt[i + 1]) / 2
        s = 2 * GRAVITY * grid.climb[i] / zrt
        step.lift[i] = 1 + s * (1 + s / 2 * (1 + s / 3))
        step.drag[i] = friction * grid.resistance[i] * zrt * (1 + s / 2)
    # Spreading the ends' change along the line makes a first guess that is almost the answer on a short one.
    inlet_change, outlet_change = p_in - line.pressure[0], p_out - line.pressure[CELLS]
    for i in range(NODES):
        guess = line.pressure[i] + inlet_change + (outlet_change - inlet_change) * i / CELLS
        line.pressure[i] = max(guess, min(p_in, p_out, line.pressure[i]))

    rate = 1 / dt
    for _ in range(MOST_ITERATIONS):
        if _newton_step(grid, line, step, rate, small_flow):
            for i in range(NODES):
                line.mass[i] = grid.volume[i] * line.pressure[i] / _zrt(step, i, line.pressure[i])
            line.inflow = line.flow[0] + (line.mass[0] - step.old_mass[0]) * rate
            line.outflow = line.flow[CELLS - 1] - (line.mass[CELLS] - step.old_mass[CELLS]) * rate
            return bool(np.isfinite(line.inflow + line.outflow))
    return False


@compilable
def _zrt(step: Step, node: int, pressure: float) -> float:
    return float(step.zrt[node] + step.zrt_slope[node] * (pressure - step.old_pressure[node]))


@compilable
def _newton_step(grid: Grid, line: Line, step: Step, rate: float, small_flow: float) -> bool:
    """One iteration; True once the flows have stopped changing."""
    # Momentum, linearised: flow = free_flow + by_upstream·δp[i] − by_downstream·δp[i+1].
    for i in range(CELLS):
        upstream, downstream, flow = line.pressure[i], line.pressure[i + 1], line.flow[i]
        inertia = grid.inertia[i] * rate * (upstream + downstream)
        drive = upstream * upstream - step.lift[i] * downstream * downstream
        residual = drive - step.drag[i] * flow * abs(flow) - inertia * (flow - step.old_flow[i])
        ease = 1 / (step.drag[i] * max(2 * abs(flow), TOLERANCE * small_flow) + inertia)
        step.free_flow[i] = flow + residual * ease
        step.by_upstream[i] = 2 * upstream * ease
        step.by_downstream[i] = 2 * step.lift[i] * downstream * ease

    # Mass at the inner nodes, by the Thomas algorithm.
    step.upper[0] = step.change[0] = step.change[CELLS] = 0.0
    for i in range(1, CELLS):
        pressure = line.pressure[i]
        per_zrt = 1 / _zrt(step, i, pressure)
        capacity = grid.volume[i] * per_zrt * (1 - pressure * step.zrt_slope[i] * per_zrt) * rate
        packing = (grid.volume[i] * pressure * per_zrt - step.old_mass[i]) * rate
        surplus = step.free_flow[i - 1] - step.free_flow[i] + step.side_flow[i] - packing
        lower = step.by_upstream[i - 1]
        pivot = 1 / (capacity + step.by_downstream[i - 1] + step.by_upstream[i] - lower * step.upper[i - 1])
        step.upper[i] = step.by_downstream[i] * pivot
        step.change[i] = (surplus + lower * step.change[i - 1]) * pivot

    converged = True
    for i in range(CELLS - 1, -1, -1):
        step.change[i] += step.upper[i] * step.change[i + 1]
        flow = step.free_flow[i] + step.by_upstream[i] * step.change[i] - step.by_downstream[i] * step.change[i + 1]
        if not abs(flow - line.flow[i]) <= TOLERANCE * (abs(flow) + small_flow):
            converged = False
        line.flow[i] = flow
        line.pressure[i] = max(line.pressure[i] + step.change[i], line.pressure[i] / 2)
    return converged
