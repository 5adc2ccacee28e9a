"""Many trials, summed up."""

import multiprocessing
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import numpy as np

from monitor.simulator.scoring.trials import Year, diagnosis_trial, year_trial

CAUSES = ("liquid", "roughness", "offset")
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


def _one_line(seed: int, number: int) -> tuple[Year, list[str]]:
    generators = [np.random.default_rng([seed, number, part]) for part in range(1 + len(CAUSES))]
    return year_trial(generators[0]), [diagnosis_trial(*pair) for pair in zip(generators[1:], CAUSES, strict=True)]


def each_line(
    trial: Callable[[int, int], Result], lines: int, seed: int, jobs: int, progress: Progress
) -> list[Result]:
    outcomes = [trial(seed, 0)]  # alone, so that the others find the machine code ready
    with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
        for outcome in (pool.map if jobs > 1 else map)(trial, [seed] * (lines - 1), range(1, lines)):
            outcomes.append(outcome)
            if len(outcomes) % 10 == 0:
                progress(len(outcomes))
    return outcomes


def run_campaign(lines: int, seed: int, jobs: int, progress: Progress) -> Figures:
    outcomes = each_line(_one_line, lines, seed, jobs, progress)
    total: Counter[str] = sum((year.counts for year, _ in outcomes), Counter())
    errors = np.concatenate([year.calibrated_errors for year, _ in outcomes])
    verdicts = np.array([verdicts for _, verdicts in outcomes])
    right = verdicts == CAUSES

    def share(part: str, whole: str) -> float | None:
        return total[part] / total[whole] if total[whole] else None

    return {
        "line_years": lines,
        "large_slugs": total["slugs"],
        "large_slugs_warned_of": share("warned", "slugs"),
        "large_slugs_announced_on_their_way": share("announced", "slugs"),
        "slug_alarms_per_line_year": total["slug_alarms"] / lines,
        "false_alarms_per_line_year": (total["false_slug"] + total["false_cleaning"]) / lines,
        "other_false_alarms_per_line_year": total["false_other"] / lines,
        "volume_in_range": share("volumes_in_range", "volumes"),
        "calibrated_median_error": float(np.median(errors)) if len(errors) else None,
        "causes_told_apart": float(right.mean()),
        **{f"{cause}_recognised": float(share) for cause, share in zip(CAUSES, right.mean(axis=0), strict=True)},
        "wrong_cause_named": float((~right & np.isin(verdicts, CAUSES)).mean()),
    }
