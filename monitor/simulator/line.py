"""Simulates a wet gas line.

It shares no code with the analysis. It is driven from the other side (inflow and outlet pressure), has
its own friction law and pools, takes the gas's properties rise by rise, and keeps an inventory of liquid
in each. It does share the analysis's ideas: a sweep velocity, Flanigan's holdup and the weight of a column.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.physics.arrays import Floats

CELLS = 8
STAGES = 3
G = 9.81
WATER = 998.0
VISCOSITY = 1.1e-5
RELEASE_TIME = 600.0


@dataclass(frozen=True)
class Pipe:
    """Describes the pipe as it truly is. `chainage` and `elevation` are the corners of its route."""

    chainage: Floats
    elevation: Floats
    diameter: float
    relative_density: float = 0.6
    temperature: float = 283.15
    wall_factor: float = 1.0
    sweep_factor: float | Floats = 1.0  # on the published sweep velocity; may differ by rise
    holdup_factor: float | Floats = 1.0
    liquid_speed: float = 0.3  # over the gas's

    @property
    def area(self) -> float:
        return math.pi * self.diameter**2 / 4

    @property
    def standard_density(self) -> float:
        return 1.2041 * self.relative_density

    @property
    def rising(self) -> NDArray[np.intp]:
        """Returns the indexes of the corners at which a rise begins."""
        return np.flatnonzero(np.diff(self.elevation) > 0)

    @property
    def z_slope(self) -> float:
        return float(5.5 * self.relative_density**1.3 / self.temperature**3.3)

    @property
    def gas_constant(self) -> float:
        return 287.05 / self.relative_density

    def density(self, pressure: float) -> float:
        return pressure / ((1 - self.z_slope * pressure) * self.gas_constant * self.temperature)


class Operation(NamedTuple):
    """Each array has a value for each step. `pig` is the share of the line's liquid that is taken out then."""

    inflow: Floats  # kg/s
    outlet_pressure: Floats
    condensation: Floats  # m³/s
    pig: Floats


class Truth(NamedTuple):
    inlet_pressure: Floats
    outflow: Floats
    liquid: Floats  # m³ in the line
    received: Floats  # m³ that reached the outlet in the step, pigs apart
    pigged: Floats
    liquid_drop: Floats
    stock: Floats  # m³ in each rise, at the end


def simulate(pipe: Pipe, operation: Operation, dt: float, filled: float = 0.0, *, compiled: bool = True) -> Truth:
    """`filled` is the share of what the rises can hold that is there at the start, from the inlet on."""
    corner, length = pipe.rising, float(pipe.chainage[-1])
    run = np.diff(pipe.chainage)[corner]
    sine = np.diff(pipe.elevation)[corner] / run
    start = pipe.chainage[corner]
    condensing = -np.diff(np.exp(-4 * np.r_[0.0, start + run] / length))
    rises = np.array(
        [
            run,
            sine,
            np.minimum((start + run / 2) / length * CELLS, CELLS - 1).astype(int),
            np.diff(np.r_[start, length]),
            np.sqrt(np.minimum(0.75 * np.sqrt(sine), 0.35)) * pipe.sweep_factor,
            np.broadcast_to(pipe.holdup_factor, run.shape),
            condensing / condensing.sum(),
        ]
    ).T.copy()
    climb = np.diff(np.interp(np.linspace(0, length, CELLS + 1), pipe.chainage, pipe.elevation))
    constants = (
        length,
        pipe.diameter,
        pipe.gas_constant * pipe.temperature,
        pipe.z_slope,
        pipe.wall_factor,
        pipe.liquid_speed,
    )
    loop = _compiled_run() if compiled else _run
    steps, stock = loop(constants, climb, rises, np.array(operation, float), float(dt), float(filled))
    return Truth._make([*steps, stock])


@cache
def _compiled_run() -> Callable[..., tuple[Floats, Floats]]:
    from monitor.lines.compiled import cached_jit

    return cached_jit(_run)


def _run(
    constants: tuple[float, ...], climb: Floats, rises: Floats, operation: Floats, dt: float, filled: float
) -> tuple[Floats, Floats]:
    length, diameter, rt, z_slope, wall_factor, liquid_speed = constants
    area, cell = math.pi * diameter**2 / 4, length / CELLS
    truth = np.zeros((6, operation.shape[1]))
    pressure, flow = np.full(CELLS + 1, operation[1, 0]), np.full(CELLS, operation[0, 0])
    head, old_mass = np.zeros(CELLS), np.zeros(CELLS + 1)
    free, ease, upper, change = np.zeros(CELLS), np.zeros(CELLS), np.zeros(CELLS), np.zeros(CELLS + 1)
    stock, room, moving = np.zeros(len(rises)), np.zeros(len(rises)), np.zeros((len(rises), STAGES))
    trickle = 0.05 * area * pressure[CELLS] / rt

    def density(p: float) -> float:
        return p / ((1 - z_slope * p) * rt)

    def step_gas(inflow: float, outlet: float, rate: float) -> float:
        """Takes an implicit Euler step, by Newton's method. Returns the outflow."""
        for i in range(CELLS + 1):
            old_mass[i] = area * cell * density(pressure[i]) * (0.5 if i == 0 or i == CELLS else 1.0)
        pressure[CELLS] = outlet
        reynolds = max(4 * inflow / (math.pi * diameter * VISCOSITY), 1e4)
        haaland = (-1.8 * math.log10((3e-5 / diameter / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
        # At rest the columns drain back and stand level.
        lifting = min(inflow / (10 * trickle), 1.0)
        for _ in range(40):
            for i in range(CELLS):
                rho = density((pressure[i] + pressure[i + 1]) / 2)
                drag = 1.05 * wall_factor * haaland * cell / (2 * diameter * area**2 * rho)
                drive = pressure[i] - pressure[i + 1] - rho * G * climb[i] - head[i] * lifting
                ease[i] = 1 / (drag * max(2 * abs(flow[i]), trickle))
                free[i] = flow[i] + (drive - drag * flow[i] * abs(flow[i])) * ease[i]
            for i in range(CELLS):
                volume = area * cell * (0.5 if i == 0 else 1.0)
                surplus = (
                    (free[i - 1] if i else inflow) - free[i] - (volume * density(pressure[i]) - old_mass[i]) * rate
                )
                lower = ease[i - 1] if i else 0.0
                capacity = volume * rate / ((1 - z_slope * pressure[i]) ** 2 * rt)
                pivot = capacity + lower + ease[i] - lower * upper[i - 1]
                upper[i], change[i] = ease[i] / pivot, (surplus + lower * change[i - 1]) / pivot
            largest = 0.0
            for i in range(CELLS - 1, -1, -1):
                change[i] += upper[i] * change[i + 1]
                flow[i] = free[i] + ease[i] * (change[i] - change[i + 1])
                pressure[i] += change[i]
                largest = max(largest, abs(change[i]))
            if largest < 1.0:
                break
        return float(flow[CELLS - 1] - (area * cell * density(outlet) / 2 - old_mass[CELLS]) * rate)

    def step_liquid(condensed: float, span: float) -> float:
        """Fills the rises, lets them overflow and moves the liquid on. Returns what reaches the outlet."""
        head[:] = 0.0
        arriving = 0.0
        for r in range(len(rises)):
            run, sine, place, onward, sweep, holdup_factor, share_condensed = rises[r]
            rho = density((pressure[int(place)] + pressure[int(place) + 1]) / 2)
            speed = max(abs(flow[int(place)]) / (rho * area), 0.01)
            froude = speed * math.sqrt(rho / ((WATER - rho) * G * diameter))
            holding = 1 / (1 + math.exp(min(12 * (froude / sweep - 1), 50.0)))
            pool = holding * 0.08 * area * min(diameter / sine, run) / math.sqrt(max(froude, 0.02))
            room[r] = pool + holding * min(holdup_factor / (1 + 1.078 * speed), 0.9) * area * run
            stock[r] += arriving + condensed * share_condensed
            arriving = max(stock[r] - room[r], 0.0) * (1 - math.exp(-span / RELEASE_TIME))
            stock[r] -= arriving
            head[int(place)] += (WATER - rho) * G * sine * max(stock[r] - pool, 0.0) / area
            passing = 1 - math.exp(-span * STAGES * liquid_speed * speed / onward)
            for stage in range(STAGES):
                leaving = moving[r, stage] * passing
                moving[r, stage] += arriving - leaving
                arriving = leaving
        return arriving

    for _ in range(6):
        step_gas(operation[0, 0], operation[1, 0], 0.0)
        step_liquid(0.0, 0.0)
        left = filled * room.sum()
        for r in range(len(rises)):
            stock[r] = min(left, room[r])
            left -= stock[r]
    for n in range(operation.shape[1]):
        truth[4, n] = operation[3, n] * (stock.sum() + moving.sum())
        if operation[3, n] > 0:
            stock *= 1 - operation[3, n]
            moving *= 1 - operation[3, n]
        truth[3, n] = step_liquid(operation[2, n] * dt, dt)
        truth[1, n] = step_gas(operation[0, n], operation[1, n], 1 / dt)
        truth[0, n], truth[2, n], truth[5, n] = pressure[0], stock.sum() + moving.sum(), head.sum()
    return truth, stock
