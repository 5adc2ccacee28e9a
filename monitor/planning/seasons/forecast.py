"""The liquid in a section over the next twelve months, and when to clean it."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from monitor.lines.model.structs import SectionModel
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY
from monitor.physics.year import month_of
from monitor.planning.answer import Answer, Figure
from monitor.planning.seasons.daily_history import DailyHistory, by_month, seasonal_coefficients
from monitor.planning.seasons.scenarios import DRAWS, Scenarios, from_condensation, from_history

HORIZON = 400
RANGE = (0.05, 0.95)
LEFT_BY_A_CLEANING = 0.02
# Clean this many days before the soonest tenth of the scenarios spills.
NOTICE = 7
SMALLEST_SPILL = 1.0
# Of the scale of volume, until a cleaning has set it: with a profile, and without.
MODELLED_SPREAD, ASSUMED_SPREAD = 0.7, 3.0
STALE_AFTER = 31 * DAY


class ForecastMonth(Answer):
    month: str = Field(description="Like 2027-01")
    liquid_m3: float
    liquid_low_m3: float
    liquid_high_m3: float
    critical_m3: float
    flow_kg_s: Figure
    growth_m3_d: float
    coefficient: Figure = Field(description="The seasonal coefficient k_c of Bratakh 2008")
    by_coefficient_m3: Figure


class Forecast(Answer):
    basis: str | None = Field(description="history or condensation; null if there is no forecast")
    missing: list[str]
    months: list[ForecastMonth] = []
    full_month: str | None = None
    clean_by: str | None = None
    growth_m3_d: Figure = Field(default=None, description="The mean over the year")
    ceiling_m3: Figure = None


def forecast(
    model: SectionModel,
    sample: Sample | None,
    wave: tuple[float, float],
    past: DailyHistory,
    now: float,
    cleanings: Sequence[float] = (),
) -> Forecast:
    """The year ahead, if nothing is done but the `cleanings`. The same inputs give the same forecast.

    `sample` is the section's state, if it has a usable one, and `wave` is the soil's yearly temperature wave.
    """
    times, random = (now // DAY + 0.5 + np.arange(HORIZON)) * DAY, np.random.default_rng(0)
    missing = [] if past.has_a_year else ["year_of_history"]
    if sample is None or sample.time < now - STALE_AFTER:
        return Forecast(basis=None, missing=[*missing, "recent_result"])
    volume = float(sample.liquid_m3) if past.wet or sample.held_m3 > 0 else 0.0
    if past.has_a_year:
        basis, scenarios = "history", from_history(past, times, random)
        scenarios = scenarios._replace(rates=scenarios.rates * past.wet)
    elif sample.water_content_kg_m3 > 0 or (sample.hydrocarbon_dew_point_k > 0 and model.heavy_ends >= 0):
        basis, scenarios = "condensation", from_condensation(model, sample, wave, past, times, random)
        missing += ["water_dew_point"] * (not sample.water_content_kg_m3 > 0) + ["soil_swing"] * bool(
            model.soil_swing == 0
        )
        missing += ["heavy_ends"] * bool(sample.hydrocarbon_dew_point_k > 0 and np.isnan(model.heavy_ends))
    else:
        return Forecast(basis=None, missing=[*missing, "water_dew_point"])

    paths, first_spills = _simulate(scenarios, volume, np.isin(times // DAY, np.floor(np.array(cleanings) / DAY)))
    spread = np.nan_to_num(model.volume_spread, nan=MODELLED_SPREAD if model.has_profile else ASSUMED_SPREAD)
    doubtful = paths * (1 + spread) ** random.normal(0, 0.5, (DRAWS, 1))
    doubtful += (sample.liquid_high_m3 - sample.liquid_low_m3) / 8 * random.normal(size=(DRAWS, 1))
    coefficients = seasonal_coefficients(past, now - DAY) if past.has_a_year else np.full(12, np.nan)
    flows = np.nan_to_num(by_month(past.times, past.flow), nan=sample.flow_kg_s)
    dates = times.astype("datetime64[s]")
    months = []
    for month in dates[15].astype("datetime64[M]") + np.arange(12):
        days = dates.astype("datetime64[M]") == month
        number, liquid = int(month_of(times[days][0])), float(np.median(paths[:, days].mean(axis=1)))
        low, high = np.quantile(doubtful[:, days].mean(axis=1), RANGE).clip(0).tolist()
        months.append(
            ForecastMonth(
                month=str(month),
                liquid_m3=liquid,
                liquid_low_m3=min(low, liquid),
                liquid_high_m3=max(high, liquid),
                critical_m3=float(np.median(scenarios.ceilings[:, days])),
                flow_kg_s=flows[number] / model.meter_share,
                growth_m3_d=scenarios.rates[:, days].mean(),
                coefficient=coefficients[number],
                by_coefficient_m3=coefficients[number] * volume,
            )
        )
    soonest, likely = np.quantile(first_spills, [0.1, 0.5], method="lower")
    return Forecast(
        basis=basis,
        missing=missing,
        months=months,
        full_month=str(dates[likely].astype("datetime64[M]")) if likely <= 365 else None,
        clean_by=str(dates[max(soonest - NOTICE, 0)].astype("datetime64[D]")) if soonest <= 365 else None,
        growth_m3_d=float(scenarios.rates[:, :365].mean()),
        ceiling_m3=float(np.median(scenarios.ceilings[:, :365])),
    )


def _simulate(scenarios: Scenarios, start: float, cleaned: Array) -> tuple[Floats, Floats]:
    """Each draw's volume on each day, and the first day on which it spills."""
    # A line that holds this much today can hold it, whatever the draw says.
    proven = np.maximum(start / np.maximum(scenarios.ceilings[:, :7].max(axis=1, keepdims=True), 1e-9), 1).clip(1, 2)
    ceilings = scenarios.ceilings * proven ** np.exp(-np.arange(HORIZON) / 60)
    volume, paths, spills = np.full(DRAWS, start), np.zeros((DRAWS, HORIZON)), np.ones((DRAWS, HORIZON + 1), bool)
    for day in range(HORIZON):
        held = volume * (LEFT_BY_A_CLEANING if cleaned[day] else 1.0)
        volume = np.maximum(held + scenarios.rates[:, day], 0)
        # A swept line passes on all that condenses, and has nothing to be cleaned of.
        spills[:, day] = (volume > ceilings[:, day]) & (held > SMALLEST_SPILL)
        volume = paths[:, day] = np.minimum(volume, ceilings[:, day])
    return paths, spills.argmax(axis=1)
