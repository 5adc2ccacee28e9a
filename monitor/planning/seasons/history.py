"""Learns from a section's past how fast it fills in each month, and how much it holds before it spills.

Each day the volume grows by that month's rate, up to a ceiling: the day's critical volume, corrected by
a factor and a power of its Froude number. The count starts again from what was seen after every cleaning,
and also every few weeks, so that one wet winter is not taken for a fault of all that follows it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from monitor.lines.records.evidence import SETTLED_BY, Record, Series
from monitor.physics.arrays import Array, Floats
from monitor.physics.constants import DAY
from monitor.physics.year import YEAR, month_of

LONGEST_MEMORY = 6 * YEAR
# A day counts once this share of its results is there.
SEEN_SHARE = 0.25
LONG_GAP = 14
# With no record of it, a fall to this share within two days is still taken for a cleaning.
SHARP_FALL = 0.6
MONTHS_OF_A_YEAR = 10
RECENT_DAYS, FEWEST_DAYS = 90, 14
SPAN = 24
# Over a span, the volume strays by this share of the peak, and by this share of its usual growth.
VOLUME_SIGMA, GROWTH_SIGMA = 0.01, 0.15
# What is believed before the days are seen: of the rates' bends and swings, in usual rates; and of the ceiling.
BEND_SIGMA, SWING_SIGMA = 0.4, 2.0
FACTOR_SIGMA, POWER_SIGMA = 0.3, 0.7
# Where the model says that all is swept, a real line may still hold something.
LEAST_CEILING = 0.03
# A draw is twelve rates in m³ a day, the logarithm of the ceiling's factor, and its power.
RATES, FACTOR, POWER = slice(12), 12, 13


class DailyHistory(NamedTuple):
    """Each array has a value for each day from the first that was seen to the last, and NaN on those not seen."""

    times: Floats
    volume: Floats
    critical: Floats  # at the day's fastest gas
    log_froude: Floats  # the logarithm of that gas's Froude number, less a constant
    flow: Floats
    restart: NDArray[np.bool_]  # the volume does not follow from the day before's
    wet: bool

    @property
    def has_a_year(self) -> bool:
        months = np.unique(month_of(self.times[np.isfinite(self.volume)]))
        return len(self.times) >= 360 and len(months) >= MONTHS_OF_A_YEAR


def daily_history(days: Series, records: Iterable[Record], volume_scale: float) -> DailyHistory:
    """Lays the days on an unbroken calendar, and converts their volumes to today's calibration."""
    seen = np.isfinite(days["liquid_m3"]) & (days["ok_results"] >= SEEN_SHARE * days["results"])
    seen &= days["time"] > days["time"].max(initial=0) - LONGEST_MEMORY
    known = {name: column[seen] for name, column in days.items()}
    first = known["time"][0] if seen.any() else 0.0
    places = np.rint((known["time"] - first) / DAY).astype(int)
    count = places.max(initial=-1) + 1

    def spread(values: Array) -> Floats:
        laid = np.full(count, np.nan)
        laid[places] = values
        return laid

    scale = np.nan_to_num(volume_scale / known["volume_scale"], nan=1.0)
    volume = spread(known["liquid_m3"] * scale)
    broken = [places[1:][np.diff(places) > LONG_GAP] - 1, _sharp_falls(volume)]
    for record in records:
        if not record.withdrawn and record.kind != "ejection":
            broken.append(np.floor((record.time + np.array([0, SETTLED_BY]) - first) / DAY).astype(int))
    breaks = np.concatenate(broken)
    breaks = breaks[(breaks >= 0) & (breaks < count - 1)]
    volume[breaks] = np.nan  # such a day is part before and part after
    left = np.flatnonzero(np.isfinite(volume))
    restart = np.zeros(count, bool)
    restart[left[np.searchsorted(left, np.r_[-1, breaks])] if len(left) else []] = True
    return DailyHistory(
        first + DAY * np.arange(count),
        volume,
        spread(known["lowest_critical_m3"] * scale),
        spread(np.log(known["highest_flow_kg_s"] / np.sqrt(known["gas_density_kg_m3"]))),
        spread(known["flow_kg_s"]),
        restart,
        wet=bool((known["liquid_low_m3"] > 0.1 * known["liquid_m3"]).sum() > 2),
    )


def _sharp_falls(volume: Floats) -> Array:
    known = np.flatnonzero(np.isfinite(volume))
    before, after = volume[known[:-2]], volume[known[2:]]
    large = before - after > 0.1 * volume[known].max(initial=0)
    return known[1:-1][large & (after < SHARP_FALL * before)]


def recent_growth(past: DailyHistory) -> tuple[float, float, Floats] | None:
    """Returns the m³ a day that the line has lately gained between cleanings, its standard error, and the days used."""
    seen = np.isfinite(past.volume) & (past.times > past.times.max(initial=0) - RECENT_DAYS * DAY)
    if not past.wet or seen.sum() < FEWEST_DAYS:
        return None
    runs = np.unique(np.cumsum(past.restart, dtype=int)[seen], return_inverse=True)[1]
    days, volume = (
        values - (np.bincount(runs, values) / np.bincount(runs))[runs]
        for values in (past.times[seen] / DAY, past.volume[seen])
    )
    if days @ days < FEWEST_DAYS**3 / 24:
        return None
    growth = days @ volume / (days @ days)
    # The days of one week err alike.
    return float(growth), float(np.std(volume - growth * days) * np.sqrt(7 / (days @ days))), past.times[seen]


def by_month(times: Floats, values: Floats) -> Floats:
    """Returns the mean of each calendar month, from January, or NaN where the month has no value."""
    known = np.isfinite(values)
    months = month_of(times[known]).astype(int)
    with np.errstate(invalid="ignore"):
        return np.bincount(months, values[known], 12) / np.bincount(months, minlength=12)


def month_weights(times: Floats) -> Floats:
    """Returns the weight of each month at each time (time × month), interpolating between the months' middles."""
    place = (times / YEAR * 12 - 0.5) % 12
    distance = np.abs((place[:, None] - np.arange(12) + 6) % 12 - 6)
    return np.array(np.maximum(1 - distance, 0))


def seasonal_coefficients(past: DailyHistory, now: float) -> Floats:
    """Returns k_c, each month's volume over this month's (Bratakh 2008, eq. 3.20). It takes no account of cleanings."""
    monthly = by_month(past.times, past.volume)
    present = monthly[int(month_of(now))]
    return monthly / present if present > 0 else np.full(12, np.nan)


class FillModel(NamedTuple):
    draws: Floats
    log_critical: Floats  # of each past day, with the gaps filled
    log_froude: Floats

    def log_ceilings(self, days: Array) -> Array:
        return (
            self.log_critical[days]
            + self.draws[..., FACTOR, None]
            + self.draws[..., POWER, None] * self.log_froude[days]
        )


def fit_fill_model(past: DailyHistory, count: int, random: Generator) -> FillModel:
    """Draws `count` sets of rates and ceilings that agree with the history."""
    from scipy.optimize import least_squares

    seen = np.isfinite(past.volume)
    peak = float(np.quantile(past.volume[seen], 0.98)) or 1.0
    log_critical = _filled(past, np.log(past.critical + LEAST_CEILING * peak))
    log_froude = _filled(past, past.log_froude - np.nanmean(past.log_froude))
    weights = month_weights(past.times)
    summed = np.cumsum(weights, axis=0)
    gains = past.volume[10:] - past.volume[:-10]
    usual_rate = max(float(np.mean(gains[gains > 0])) / 10 if (gains > 0).any() else 0.0, peak / 3650)
    priors, restarts = _priors(usual_rate), _restarts(past)
    # The days of one span err alike, so together they count as one.
    sigma = np.hypot(VOLUME_SIGMA * peak, GROWTH_SIGMA * usual_rate * SPAN) * np.sqrt(SPAN / 2)

    def follow(draw: Floats) -> tuple[Floats, Floats, Array]:
        ceilings = np.exp(FillModel(draw, log_critical, log_froude).log_ceilings(slice(None)))
        return ceilings, *_follow(weights @ draw[RATES], ceilings, restarts)

    def misses(draw: Floats) -> Floats:
        return np.concatenate([(follow(draw)[1] - past.volume)[seen] / sigma, priors @ draw])

    def slopes(draw: Floats) -> Floats:
        ceilings, volume, since = follow(draw)
        held = np.where(volume[since] == ceilings[since], ceilings[since], 0.0)
        by_day = np.c_[summed - summed[since], held, held * log_froude[since]]
        return np.concatenate([by_day[seen] / sigma, priors])

    # A ceiling that is never touched has no slope, so one search starts just under the highest volumes.
    touching = float(np.quantile((np.log(past.volume + LEAST_CEILING * peak) - log_critical)[seen], 0.95))
    scales = np.r_[np.full(12, usual_rate), FACTOR_SIGMA, POWER_SIGMA]
    starts = (np.r_[scales[RATES], factor, 0.0] for factor in (touching, max(touching + 0.3, 0.0)))
    best = min(
        (least_squares(misses, x, slopes, x_scale=scales, ftol=1e-3, max_nfev=20) for x in starts),
        key=lambda fit: fit.cost,
    )

    covariance = np.linalg.pinv(best.jac.T @ best.jac, hermitian=True)
    draws = random.multivariate_normal(best.x, covariance, count, method="eigh", check_valid="ignore")
    # A line that never spilled shows only that its ceiling is higher, so the factor's doubt is one-sided.
    steps = np.sinh(np.linspace(-4, 4, 41))
    factors = best.x[FACTOR] + steps / steps[-1] * 4 * FACTOR_SIGMA
    costs = np.array([(misses(np.r_[best.x[RATES], factor, best.x[POWER]]) ** 2).sum() / 2 for factor in factors])
    chances = np.exp(costs.min() - costs) * np.gradient(factors)
    draws[:, FACTOR] = random.choice(factors, count, p=chances / chances.sum())
    return FillModel(draws, log_critical, log_froude)


def _restarts(past: DailyHistory) -> Floats:
    """Returns the volume on the days when the count starts again, and NaN on the others."""
    known = np.flatnonzero(np.isfinite(past.volume))
    again = past.restart.copy()
    again[known[::SPAN]] = True
    return np.where(again, past.volume, np.nan)


def _priors(usual_rate: float) -> Floats:
    same, rows = np.eye(12), np.zeros((27, 14))
    rows[:12, :12] = (np.roll(same, 1, 1) - 2 * same + np.roll(same, -1, 1)) / (BEND_SIGMA * usual_rate)
    rows[12:24, :12] = (same - 1 / 12) / (SWING_SIGMA * usual_rate)
    rows[24, :12] = 1 / 12 / (5 * usual_rate)
    rows[25, FACTOR], rows[26, POWER] = 1 / FACTOR_SIGMA, 1 / POWER_SIGMA
    return rows


def _filled(past: DailyHistory, values: Floats) -> Floats:
    """A day that was not seen is taken to be like that time of the other years."""
    known, season = np.isfinite(values), past.times % YEAR
    return np.where(known, values, np.interp(season, season[known], values[known], period=YEAR))


def _follow(rates: Floats, ceilings: Floats, restarts: Floats) -> tuple[Floats, Array]:
    """Returns each day's volume, and the last day on which it was set rather than added to."""
    volume, since, volumes, anchors = 0.0, 0, [], []
    for day, (rate, ceiling, restart) in enumerate(
        zip(rates.tolist(), ceilings.tolist(), restarts.tolist(), strict=True)
    ):
        volume = restart if restart >= 0 else volume + rate
        if restart >= 0 or not 0 < volume < ceiling:
            volume, since = min(max(volume, 0.0), ceiling), day
        volumes.append(volume)
        anchors.append(since)
    return np.array(volumes), np.array(anchors)
