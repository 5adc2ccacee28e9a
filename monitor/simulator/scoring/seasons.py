"""Scores the forecast on four simulated years of a wet line: three to learn from, and one to forecast."""

import tempfile
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.engine.replay import Replay
from monitor.lines.records.evidence import Record
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY, HOUR
from monitor.services.history_import import Importer
from monitor.services.outlooks import Outlooks
from monitor.simulator.line import Operation, simulate
from monitor.simulator.scoring import cases
from monitor.simulator.scoring.cases import SECTION, Case, Figures, Progress, each_line, wander
from monitor.store.database import connect

STEP = HOUR
YEAR = 365 * DAY
METHODS = ("forecast", "same_as_last_year", "paper_coefficients")


class Score(NamedTuple):
    """Holds each method's mean error over the twelve months, as a share of that year's peak."""

    errors: dict[str, float]
    in_range: float


def four_years(random: Generator, case: Case, times: Floats) -> Operation:
    """Cold weather raises both the flow and the condensation. Each winter and each week is its own."""
    age = times - times[0]
    cold = np.cos(2 * np.pi * (times / (365.2425 * DAY) - random.uniform(0.03, 0.15)))
    weather = 0.2 * wander(random, age, 180 * DAY)
    demand = cold + weather + 0.25 * wander(random, age, 6 * DAY)
    flow = (1 + random.uniform(0.05, 0.25) * demand) * (1 + random.uniform(0, 0.08) * np.sin(2 * np.pi * age / DAY))
    chill = np.maximum(cold + weather + 0.1 * wander(random, age, 20 * DAY) + random.uniform(0, 1.2), 0)
    condensation = chill / chill.mean() * case.capacity / (random.uniform(150, 700) * DAY)
    pig = np.zeros(len(times))
    runs = np.cumsum(random.uniform(90, 420, 20)) * DAY - 60 * DAY
    runs = runs[runs < age[-1]]
    pig[(runs / STEP).astype(int)] = random.uniform(0.95, 1, len(runs))
    outlet = case.outlet_pressure * (1 + 0.02 * wander(random, age, DAY))
    return Operation(flow * case.usual_flow, outlet, condensation, pig)


def forecast_trial(seed: list[int]) -> dict[str, Score]:
    """Scores the fourth year twice: left alone, and with cleanings whose dates the forecast is told."""
    case = cases.random_case(random := np.random.default_rng(seed))
    now = datetime(2025, int(random.integers(1, 13)), 1, tzinfo=UTC).timestamp()
    times = np.arange(now - 3 * YEAR, now + YEAR, STEP)
    operation, past = four_years(random, case, times), times < now
    filled = random.random()
    truths = {
        "left_alone": simulate(case.pipe, operation._replace(pig=operation.pig * past), STEP, filled),
        "cleaned": simulate(case.pipe, operation, STEP, filled),
    }
    history = cases.measure(random, case, times, operation, truths["cleaned"])
    kept = past.copy()
    for start in random.uniform(times[0], now - 60 * DAY, 3):
        kept &= (times < start) | (times > start + random.uniform(5, 40) * DAY)
    pigs = np.flatnonzero(operation.pig * past)
    # One cleaning in five is never written down.
    records = [
        Record(SECTION, "cleaning", times[n], truths["cleaned"].pigged[n] * random.normal(1, 0.03))
        for n in pigs[random.random(len(pigs)) > 0.2]
    ]

    site = cases.site_of(random, case)
    with tempfile.TemporaryDirectory() as folder, closing(connect(Path(folder))) as store:
        store.execute("PRAGMA synchronous = OFF")
        importer = Importer(store, site, now)
        replay = Replay(site, importer.records_with(records))
        replay.prepare(len(times))
        for outcome in replay.run(cases.rows_of(history, kept)):
            importer.take(outcome)
        importer.finish()
        outlooks = Outlooks(site, store, outcome.samples[-1])
        planned = {"left_alone": [], "cleaned": times[(operation.pig > 0) & ~past].tolist()}
        forecasts = {name: outlooks.make(SECTION, now, dates).forecast.months for name, dates in planned.items()}

    months = times.astype("datetime64[s]").astype("datetime64[M]")
    scores = {}
    for name, forecast in forecasts.items():
        if not forecast:
            return {}
        ahead = [np.datetime64(month.month) for month in forecast]
        # "Same as last year" is given last year's true volumes, which no real line has.
        true, last_year = (
            np.array([truths[name].liquid[months == m - back].mean() for m in ahead]) for back in (0, 12)
        )
        ours, by_paper, low, high = (
            np.array([getattr(month, key) or 0.0 for month in forecast])
            for key in ("liquid_m3", "by_coefficient_m3", "liquid_low_m3", "liquid_high_m3")
        )
        errors = np.abs(np.array([ours, last_year, by_paper]) - true).mean(axis=1) / true.max()
        scores[name] = Score(
            dict(zip(METHODS, errors.tolist(), strict=True)), float(np.mean((low <= true) & (true <= high)))
        )
    return scores


def run_seasons(lines: int, seed: int, jobs: int, progress: Progress) -> Figures:
    """Errors are shares of the year's peak."""
    scored = [scores for scores in each_line(forecast_trial, lines, seed, jobs, progress) if scores]
    figures: Figures = {"lines": lines, "lines_with_a_forecast": len(scored)}
    for year in scored[0] if scored else ():
        for method in METHODS:
            figures[f"{year}_{method}_error"] = float(np.mean([scores[year].errors[method] for scores in scored]))
        figures[f"{year}_in_range"] = float(np.mean([scores[year].in_range for scores in scored]))
    return figures
