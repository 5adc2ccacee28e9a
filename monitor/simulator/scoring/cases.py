"""Draws random lines with their operation and their instruments, and runs a trial on many of them."""

import math
import multiprocessing
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.random import Generator

from connectors.files.history.file import HistoryBlock
from connectors.reading import Quality
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY, HOUR
from monitor.simulator.line import WATER, G, Operation, Pipe, Truth
from monitor.site.load import load_site
from monitor.site.schema.site import Site

STEP = 300.0
SECTION = "line"
SURVEY_SPACING = 50.0
SURVEY_NOISE = 0.1
AIMS = {
    "large_slugs_warned_of": "aim: at least 0.95",
    "false_alarms_per_line_year": "aim: at most 1",
    "volume_in_range": "aim: at least 0.9",
    "calibrated_median_error": "aim: at most 0.1",
    "causes_told_apart": "aim: at least 0.9",
    "left_alone_forecast_error": "aim: under 0.087, and under the next two",
    "cleaned_forecast_error": "aim: under 0.087, and under the next two",
    "expelled_in_range": "aim: at least 0.9",
    "highest_pressure_over_limit": "aim: at most 1",
}

Result = TypeVar("Result")
Progress = Callable[[int], None]
# A figure is None where there was nothing to count.
Figures = dict[str, float | None]


@dataclass(frozen=True)
class Case:
    pipe: Pipe
    outlet_pressure: float
    usual_flow: float  # kg/s
    capacity: float  # roughly what it holds at that flow, in m³
    catcher: float
    pressure_accuracy: float
    flow_accuracy: float
    meters: tuple[str, ...]


def random_case(random: Generator) -> Case:
    """Draws a line of 5 to 40 km, 150 to 700 mm and 1 to 7 MPa, with 2 to 10 rises of 0.2° to 6°."""
    length, diameter = random.uniform(5e3, 40e3), random.choice([0.15, 0.205, 0.309, 0.41, 0.514, 0.7])
    count = int(random.integers(2, 11))
    runs = random.uniform(0.3, 1.0, 2 * count)
    runs *= length / runs.sum()
    sines = np.sin(np.radians(_log_uniform(random, 0.4, 3.0) * np.exp(random.uniform(-0.7, 0.7, count))))
    heights = np.clip(sines * runs[1::2], 3.0, 80.0)
    climbs = np.c_[-heights * random.uniform(0.8, 1.2, count), heights].ravel()
    pipe = Pipe(
        np.r_[0, np.cumsum(runs)],
        150 + np.r_[0, np.cumsum(climbs)],
        diameter,
        relative_density=random.uniform(0.57, 0.68),
        temperature=random.uniform(277, 290),
        wall_factor=random.uniform(1.0, 1.15),
        sweep_factor=np.exp(random.normal(0, 0.2) + random.normal(0, 0.1, count)),
        holdup_factor=np.exp(random.normal(0, 0.2) + random.normal(0, 0.1, count)),
        liquid_speed=random.uniform(0.15, 0.5),
    )
    pressure = _log_uniform(random, 1e6, 7e6)
    density = pipe.density(pressure)
    froude = math.sqrt(min(0.75 * math.sqrt(np.median(heights / runs[1::2])), 0.35)) * random.uniform(0.35, 0.7)
    speed = froude * math.sqrt((WATER - density) * G * diameter / density)
    capacity = pipe.area * runs[1::2].sum() / (1 + 1.078 * speed)
    meters = (("flow_in",), ("flow_out",), ("flow_in", "flow_out"))[random.integers(3)]
    return Case(
        pipe,
        pressure,
        speed * density * pipe.area,
        capacity,
        catcher=max(round(capacity * random.uniform(0.03, 0.2)), 2),
        pressure_accuracy=random.choice([0.0005, 0.001, 0.0025]),
        flow_accuracy=random.choice([0.005, 0.01, 0.02]),
        meters=meters,
    )


def with_wall(case: Case, efficiency: float) -> Case:
    return replace(case, pipe=replace(case.pipe, wall_factor=efficiency**-2))


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def wander(random: Generator, times: Floats, period: float) -> Floats:
    """Returns smooth noise of about unit size that changes over `period`."""
    knots = np.arange(0, times[-1] + 2 * period, period)
    return np.interp(times, knots, random.normal(size=len(knots)))


def _pulse(times: Floats, start: float, duration: float, ramp: float) -> Floats:
    return np.interp(times, [start, start + ramp, start + duration, start + duration + ramp], [0, 1, 1, 0])


def year_of_operation(random: Generator, case: Case, *, wet: bool) -> tuple[Floats, Operation]:
    """The year has seasons, a daily swing, six surges of 30 to 120 %, two shut-ins and three pig runs."""
    times = np.arange(0, 365 * DAY, STEP)
    flow = 1 + 0.15 * np.sin(2 * np.pi * (times / (365 * DAY) + random.random()))
    flow *= 1 + random.uniform(0, 0.12) * np.sin(2 * np.pi * times / DAY) + 0.02 * wander(random, times, 2 * DAY)
    surges = [
        random.uniform(0.3, 1.2) * _pulse(times, start, random.uniform(8, 48) * HOUR, random.uniform(600, 3600))
        for start in random.uniform(10 * DAY, 360 * DAY, 6)
    ]
    flow *= 1 + np.max(surges, axis=0)
    for start in random.uniform(5 * DAY, 360 * DAY, 2):
        flow *= 1 - _pulse(times, start, random.uniform(4, 12) * HOUR, 1200)
    pig = np.zeros(len(times))
    pig[((np.array([70, 160, 270]) + random.uniform(-25, 25, 3)) * DAY / STEP).astype(int)] = random.uniform(0.95, 1, 3)
    season = 1 + 0.6 * np.sin(2 * np.pi * (times / (365 * DAY) + random.random()))
    condensation = wet * season * case.capacity / (random.uniform(40, 250) * DAY)
    outlet = case.outlet_pressure * (1 + 0.02 * wander(random, times, DAY))
    return times, Operation(flow * case.usual_flow, outlet, condensation, pig)


def fortnight_of_operation(random: Generator, case: Case, *, wet: bool) -> tuple[Floats, Operation]:
    """The flow swings by 30 % each day; no surge, shut-in or pig helps the diagnosis."""
    times = np.arange(0, 14 * DAY, STEP)
    flow = case.usual_flow * (1 + 0.13 * np.sin(2 * np.pi * (times / DAY + random.random())))
    condensation = np.full(len(times), wet * case.capacity / (random.uniform(40, 250) * DAY))
    outlet = case.outlet_pressure * (1 + 0.02 * wander(random, times, DAY))
    return times, Operation(flow, outlet, condensation, np.zeros(len(times)))


def measure(
    random: Generator, case: Case, times: Floats, operation: Operation, truth: Truth, offset: float = 0.0
) -> HistoryBlock:
    """Each instrument has a bias and a drift within its accuracy, noise of a third of it, and drop-outs."""

    def read(true: Floats, accuracy: float) -> Floats:
        bias = np.clip(random.uniform(-0.8, 0.8) + 0.2 * wander(random, times, 60 * DAY), -1, 1)
        return true * (1 + accuracy * (bias + random.normal(0, 1 / 3, len(times))))

    flows = {"flow_in": operation.inflow, "flow_out": truth.outflow}
    temperature = np.full(len(times), case.pipe.temperature)
    values = np.array(
        [
            read(truth.inlet_pressure, case.pressure_accuracy) + offset,
            read(operation.outlet_pressure, case.pressure_accuracy),
            *(read(temperature, 0.5 / case.pipe.temperature) for _ in range(2)),
            *(read(flows[meter], case.flow_accuracy) for meter in case.meters),
        ]
    ).T
    quality = np.zeros(values.shape, np.int8)
    for start in random.integers(len(times), size=round(times[-1] / (30 * DAY))):
        quality[start : start + random.integers(1, 36), random.integers(values.shape[1])] = Quality.BAD
    return HistoryBlock(times, values, quality)


def rows_of(history: HistoryBlock, rows: Array) -> HistoryBlock:
    return HistoryBlock(history.times[rows], history.values[rows], history.quality[rows])


def site_of(random: Generator, case: Case, more_keys: str = "") -> Site:
    """Returns the site as its engineer would write it: with a surveyed profile, and none of the true factors."""
    pipe = case.pipe
    chainage = np.linspace(0, pipe.chainage[-1], round(pipe.chainage[-1] / SURVEY_SPACING))
    survey = np.interp(chainage, pipe.chainage, pipe.elevation) + random.normal(0, SURVEY_NOISE, len(chainage))
    tags = [
        f'{end} = {{ unit = "Pa a", accuracy = "{100 * case.pressure_accuracy:g} %" }}' for end in ("p_in", "p_out")
    ]
    tags += [f'{end} = {{ unit = "K" }}' for end in ("t_in", "t_out")]
    tags += [f'{meter} = {{ unit = "kg/s", accuracy = "{100 * case.flow_accuracy:g} %" }}' for meter in case.meters]
    lines = [
        f'[site]\ncycle = "{STEP:g} s"\n[sections.{SECTION}]\nprofile = "route.csv"',
        more_keys,
        f'length = "{pipe.chainage[-1]:.0f} m"\ninner_diameter = "{pipe.diameter} m"',
        f'soil_temperature = "{pipe.temperature:.0f} K"\nslug_catcher = "{case.catcher} m3"',
        f"gas = {{ relative_density = {pipe.relative_density:.2f} }}\n[sections.{SECTION}.tags]",
        *tags,
    ]
    with tempfile.TemporaryDirectory() as name:
        np.savetxt(
            Path(name, "route.csv"), np.c_[chainage, survey], "%.2f", ",", header="chainage_m,elevation_m", comments=""
        )
        Path(name, "site.toml").write_text("\n".join(lines))
        return load_site(Path(name, "site.toml"))


def each_line(
    trial: Callable[[list[int]], Result], lines: int, seed: int, jobs: int, progress: Progress
) -> list[Result]:
    """Runs the trial on each line. Its argument seeds that line's random numbers."""
    seeds = [[seed, number] for number in range(lines)]
    outcomes = [trial(seeds[0])]  # alone, so that the others find the machine code ready
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for outcome in (pool.map if jobs > 1 else map)(trial, seeds[1:]):
            outcomes.append(outcome)
            if len(outcomes) % 10 == 0:
                progress(len(outcomes))
    return outcomes
