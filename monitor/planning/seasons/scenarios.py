"""Possible years ahead of a section: from its own past, or from the soil's temperature and the gas's dew points."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.lines.model.structs import SectionModel
from monitor.lines.quality.condensation import trace_condensation
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY
from monitor.physics.heavy_ends import CONDENSATE_DENSITY
from monitor.physics.temperature import outlet_temperature
from monitor.physics.water import LIGHTEST_WATER, MOLES_PER_M3, WATER_DENSITY, saturated_content
from monitor.physics.year import YEAR, soil_temperature
from monitor.planning.seasons.daily_history import DailyHistory, by_month, month_weights, recent_growth
from monitor.planning.seasons.fill_rates import RATES, fit_fill_model

DRAWS = 200
# As standard deviations of logarithms: one year's weather against another's, and the two condensation rates.
WEATHER_DOUBT, CEILING_DOUBT = 0.2, 0.1
WATER_DOUBT, HYDROCARBON_DOUBT = 0.3, 0.55
UNSEEN_CEILING_DOUBT = 0.3
# Gas that enters this close to the soil's temperature is taken to follow it through the year.
FOLLOWS_SOIL = 3.0


class Scenarios(NamedTuple):
    """Draw × day, in m³."""

    rates: Floats  # a day
    ceilings: Floats


def _factors(random: Generator, doubt: float) -> Floats:
    return np.exp(random.normal(0, doubt, (DRAWS, 1)))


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
    return Scenarios(rates * _factors(random, WEATHER_DOUBT), ceilings * _factors(random, CEILING_DOUBT))


def from_condensation(
    model: SectionModel, sample: Sample, wave: tuple[float, float], past: DailyHistory, times: Floats, random: Generator
) -> Scenarios:
    """The gas keeps today's flow and dew points. A month that has not been seen holds what today does."""
    middles = YEAR * (np.arange(12) + 0.5) / 12
    soil_now = soil_temperature(model.soil_temperature, *wave, sample.time)
    soils = soil_temperature(model.soil_temperature, *wave, middles)
    water, hydrocarbons, drying = DAY * np.array([_balance(model, sample, soil_now, s) for s in soils]).T
    monthly = water * _factors(random, WATER_DOUBT) + hydrocarbons * _factors(random, HYDROCARBON_DOUBT)
    monthly -= drying * random.random((DRAWS, 1))
    if lately := recent_growth(past):
        # What the line has gained beyond that balance was carried over into it, and is taken to keep coming.
        growth, error, days = lately
        beyond = random.normal(growth, error, DRAWS) - monthly @ month_weights(days).mean(axis=0)
        monthly += beyond.clip(0)[:, None] * _factors(random, WEATHER_DOUBT)
    critical = np.nan_to_num(by_month(past.times, past.critical), nan=sample.critical_m3)
    ceilings = month_weights(times) @ critical * _factors(random, UNSEEN_CEILING_DOUBT)
    return Scenarios(monthly @ month_weights(times).T, ceilings)


def _balance(model: SectionModel, now: Sample, soil_now: float, soil: float) -> tuple[float, float, float]:
    """In m³/s: the water and the hydrocarbons that condense, and the most water that the gas can take up."""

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
