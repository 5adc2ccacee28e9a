"""Forecasts the liquid in a section over the next twelve months, and when to clean it.

The possible years come from the section's own past, or from the soil's temperature and the gas's dew points.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field

from monitor.lines.model.structs import SectionModel
from monitor.lines.quality.along_line import trace_condensation
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY
from monitor.physics.temperature import outlet_temperature
from monitor.physics.wet_gas import CONDENSATE_DENSITY, LIGHTEST_WATER, MOLES_PER_M3, WATER_DENSITY, saturated_content
from monitor.physics.year import YEAR, month_of, soil_temperature
from monitor.planning.answer import Answer, Figure
from monitor.planning.seasons.history import (
    RATES,
    DailyHistory,
    by_month,
    fit_fill_model,
    month_weights,
    recent_growth,
    seasonal_coefficients,
)

HORIZON = 400
RANGE = (0.05, 0.95)
LEFT_BY_A_CLEANING = 0.02
# Clean this many days before the soonest tenth of the scenarios spills.
NOTICE = 7
SMALLEST_SPILL = 1.0
# Of the scale of volume, until a cleaning has set it: with a profile, and without.
MODELLED_SPREAD, ASSUMED_SPREAD = 0.7, 3.0
STALE_AFTER = 31 * DAY
DRAWS = 200
# As standard deviations of logarithms: one year's weather against another's, and the two condensation rates.
WEATHER_SIGMA, CEILING_SIGMA = 0.2, 0.1
WATER_SIGMA, HYDROCARBON_SIGMA = 0.3, 0.55
UNSEEN_CEILING_SIGMA = 0.3
# Gas that enters this close to the soil's temperature is taken to follow it through the year.
FOLLOWS_SOIL = 3.0


class Scenarios(NamedTuple):
    """The arrays are draw × day, in m³."""

    rates: Floats  # a day
    ceilings: Floats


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
    """Forecasts the year ahead, if nothing is done but the `cleanings`. The same inputs give the same forecast.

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
    uncertain = paths * (1 + spread) ** random.normal(0, 0.5, (DRAWS, 1))
    uncertain += (sample.liquid_high_m3 - sample.liquid_low_m3) / 8 * random.normal(size=(DRAWS, 1))
    coefficients = seasonal_coefficients(past, now - DAY) if past.has_a_year else np.full(12, np.nan)
    flows = np.nan_to_num(by_month(past.times, past.flow), nan=sample.flow_kg_s)
    dates = times.astype("datetime64[s]")
    months = []
    for month in dates[15].astype("datetime64[M]") + np.arange(12):
        days = dates.astype("datetime64[M]") == month
        number, liquid = int(month_of(times[days][0])), float(np.median(paths[:, days].mean(axis=1)))
        low, high = np.quantile(uncertain[:, days].mean(axis=1), RANGE).clip(0).tolist()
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
    """Returns each draw's volume on each day, and the first day on which it spills."""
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


def _factors(random: Generator, sigma: float) -> Floats:
    return np.exp(random.normal(0, sigma, (DRAWS, 1)))


def from_history(past: DailyHistory, times: Floats, random: Generator) -> Scenarios:
    """Each draw lives through the flows of one past year, a week early or late."""
    fill = fit_fill_model(past, DRAWS, random)
    count, year = len(past.times), YEAR / DAY
    years_back = random.integers(max(round(count / year), 1), size=(DRAWS, 1))
    in_last_year = count - 1 - ((past.times[-1] - times) / DAY + random.uniform(-7, 7, (DRAWS, 1))) % year
    in_any_year = in_last_year - years_back * year
    lent, latest = (
        fill.log_ceilings(np.rint(days).astype(int).clip(0, count - 1))
        for days in (np.where(in_any_year < 0, in_any_year + year, in_any_year), in_last_year)
    )
    # A field declines, so an old year lends its shape, and shares the level with the last.
    ceilings = np.exp(lent + (latest - lent).mean(axis=1, keepdims=True) / 2)
    rates = fill.draws[:, RATES] @ month_weights(times).T
    return Scenarios(rates * _factors(random, WEATHER_SIGMA), ceilings * _factors(random, CEILING_SIGMA))


def from_condensation(
    model: SectionModel, sample: Sample, wave: tuple[float, float], past: DailyHistory, times: Floats, random: Generator
) -> Scenarios:
    """The gas keeps today's flow and dew points. A month that has not been seen holds what today does."""
    middles = YEAR * (np.arange(12) + 0.5) / 12
    soil_now = soil_temperature(model.soil_temperature, *wave, sample.time)
    soils = soil_temperature(model.soil_temperature, *wave, middles)
    water, hydrocarbons, drying = DAY * np.array([_balance(model, sample, soil_now, s) for s in soils]).T
    monthly = water * _factors(random, WATER_SIGMA) + hydrocarbons * _factors(random, HYDROCARBON_SIGMA)
    monthly -= drying * random.random((DRAWS, 1))
    if lately := recent_growth(past):
        # What the line has gained beyond that balance was carried over into it, and is taken to keep coming.
        growth, error, days = lately
        beyond = random.normal(growth, error, DRAWS) - monthly @ month_weights(days).mean(axis=0)
        monthly += beyond.clip(0)[:, None] * _factors(random, WEATHER_SIGMA)
    critical = np.nan_to_num(by_month(past.times, past.critical), nan=sample.critical_m3)
    ceilings = month_weights(times) @ critical * _factors(random, UNSEEN_CEILING_SIGMA)
    return Scenarios(monthly @ month_weights(times).T, ceilings)


def _balance(model: SectionModel, now: Sample, soil_now: float, soil: float) -> tuple[float, float, float]:
    """Returns the water and the hydrocarbons that condense, and the most water that the gas can take up, in m³/s."""

    def outlet(inlet: float, around: float) -> Array:
        return outlet_temperature(inlet, around, 0.0, now.metered_flow, np.pi * model.diameter * model.length)

    then: Any = np.array([now]).view(np.recarray)[0]
    then.t_in_k += (soil - soil_now) * (abs(now.t_in_k - soil_now) < FOLLOWS_SOIL)
    then.t_out_k += outlet(then.t_in_k, soil) - outlet(now.t_in_k, soil_now)
    then.soil_k = soil
    trace_condensation(model, then)
    undersaturation = max(saturated_content(then.t_out_k, now.p_out_pa) - now.water_content_kg_m3, 0.0)
    drying = (
        undersaturation * now.metered_flow / (now.molar_mass * MOLES_PER_M3) * (model.liquid_density > LIGHTEST_WATER)
    )
    water, hydrocarbons, drying = np.nan_to_num([then.water_drop_kg_s, then.hydrocarbon_drop_kg_s, drying])
    return water / WATER_DENSITY, hydrocarbons / CONDENSATE_DENSITY, drying / WATER_DENSITY
