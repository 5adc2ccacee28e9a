"""Lays a section's days on an unbroken calendar, and converts their volumes to today's calibration."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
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
