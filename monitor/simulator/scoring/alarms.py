"""Runs the product on a simulated line, and holds what it said against the truth."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from connectors.files.history.file import HistoryBlock
from monitor.engine.replay import Replay
from monitor.lines.diagnostics.diagnosis import CAUSE_NAMES
from monitor.lines.records.evidence import SETTLED_BY, Record
from monitor.physics.arrays import Floats, Structs
from monitor.physics.constants import DAY, HOUR
from monitor.simulator.line import Truth, simulate
from monitor.simulator.scoring import cases
from monitor.simulator.scoring.cases import SECTION, STEP, Case, Figures, Progress, each_line
from monitor.site.schema.site import Site
from monitor.store.tables.journal import Entry

CAUSES = ("liquid", "roughness", "offset")
WET_SHARE = 0.75
SLUG_SPAN = 6 * HOUR
# A slug has arrived when this much of it has.
FRONT = 0.1
OTHER_ALARMS = ("imbalance", "unexplained_resistance", "instrument_suspect")


class Year(NamedTuple):
    counts: Counter[str]
    calibrated_errors: Floats  # relative, once a day


def watch(site: Site, history: HistoryBlock, records: Iterable[Record] = ()) -> tuple[Structs, list[Entry]]:
    replay = Replay(site, records)
    replay.prepare(len(history.times))
    outcomes = list(replay.run(history))
    wanted = ("liquid_m3", "liquid_low_m3", "liquid_high_m3", "cause")
    columns = {name: np.concatenate([outcome.samples[name][:, 0] for outcome in outcomes]) for name in wanted}
    return columns, [event for outcome in outcomes for event in outcome.events]


def year_trial(random: Generator) -> Year:
    case, wet = cases.random_case(random), bool(random.random() < WET_SHARE)
    times, operation = cases.year_of_operation(random, case, wet=wet)
    truth = simulate(case.pipe, operation, STEP, filled=wet * random.random())
    pigs = np.flatnonzero(operation.pig)
    records = [Record(SECTION, "cleaning", times[n], truth.pigged[n] * random.normal(1, 0.03)) for n in pigs]
    results, events = watch(cases.site_of(random, case), cases.measure(random, case, times, operation, truth), records)

    # What a full line passes on day by day is no slug.
    surplus = np.maximum(truth.received - 3 * operation.condensation * STEP, 0)
    counts = _score_alarms(case, times, truth, surplus, events)
    known = np.isfinite(results["liquid_m3"]) & (truth.liquid > 1)
    inside = (results["liquid_low_m3"] <= truth.liquid) & (truth.liquid <= results["liquid_high_m3"])
    counts.update(volumes=int(known.sum()), volumes_in_range=int((known & inside).sum()))
    calibrated = known & (times > times[pigs[1]] + SETTLED_BY) & (times % DAY == 0)
    return Year(counts, np.abs(results["liquid_m3"][calibrated] / truth.liquid[calibrated] - 1))


def _score_alarms(case: Case, times: Floats, truth: Truth, surplus: Floats, events: list[Entry]) -> Counter[str]:
    def active(alarm: str, time: float) -> bool:
        earlier = [event for event in events if event.alarm == alarm and event.time <= time]
        return bool(earlier) and earlier[-1].event != "cleared"

    counts: Counter[str] = Counter()
    for arrival in large_slugs(times, surplus, case.catcher):
        on_its_way = active("slug_ejection", arrival)
        counts.update(slugs=1, announced=on_its_way, warned=on_its_way or active("slug_risk", arrival))
    for event in (event for event in events if event.event == "raised"):
        if event.alarm == "slug_ejection":
            came = surplus[(times >= event.time - HOUR) & (times < event.time + DAY)].sum()
            counts.update(slug_alarms=1, false_slug=bool(came < max(1.0, 0.1 * float(event.details["slug_m3"] or 0))))
        elif event.alarm == "cleaning_due":
            counts.update(false_cleaning=bool(truth.liquid[round(event.time / STEP)] < 1))
        elif event.alarm in OTHER_ALARMS:
            counts.update({"false_other": 1, event.alarm: 1})
    return counts


def large_slugs(times: Floats, surplus: Floats, catcher: float) -> list[float]:
    """Returns the arrival time of each slug that brought more than the catcher holds within six hours."""
    total, span = np.r_[0, np.cumsum(surplus)], round(SLUG_SPAN / STEP)
    large = np.r_[False, total[span:] - total[:-span] > catcher, False]
    arrivals = []
    for first, last in np.flatnonzero(np.diff(large)).reshape(-1, 2):
        size = total[last + span - 1] - total[first]
        arrivals.append(float(times[np.searchsorted(total, total[first] + min(FRONT * size, catcher)) - 1]))
    return arrivals


def diagnosis_trial(random: Generator, cause: str) -> str:
    """Returns the cause that the product names after a fortnight on a line with one fault, large enough to see."""
    while True:
        case = cases.random_case(random)
        if cause == "roughness":
            case = cases.with_wall(case, random.uniform(0.6, 0.85))
        times, operation = cases.fortnight_of_operation(random, case, wet=cause == "liquid")
        truth = simulate(case.pipe, operation, STEP, filled=(cause == "liquid") * random.uniform(0.1, 1.2))
        floor = 2 * case.pressure_accuracy * case.outlet_pressure
        climb = case.pipe.elevation[-1] - case.pipe.elevation[0]
        head = case.pipe.density(case.outlet_pressure) * 9.81 * climb
        friction = float(np.mean(truth.inlet_pressure - operation.outlet_pressure - truth.liquid_drop)) - head
        offset = (cause == "offset") * random.choice([-1, 1]) * random.uniform(3, 10) * (floor + 0.1 * friction)
        size = {
            "liquid": truth.liquid_drop[-1],
            "roughness": friction * (1 - 1 / case.pipe.wall_factor),
            "offset": offset,
        }
        if abs(size[cause]) > 3 * floor:
            break
    results, _ = watch(cases.site_of(random, case), cases.measure(random, case, times, operation, truth, offset))
    return CAUSE_NAMES[results["cause"][-1]]


def _one_line(seed: list[int]) -> tuple[Year, list[str]]:
    generators = [np.random.default_rng([*seed, part]) for part in range(1 + len(CAUSES))]
    return year_trial(generators[0]), [diagnosis_trial(*pair) for pair in zip(generators[1:], CAUSES, strict=True)]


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
