"""Runs the field through its year and its story, and reads its instruments."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.physics.arrays import Floats
from monitor.physics.constants import ATMOSPHERE, DAY, HOUR, ZERO_CELSIUS
from monitor.physics.water import WATER_DENSITY, saturated_content
from monitor.physics.year import YEAR, soil_temperature, soil_wave
from monitor.simulator import story, town
from monitor.simulator.field.lines import LINES, Episode, FieldLine
from monitor.simulator.line import Operation, simulate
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


class SimulatedCleaning(NamedTuple):
    section: str
    time: float
    way: str
    volume: float


class Field(NamedTuple):
    """Hourly before `start`, and from then in the story's steps. The town is watched only from `start`."""

    start: float
    times: Floats
    readings: dict[str, Floats]  # by tag; NaN while an instrument is out
    liquid: dict[str, Floats]  # the truth
    cleanings: list[SimulatedCleaning]

    def rows_from(self, time: float) -> Iterator[tuple[float, int]]:
        """Without end: the time of each step from the one that is under way, and its row."""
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


def _during(spells: Sequence[Episode], ages: Floats) -> Floats:
    total = np.zeros(len(ages))
    for start, duration, size in spells:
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
    dew_point = line.water_dew_point + warmth + _during(line.wet_spells, ages)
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
    """In barg, m³/d and °C."""
    noise = random.normal(size=len(true))
    if role.startswith("p_"):
        return np.round((true * (1 + 3e-4 * noise) - ATMOSPHERE) / 1e5, 4)
    return np.round(true * (1 + 3e-3 * noise)) if role.startswith("flow_") else np.round(true + 0.1 * noise, 2)
