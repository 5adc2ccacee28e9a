"""Carries out the product's cleaning plans on a simulated line."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.engine.replay import Replay
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY
from monitor.planning.cleaning.plan import PricedWay
from monitor.planning.outlook import StoredSection, make_outlook
from monitor.simulator.line import Operation, simulate
from monitor.simulator.scoring import cases
from monitor.simulator.scoring.cases import SECTION, STEP, Case, Figures, Progress, each_line
from monitor.store.tables.days import COLUMNS

# A way that truly takes out less than this share of the liquid is easy to predict, so the others are also scored apart.
REAL_CLEANING = 0.1
WATCHED_FOR = 2 * DAY
FINE_STEP = 30.0
TRUE_DRAIN_SHARES = {"drip": (0.2, 0.4), "expansion_chamber": (0.5, 0.7), "uzg": (0.9, 0.95)}


class TriedWay(NamedTuple):
    way: str
    in_range: bool
    share: float  # these three as shares of the liquid that was there
    error: float
    width: float
    highest_pressure: float  # over the limit


def plan_trial(seed: list[int]) -> list[TriedWay]:
    """A line that has never been calibrated is watched for two days; then each way of its plan is tried on it."""
    random = np.random.default_rng(seed)
    case, filled = cases.random_case(random), random.uniform(0.2, 1.0)
    times = np.arange(0, WATCHED_FOR, STEP)
    calm = _calm(case, times)
    truth = simulate(case.pipe, calm, STEP, filled)
    limit = truth.inlet_pressure.max() * random.uniform(1.1, 1.6)
    drains = {
        int(rise): str(random.choice(list(TRUE_DRAIN_SHARES)))
        for rise in random.integers(len(case.pipe.rising), size=2)
    }
    places = ", ".join(
        f'{{ at = "{case.pipe.chainage[case.pipe.rising[n]]} m", kind = "{kind}" }}' for n, kind in drains.items()
    )
    site = cases.site_of(
        random,
        case,
        f'max_pressure = "{limit} Pa a"\nmin_pressure = "{case.outlet_pressure * random.uniform(0.3, 0.8)} Pa a"\n'
        f'cleaning = {{ max_flow = "{case.usual_flow * random.uniform(1.3, 3.5)} kg/s", outlet_valve = true, '
        f"pig_traps = true, drains = [{places}] }}",
    )
    replay = Replay(site)
    replay.prepare(len(times))
    *_, outcome = replay.run(cases.measure(random, case, times, calm, truth))
    stored = StoredSection(outcome.samples[-1, 0], dict.fromkeys(COLUMNS, np.zeros(0)), [], [], lambda time: {})
    plan = make_outlook(site, replay.engine.model, SECTION, 0, stored, WATCHED_FOR).plan

    tried = []
    for way in plan.ways:
        fine = np.arange(-DAY, way.duration_s + DAY, FINE_STEP)
        done = simulate(case.pipe, _operation(random, case, fine, way), FINE_STEP, filled)
        expelled = done.received[fine >= 0].sum() + done.pigged.sum()
        if way.way == "drain":
            expelled = sum(done.stock[n] * random.uniform(*TRUE_DRAIN_SHARES[kind]) for n, kind in drains.items())
        low, high, there = way.expelled_low_m3, way.expelled_high_m3, truth.liquid[-1]
        error, pressure = abs(way.expelled_m3 - expelled) / there, done.inlet_pressure.max() / limit
        inside = bool(low <= expelled <= high)
        tried.append(TriedWay(way.way, inside, expelled / there, error, (high - low) / there, pressure))
    return tried


def _calm(case: Case, times: Floats) -> Operation:
    return Operation(*(np.full(len(times), value) for value in (case.usual_flow, case.outlet_pressure, 0.0, 0.0)))


def _operation(random: Generator, case: Case, times: Floats, way: PricedWay) -> Operation:
    """The plan begins at time zero."""
    operation, settings = _calm(case, times), way.settings
    if way.way == "pig":
        operation.pig[np.searchsorted(times, 0)] = random.uniform(0.9, 1)
    elif way.way == "pack_and_release":
        corners = np.cumsum([0, settings["shut_s"], settings["opening_s"]])
        pressures = [case.outlet_pressure, settings["pack_to_pa"], case.outlet_pressure]
        operation.outlet_pressure[:] = np.interp(times, corners, pressures)
    elif way.way != "drain":
        steps = way.steps or [settings]
        spans = [settings["ramp_s"] / len(steps), settings["hold_s"]] * len(steps)
        corners = np.cumsum([0, *spans, settings["ramp_s"]])
        for column, key in ((operation.inflow, "flow_kg_s"), (operation.outlet_pressure, "p_out_pa")):
            column[:] = np.interp(times, corners, [column[0], *np.repeat([s[key] for s in steps], 2), column[0]])
    return operation


def run_plans(lines: int, seed: int, jobs: int, progress: Progress) -> Figures:
    """Errors and widths are shares of the liquid that was there."""
    tried = [way for ways in each_line(plan_trial, lines, seed, jobs, progress) for way in ways]
    real = [way for way in tried if way.share >= REAL_CLEANING]

    def in_range(ways: list[TriedWay]) -> float | None:
        return float(np.mean([way.in_range for way in ways])) if ways else None

    return {
        "lines": lines,
        "ways_carried_out": len(tried),
        "expelled_in_range": in_range(tried),
        "real_cleanings": len(real),
        "real_cleanings_in_range": in_range(real),
        "real_cleanings_median_error": float(np.median([way.error for way in real])) if real else None,
        "real_cleanings_median_width": float(np.median([way.width for way in real])) if real else None,
        **{
            f"{name}_in_range": in_range([way for way in tried if way.way == name])
            for name in sorted({way.way for way in tried})
        },
        "highest_pressure_over_limit": max((way.highest_pressure for way in tried), default=None),
    }
