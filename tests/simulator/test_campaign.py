import numpy as np
import pytest

from monitor.simulator.line import Operation, simulate
from monitor.simulator.scoring.alarms import large_slugs
from monitor.simulator.scoring.cleanings import run_plans
from monitor.simulator.scoring.seasons import run_seasons
from monitor.simulator.story import PIPE
from tests.commands import slugwatch_json
from tests.sample_lines import DAY, HOUR, inlet_pressure


def test_the_simulated_line_conserves_liquid_and_is_the_textbook_pipe_when_dry():
    times = np.arange(0, 5 * DAY, 300)
    flow = np.where(times < 3 * DAY, 200_000, 500_000) * PIPE.standard_density / DAY
    wet = np.where(times > HOUR, 20 / DAY, 0)
    truth = simulate(PIPE, Operation(flow, 1.4e6 + 0 * times, wet, 0.5 * (times == DAY)), 300)
    assert truth.liquid[-1] + truth.received.sum() + truth.pigged.sum() == pytest.approx(wet.sum() * 300)
    assert truth.inlet_pressure[5] - 1.4e6 == pytest.approx(
        PIPE.wall_factor * (inlet_pressure(200_000) - 1.4e6), rel=0.05
    )
    (arrival,) = large_slugs(times, np.maximum(truth.received - 3 * wet * 300, 0), 15)
    assert 3 * DAY < arrival < 3 * DAY + 3 * HOUR


def test_a_slice_of_the_campaign_is_near_its_aims():
    """Twelve lines are too few to hold to the aims themselves; these bounds catch a method that has broken."""
    figures = slugwatch_json("campaign", "--lines", 12, "--seed", 7, "--jobs", 1)
    assert figures["large_slugs"] >= 10
    assert figures["large_slugs_warned_of"] >= 0.8
    assert figures["false_alarms_per_line_year"] <= 2
    assert figures["volume_in_range"] >= 0.9
    assert figures["calibrated_median_error"] <= 0.15
    assert figures["causes_told_apart"] >= 0.9


def test_a_slice_of_the_forecasts_beats_last_year_and_the_papers_coefficients():
    """Too few lines to hold to the aim of 8.7 % itself."""
    figures = run_seasons(6, 7, 1, print)
    assert figures["lines_with_a_forecast"] == 6
    for year in ("left_alone", "cleaned"):
        others = (figures[f"{year}_{method}_error"] for method in ("same_as_last_year", "paper_coefficients"))
        assert figures[f"{year}_forecast_error"] < min(0.13, *others)


def test_plans_carried_out_expel_what_they_predicted_and_pass_no_limit():
    figures = run_plans(8, 7, 1, print)
    assert figures["real_cleanings"] >= 10
    assert figures["expelled_in_range"] >= 0.9
    assert figures["highest_pressure_over_limit"] <= 1
