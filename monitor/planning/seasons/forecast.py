"""The liquid in a section over the next twelve months, and when to clean it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.lines.model.structs import SectionModel
from monitor.lines.results import finite
from monitor.lines.sample import Sample
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY
from monitor.physics.year import month_of
from monitor.planning.seasons.daily_history import Past, by_month, seasonal_coefficients
from monitor.planning.seasons.scenarios import DRAWS, Futures, from_the_past, from_the_soil

HORIZON = 400
RANGE = (0.05, 0.95)
LEFT_BY_A_CLEANING = 0.02
# Clean this many days before the soonest tenth of the futures spills.
NOTICE = 7
SMALLEST_SPILL = 1.0
# Of the scale of volume, until a cleaning has set it: with a profile, and without.
MODELLED_SPREAD, ASSUMED_SPREAD = 0.7, 3.0
STALE_AFTER = 31 * DAY


class Month(NamedTuple):
    month: str  # like 2027-01
    liquid_m3: float
    liquid_low_m3: float
    liquid_high_m3: float
    critical_m3: float
    flow_kg_s: float | None
    growth_m3_d: float
    coefficient: float | None  # the paper's k_c
    by_coefficient_m3: float | None


class Forecast(NamedTuple):
    basis: str | None  # "history" or "condensation"; None if there is no forecast
    missing: list[str]
    months: Sequence[Month] = ()
    full_month: str | None = None
    clean_by: str | None = None
    growth_m3_d: float | None = None  # over the year
    ceiling_m3: float | None = None


class Outset(NamedTuple):
    """What a forecast starts from. `sample` is the section's state, if it has a usable one."""

    now: float
    model: SectionModel
    sample: Sample | None
    soil_wave: tuple[float, float]


def forecast(outset: Outset, past: Past, cleanings: Sequence[float] = ()) -> Forecast:
    """If nothing is done but the `cleanings`. The same inputs give the same forecast."""
    now, model, sample, wave = outset
    times, random = (now // DAY + 0.5 + np.arange(HORIZON)) * DAY, np.random.default_rng(0)
    missing = [] if past.has_a_year else ["year_of_history"]
    if sample is None or sample.time < now - STALE_AFTER:
        return Forecast(None, [*missing, "recent_result"])
    volume = float(sample.liquid_m3) if past.wet or sample.held_m3 > 0 else 0.0
    if past.has_a_year:
        basis, futures = "history", from_the_past(past, times, random)
        futures = futures._replace(rates=futures.rates * past.wet)
    elif sample.water_content_kg_m3 > 0 or (sample.hydrocarbon_dew_point_k > 0 and model.heavy_ends >= 0):
        basis, futures = "condensation", from_the_soil(model, sample, wave, past, times, random)
        missing += ["water_dew_point"] * (not sample.water_content_kg_m3 > 0) + ["soil_swing"] * bool(
            model.soil_swing == 0
        )
        missing += ["heavy_ends"] * bool(sample.hydrocarbon_dew_point_k > 0 and np.isnan(model.heavy_ends))
    else:
        return Forecast(None, [*missing, "water_dew_point"])

    paths, first_spills = _live_through(futures, volume, np.isin(times // DAY, np.floor(np.array(cleanings) / DAY)))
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
            Month(
                str(month),
                liquid,
                min(low, liquid),
                max(high, liquid),
                float(np.median(futures.ceilings[:, days])),
                finite(flows[number] / model.meter_share),
                float(futures.rates[:, days].mean()),
                finite(coefficients[number]),
                finite(coefficients[number] * volume),
            )
        )
    soonest, likely = np.quantile(first_spills, [0.1, 0.5], method="lower")
    return Forecast(
        basis,
        missing,
        months,
        full_month=str(dates[likely].astype("datetime64[M]")) if likely <= 365 else None,
        clean_by=str(dates[max(soonest - NOTICE, 0)].astype("datetime64[D]")) if soonest <= 365 else None,
        growth_m3_d=float(futures.rates[:, :365].mean()),
        ceiling_m3=float(np.median(futures.ceilings[:, :365])),
    )


def _live_through(futures: Futures, start: float, cleaned: Array) -> tuple[Floats, Floats]:
    """Each draw's volume on each day, and the first day on which it spills."""
    # A line that holds this much today can hold it, whatever the draw says.
    proven = np.maximum(start / np.maximum(futures.ceilings[:, :7].max(axis=1, keepdims=True), 1e-9), 1).clip(1, 2)
    ceilings = futures.ceilings * proven ** np.exp(-np.arange(HORIZON) / 60)
    volume, paths, spills = np.full(DRAWS, start), np.zeros((DRAWS, HORIZON)), np.ones((DRAWS, HORIZON + 1), bool)
    for day in range(HORIZON):
        held = volume * (LEFT_BY_A_CLEANING if cleaned[day] else 1.0)
        volume = np.maximum(held + futures.rates[:, day], 0)
        # A swept line passes on all that condenses, and has nothing to be cleaned of.
        spills[:, day] = (volume > ceilings[:, day]) & (held > SMALLEST_SPILL)
        volume = paths[:, day] = np.minimum(volume, ceilings[:, day])
    return paths, spills.argmax(axis=1)
