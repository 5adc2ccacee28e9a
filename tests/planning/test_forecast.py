from datetime import UTC, datetime

import numpy as np
import pytest

from monitor.lines.records.evidence import Record
from monitor.planning.outlook import ranking_row
from tests.planning.sections import CRITICAL, NOW, holding, outlook_of, times_for
from tests.sample_lines import DAY, HOUR, WITH_PROFILE, readings

DEW_POINT = {"water_dew_point_in": "degC"}


def sawtooth(times, rate, cleanings):
    """`rate` is in m³ a day, at each time."""
    gathered = np.cumsum(np.broadcast_to(rate, len(times))) * (times[1] - times[0]) / DAY
    last = np.searchsorted(times, np.r_[times[0], cleanings])[np.searchsorted(cleanings, times, side="right")]
    return gathered - gathered[last]


def test_the_month_in_which_a_steadily_filling_line_is_full_is_named_despite_cleanings_and_a_gap(tmp_path):
    times, cleanings = times_for(800), NOW - np.array([620, 400, 130]) * DAY
    volume = sawtooth(times, 0.3, cleanings)
    kept = (times < NOW - 330 * DAY) | (times > NOW - 290 * DAY)
    # Only one of the three cleanings was written down.
    records = [Record("north", "cleaning", cleanings[0])]
    forecast = outlook_of(tmp_path, times[kept], holding(volume[kept], times[kept]), records=records).forecast

    assert (forecast.basis, forecast.missing) == ("history", [])
    assert [month.month for month in forecast.months] == [f"2026-{month:02}" for month in range(1, 13)]
    for number, month in enumerate(forecast.months[:5]):
        expected = 0.3 * (130 + 15 + 30.2 * number)
        assert month.liquid_m3 == pytest.approx(expected, rel=0.1)
        assert month.liquid_low_m3 < expected < month.liquid_high_m3
    full = np.datetime64("2026-01-01") + round(CRITICAL / 0.3 - 130)
    assert abs(np.datetime64(forecast.full_month) - full.astype("datetime64[M]")) <= 1
    assert full - 120 < np.datetime64(forecast.clean_by) < full


def test_a_line_that_fills_only_in_winter_is_forecast_to_rest_in_summer(tmp_path):
    times = times_for(800)
    winter = np.isin(times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12, [10, 11, 0, 1])
    volume = sawtooth(times, 0.25 * winter, NOW - np.array([500, 150]) * DAY)
    months = outlook_of(tmp_path, times, holding(volume, times)).forecast.months
    assert months[0].growth_m3_d == pytest.approx(0.25, rel=0.25)
    assert abs(months[8].liquid_m3 - months[4].liquid_m3) < 2
    assert months[6].liquid_m3 == pytest.approx(0.25 * (61 + 59), rel=0.12)


def test_a_planned_cleaning_starts_the_count_again(tmp_path):
    times = times_for(400)
    columns = holding(sawtooth(times, 0.2, [NOW - 250 * DAY]), times)
    first_of_march = datetime(2026, 3, 1, tzinfo=UTC).timestamp()
    months = outlook_of(tmp_path, times, columns, planned=[first_of_march]).forecast.months
    assert months[1].liquid_m3 == pytest.approx(0.2 * 295, rel=0.1)
    assert months[5].liquid_m3 == pytest.approx(0.2 * 107, rel=0.2)


def test_the_papers_coefficient_is_each_months_volume_over_this_months(tmp_path):
    times = times_for(365)
    by_month = np.array([40, 44, 48, 44, 40, 36, 32, 28, 24, 28, 32, 36])
    volume = by_month[times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12]
    months = outlook_of(tmp_path, times, holding(volume, times)).forecast.months
    assert [month.coefficient for month in months] == pytest.approx(by_month / 36, rel=0.03)


def test_without_a_year_it_goes_by_the_soil_and_the_dew_point_and_says_so(tmp_path):
    times = times_for(10, HOUR)
    columns = holding(20, times, water_dew_point_in=10)
    forecast = outlook_of(tmp_path, times, columns, tags=DEW_POINT, head='[soil]\nsurface_swing = "12 K"\n').forecast
    assert (forecast.basis, forecast.missing) == ("condensation", ["year_of_history"])
    growth = [month.growth_m3_d for month in forecast.months]
    # At 1.2 m the soil is coldest about four weeks after the surface, and warmest half a year on.
    assert np.argmax(growth) == 1 and growth[1] > 0 > growth[7]


def test_with_neither_history_nor_dew_point_there_is_no_forecast_and_both_are_named(tmp_path):
    times = times_for(10, HOUR)
    outlook = outlook_of(tmp_path, times, holding(20, times))
    assert outlook.forecast.basis is None and outlook.forecast.months == []
    assert outlook.forecast.missing == ["year_of_history", "water_dew_point"]
    assert outlook.second_opinion.missing == ["water_dew_point"]
    assert "water_dew_point" in outlook.quality.missing


def test_a_dry_line_is_not_forecast_to_fill(tmp_path):
    times = times_for(380)
    outlook = outlook_of(tmp_path, times, holding(0, times))
    assert outlook.forecast.clean_by is None and outlook.plan.reason == "no_liquid"
    assert max(month.liquid_m3 for month in outlook.forecast.months) == 0


def test_old_results_make_no_plan_and_no_forecast(tmp_path):
    times = times_for(10, HOUR, end=NOW - 40 * DAY)
    outlook = outlook_of(tmp_path, times, holding(20, times), WITH_PROFILE)
    assert outlook.plan.reason == "no_recent_result" and "recent_result" in outlook.forecast.missing
    assert ranking_row(outlook).liquid_m3 is None


@pytest.mark.parametrize(
    ("growth", "drained", "verdict"),
    [(0.27, 0, "agrees"), (0.27, 60, "more_than_condensed"), (-0.6, 0, "less_than_condensed")],
)
def test_the_second_opinion_is_what_condensed_less_what_was_drained(tmp_path, growth, drained, verdict):
    times = times_for(100)
    start = 10 if growth > 0 else 62
    columns = holding(start + growth * (times - times[0]) / DAY, times, t_in=32, water_dew_point_in=30)
    records = [Record("north", "drained", NOW - 50 * DAY, drained)] if drained else []
    outlook = outlook_of(tmp_path, times, columns, tags=DEW_POINT, records=records)
    second = outlook.second_opinion
    # By Bukacek, saturated gas holds 2.34 g/m³ at 30 °C and 1.49 MPa, and 0.74 at 10 °C and 1.4 MPa.
    assert second.water_m3 == pytest.approx((2.34 - 0.74) * 200_000 * 99.4 / 998e3, rel=0.06)
    assert (second.removed_m3, second.verdict) == (drained, verdict)


def test_without_a_year_a_line_that_is_seen_to_fill_goes_on_filling_though_its_gas_is_dry(tmp_path):
    times = times_for(120)
    columns = holding(0.5 * (times - times[0]) / DAY, times, water_dew_point_in=-10)
    forecast = outlook_of(tmp_path, times, columns, tags=DEW_POINT).forecast
    assert forecast.months[0].liquid_m3 == pytest.approx(0.5 * 135, rel=0.05)
    assert forecast.full_month == "2026-03"  # 96 m³ after 73 more days


def test_a_swept_line_passes_on_what_condenses_and_needs_no_cleaning(tmp_path):
    times = times_for(30)
    columns = readings(np.full(len(times), 1.5e6), noise=1)
    columns |= {"north.t_in": np.full(len(times), 38.0), "north.water_dew_point_in": np.full(len(times), 35.0)}
    outlook = outlook_of(tmp_path, times, columns, tags=DEW_POINT)
    second = outlook.second_opinion
    assert (outlook.forecast.full_month, outlook.forecast.clean_by) == (None, None)
    assert (second.verdict, second.liquid_m3) == ("agrees", 0)
    assert second.passed_on_m3 == second.water_m3 > 30
