"""Simulates the demo's four lines through a year and the story, and reads their instruments.

Days and hours count from the story's start.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.physics.arrays import Floats
from monitor.physics.constants import ATMOSPHERE, DAY, HOUR, ZERO_CELSIUS
from monitor.physics.wet_gas import WATER_DENSITY, saturated_content
from monitor.physics.year import YEAR, soil_temperature, soil_wave
from monitor.simulator import story, town
from monitor.simulator.line import Operation, Pipe, simulate
from monitor.simulator.scoring.cases import wander

HISTORY = 370 * DAY
# By then the last surge is over, and from then on the field repeats its last day.
LAST_DAY = 2 * DAY
# The story is simulated anew in finer steps. In this time each line takes in the liquid that its year has left.
RUN_UP = 12 * HOUR
RAMP = 3 * story.STEP
MEAN_SOIL, SURFACE_SWING = 11.0, 9.0
_SOIL_SWING, _COLDEST = soil_wave(SURFACE_SWING, 19 * DAY, 1.2, 6e-7)
_COOLING = 4.0  # the gas's lead over the soil falls by e to this power


class Episode(NamedTuple):
    start: float
    duration: float
    size: float


@dataclass(frozen=True)
class FieldLine:
    """Flows are in standard m³ a day, and temperatures in °C."""

    name: str
    pipe: Pipe
    flow: float  # at the story's start
    outlet_pressure: float
    inlet_temperature: float
    water_dew_point: float
    hydrocarbon_dew_point: float | None = None
    two_meters: bool = False
    daily_swing: float = 0.03
    cleanings: Sequence[tuple[float, str]] = ()  # each with its way
    surges: Sequence[Episode] = ()  # by a share of the flow
    wet_periods: Sequence[Episode] = ()  # by kelvins of the dew point
    carry_overs: Sequence[Episode] = ()  # in m³/s
    outages: Sequence[Episode] = ()  # of the outlet's pressure transmitter

    @property
    def tags(self) -> list[str]:
        roles = ["p_in", "p_out", "t_in", "t_out", "flow_in", *["flow_out"] * self.two_meters, "water_dew_point_in"]
        roles += ["hydrocarbon_dew_point_in"] * (self.hydrocarbon_dew_point is not None)
        return [f"{self.name}.{role}" for role in roles]


def _pipe(kilometres: Sequence[float], elevations: Sequence[float], diameter: float, wall_factor: float) -> Pipe:
    return Pipe(1000 * np.array(kilometres), np.array(elevations, float), diameter, wall_factor=wall_factor)


LINES = (
    FieldLine(
        "north",
        story.PIPE,
        story.LOW_FLOW,
        1.4e6,
        inlet_temperature=21,
        water_dew_point=20,
        daily_swing=0.01,
        cleanings=[(-250.5 * DAY, "pig"), (-121.5 * DAY, "pig"), (-2.5 * DAY, "pig")],
        surges=[Episode(story.RISE_AT, 21 * HOUR, story.HIGH_FLOW / story.LOW_FLOW - 1)],
        carry_overs=[Episode(0, story.RISE_AT, story.CARRY_OVER)],
    ),
    FieldLine(
        "east",
        _pipe([0, 1.5, 3.2, 5, 6.4, 9, 11, 12.5, 14], [140, 118, 139, 121, 146, 112, 131, 115, 133], 0.257, 1.08),
        170_000,
        1.8e6,
        inlet_temperature=27,
        water_dew_point=26,
        cleanings=[(-196.5 * DAY, "pig")],
        surges=[Episode(-231.5 * DAY, 20 * HOUR, 1.3), Episode(story.SECOND_RISE_AT, 10 * HOUR, 1.4)],
    ),
    FieldLine(
        "ridge",
        _pipe([0, 2, 4.5, 6, 8, 11, 13, 16, 18], [210, 176, 228, 205, 247, 190, 222, 171, 196], 0.309, 1.04),
        330_000,
        2.9e6,
        inlet_temperature=24,
        water_dew_point=23,
        hydrocarbon_dew_point=8,
        cleanings=[(-300.5 * DAY, "pig"), (-160.5 * DAY, "pig")],
        outages=[Episode(-88.5 * DAY, 5 * HOUR, 1)],
    ),
    FieldLine(
        "trunk",
        _pipe([0, 6, 13, 21, 28, 35, 42], [120, 96, 131, 104, 126, 88, 102], 0.514, 1.03),
        4_200_000,
        4.8e6,
        inlet_temperature=30,
        water_dew_point=-12,
        two_meters=True,
        wet_periods=[Episode(-141.5 * DAY, 14 * HOUR, 10), Episode(-19.5 * DAY, 9 * HOUR, 9)],
    ),
)


class SimulatedCleaning(NamedTuple):
    section: str
    time: float
    way: str
    volume: float


class Field(NamedTuple):
    """Rows are hourly before `start`, and from then in the story's steps. The town is watched only from `start`."""

    start: float
    times: Floats
    readings: dict[str, Floats]  # by tag; NaN while an instrument is out
    liquid: dict[str, Floats]  # the truth
    cleanings: list[SimulatedCleaning]

    def rows_from(self, time: float) -> Iterator[tuple[float, int]]:
        """Yields without end the time and the row of each step, from the one that is under way."""
        first, in_a_day = int(np.searchsorted(self.times, self.start)), round(DAY / story.STEP)
        last_day = len(self.times) - in_a_day
        for step in count(int(max(time - self.start, 0) // story.STEP)):
            row = first + step
            yield self.start + step * story.STEP, min(row, last_day + (row - last_day) % in_a_day)


def simulate_field(start: float) -> Field:
    """The same `start` gives the same field."""
    hours = np.arange(-HISTORY, 0, HOUR)
    steps = np.arange(-RUN_UP, LAST_DAY + DAY, story.STEP)
    kept = np.r_[np.ones(len(hours), bool), steps >= 0]
    ages, year, fine = np.r_[hours, steps], slice(len(hours)), slice(len(hours), None)
    field = Field(start, start + ages[kept], {}, {}, [])
    for number, line in enumerate(LINES):
        random = np.random.default_rng(number)
        true, operation = _operate(random, line, start, ages)
        past = simulate(line.pipe, Operation(*(column[year] for column in operation)), HOUR)
        operation.condensation[~kept] = np.where(ages[~kept] < -RUN_UP / 2, past.liquid[-1] / (RUN_UP / 2), 0.0)
        present = simulate(line.pipe, Operation(*(column[fine] for column in operation)), story.STEP)

        true["p_in"], true["p_out"] = np.r_[past.inlet_pressure, present.inlet_pressure], operation.outlet_pressure
        if line.two_meters:
            true["flow_out"] = true["flow_in"] * np.r_[past.outflow, present.outflow] / operation.inflow
        for role, values in true.items():
            field.readings[f"{line.name}.{role}"] = _read(random, role, values)[kept]
        field.readings[f"{line.name}.p_out"][_during(line.outages, ages[kept]) > 0] = np.nan
        field.liquid[line.name] = np.r_[past.liquid, present.liquid][kept]
        for age, way in line.cleanings:
            volume = past.pigged[np.searchsorted(hours, age)] * random.normal(1, 0.03)
            field.cleanings.append(SimulatedCleaning(line.name, start + age, way, round(float(volume), 1)))
    # The town's own midnight is the story's start, so that it tells the same story at whatever hour that is.
    for tag, values in town.simulate_readings(steps[steps >= 0]).items():
        field.readings[f"{town.NAME}.{tag}"] = np.r_[np.full(len(hours), np.nan), np.round(values, 4)]
    return field


def _during(episodes: Sequence[Episode], ages: Floats) -> Floats:
    total = np.zeros(len(ages))
    for start, duration, size in episodes:
        total += np.interp(ages - start, [0, RAMP, duration, duration + RAMP], [0, size, size, 0])
    return total


def _operate(random: Generator, line: FieldLine, start: float, ages: Floats) -> tuple[dict[str, Floats], Operation]:
    """Winter raises the flow, and its cold soil the condensation."""
    # Season and weather stand still from the story's start, so that its last day can be repeated.
    weather_ages = np.minimum(ages, 0) + HISTORY
    order = np.argsort(weather_ages)

    def weather(period: float) -> Floats:
        noise = wander(random, weather_ages[order], period)
        noise -= noise[-1] * np.linspace(0, 1, len(noise)) ** 8  # so that the story begins on a usual day
        return noise[np.argsort(order)]

    dates = start + np.minimum(ages, 0)
    soil = soil_temperature(MEAN_SOIL, _SOIL_SWING, _COLDEST, dates)
    demand = 1 + 0.08 * np.cos(2 * np.pi * (dates / YEAR - 0.05))
    daily = np.sin(2 * np.pi * ages / DAY)
    flow = line.flow * demand / demand[-1] * (1 + 0.02 * weather(6 * DAY) + line.daily_swing * daily)
    flow *= 1 + _during(line.surges, ages)
    outlet = line.outlet_pressure * (1 + 0.008 * weather(2 * DAY))
    warmth = 0.7 * weather(9 * DAY)
    t_in = line.inlet_temperature + warmth + 0.3 * daily
    t_out = soil + (t_in - soil) * np.exp(-_COOLING)
    dew_point = line.water_dew_point + warmth + _during(line.wet_periods, ages)
    true = {"flow_in": flow, "t_in": t_in, "t_out": t_out, "water_dew_point_in": dew_point}
    if line.hydrocarbon_dew_point is not None:
        true["hydrocarbon_dew_point_in"] = line.hydrocarbon_dew_point + warmth

    entering, leaving = (saturated_content(ZERO_CELSIUS + celsius, outlet) for celsius in (dew_point, t_out))
    water = np.maximum(entering - leaving, 0) * flow / DAY / WATER_DENSITY + _during(line.carry_overs, ages)
    pig = np.where(np.isin(ages, [age for age, _ in line.cleanings]), 0.98, 0.0)
    # The simulated pipe has one temperature. Warmer gas loses as much pressure as this much more gas would.
    mean = ZERO_CELSIUS + soil + (t_in - soil) / _COOLING
    inflow = flow * line.pipe.standard_density / DAY * np.sqrt(mean / line.pipe.temperature)
    return true, Operation(inflow, outlet, water, pig)


def _read(random: Generator, role: str, true: Floats) -> Floats:
    """Returns noisy readings, in barg, m³/d or °C."""
    noise = random.normal(size=len(true))
    if role.startswith("p_"):
        return np.round((true * (1 + 3e-4 * noise) - ATMOSPHERE) / 1e5, 4)
    return np.round(true * (1 + 3e-3 * noise)) if role.startswith("flow_") else np.round(true + 0.1 * noise, 2)
