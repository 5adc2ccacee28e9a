"""Many trials of forecasts and of cleaning plans, summed up."""

import numpy as np

from monitor.simulator.scoring.campaign import Figures, Progress, each_line
from monitor.simulator.scoring.cleanings import TriedWay, plan_trial
from monitor.simulator.scoring.seasons import METHODS, Score, forecast_trial

# A way that truly takes out less than this share of the liquid is easy to predict, so the others are also scored apart.
REAL_CLEANING = 0.1


def _one_forecast(seed: int, number: int) -> dict[str, Score]:
    return forecast_trial(np.random.default_rng([seed, number]))


def _one_plan(seed: int, number: int) -> list[TriedWay]:
    return plan_trial(np.random.default_rng([seed, number]))


def run_seasons(lines: int, seed: int, jobs: int, progress: Progress) -> Figures:
    """Errors are shares of the year's peak."""
    scored = [scores for scores in each_line(_one_forecast, lines, seed, jobs, progress) if scores]
    figures: Figures = {"lines": lines, "lines_with_a_forecast": len(scored)}
    for year in scored[0] if scored else ():
        for method in METHODS:
            figures[f"{year}_{method}_error"] = float(np.mean([scores[year].errors[method] for scores in scored]))
        figures[f"{year}_in_range"] = float(np.mean([scores[year].in_range for scores in scored]))
    return figures


def run_plans(lines: int, seed: int, jobs: int, progress: Progress) -> Figures:
    """Errors and widths are shares of the liquid that was there."""
    tried = [way for ways in each_line(_one_plan, lines, seed, jobs, progress) for way in ways]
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
