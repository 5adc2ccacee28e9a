"""Runs a trial on many simulated lines, in several processes."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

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
