"""Estimates a section's liquid by a balance, or by the paper's past cleaning, stagnant zone or blowdown test."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from monitor.lines import status
from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.records.evidence import SETTLED_BY, Record, Series
from monitor.lines.results import iso_time
from monitor.lines.sample import Sample
from monitor.physics.arrays import Floats
from monitor.physics.constants import ATMOSPHERE, DAY, GAS_CONSTANT
from monitor.physics.gas import look_up_z
from monitor.physics.pipe_flow import bore_area
from monitor.physics.volume_estimates import (
    blowdown_gas_volume,
    calibrated_volume,
    chokes,
    cleaning_constant,
    fill_share,
)
from monitor.physics.wet_gas import CONDENSATE_DENSITY, MOLAR_VOLUME, WATER_DENSITY
from monitor.planning.answer import Answer, Figure
from monitor.planning.what_if import NoAnswerError

# The factors by which each rate may be off.
WATER_SPREAD, HYDROCARBON_SPREAD = 1.5, 3.0
LEAST_COVER = 0.5
SAME_VOLUME = 1.0
# A line may be full at this many times less than its critical volume.
CEILING_SPREAD = 1.3
# A vent's discharge coefficient is seldom known better, and the error falls on the whole pipe's volume.
VENT_ERROR = 0.05


class SecondOpinion(Answer):
    missing: list[str]
    since: str | None = None
    at_start_m3: Figure = None
    water_m3: Figure = None
    hydrocarbons_m3: Figure = None
    removed_m3: Figure = None
    liquid_m3: Figure = None
    liquid_low_m3: Figure = None
    liquid_high_m3: Figure = None
    hydraulic_m3: Figure = None
    verdict: str | None = Field(default=None, description="agrees, more_than_condensed or less_than_condensed")
    passed_on_m3: Figure = Field(default=None, description="What the line had no room for, if no catcher counts it")


def second_opinion(
    model: SectionModel, days: Series, records: Sequence[Record], sample: Sample | None
) -> SecondOpinion:
    """Estimates the volume as what has condensed since the last cleaning, less what has been taken out.

    The balance starts from the hydraulic volume of the day after the last cleaning, or else of the first day.
    """
    in_force = [record for record in records if not record.withdrawn]
    cleaned = max((record.time for record in in_force if record.kind == "cleaning"), default=-np.inf)
    after = np.flatnonzero((days["time"] > cleaned) & np.isfinite(days["liquid_m3"]))
    if sample is None:
        return SecondOpinion(missing=["recent_result"])
    # Today's C5+ content is used, because a laboratory's figure comes later than the results that it applies to.
    dropout = days["hydrocarbon_dropout"] * days["flow_kg_s"] * model.heavy_ends * MOLAR_VOLUME / sample.molar_mass
    water_known, heavy_known = np.isfinite(days["water_drop_kg_s"]), np.isfinite(dropout)
    if not (sample.water_content_kg_m3 > 0 or (water_known | heavy_known).any()):
        return SecondOpinion(missing=["water_dew_point"])
    if len(after) < 2:
        return SecondOpinion(missing=["days_since_cleaning"])
    first = after[0]
    start = days["time"][first] + DAY / 2
    span = max(sample.time, days["time"][-1] + DAY / 2) - start
    if (water_known | heavy_known)[first:].sum() * DAY < LEAST_COVER * span:
        return SecondOpinion(missing=["dew_point_history"])

    def condensed(rates: Floats, density: float) -> float:
        """A day without results is like its neighbours."""
        known, times = np.isfinite(rates), np.linspace(start, start + span, 2000)
        if not known[first:].any():
            return 0.0
        return float(np.interp(times, days["time"][known] + DAY / 2, rates[known]).mean() * span / density)

    water, heavy = condensed(days["water_drop_kg_s"], WATER_DENSITY), condensed(dropout, CONDENSATE_DENSITY)
    collected = np.r_[days["collected_m3"][first:], sample.collected_m3]
    metered = np.isfinite(collected).sum() > 1
    removed = counted_volume(collected[np.isfinite(collected)].tolist())
    # What is let out along the way never reaches the catcher, whose level counts all else.
    drips_apart = model.tag[status.DRAINED_VOLUME] < 0
    uncounted = (r for r in in_force if not metered or (r.way == "drain" and drips_apart))
    removed += sum(record.volume or 0.0 for record in uncounted if record.time > start + SETTLED_BY)
    scales = np.nan_to_num(model.volume_scale / days["volume_scale"], nan=1.0)
    then = [float(days[name][first] * scales[first]) for name in ("liquid_m3", "liquid_low_m3", "liquid_high_m3")]
    at_start = then[0]
    least = water / WATER_SPREAD + heavy / HYDROCARBON_SPREAD - removed
    most = water * WATER_SPREAD + heavy * HYDROCARBON_SPREAD - removed
    balance, passed_on = max(at_start + water + heavy - removed, 0.0), 0.0
    if not metered:
        # A line that is full or swept passes on what it receives, and nothing here has counted that.
        passed_on = max(balance - max(sample.critical_m3, sample.liquid_m3), 0.0)
        least = min(least, np.nanmin((days["lowest_critical_m3"] * scales)[first:]) / CEILING_SPREAD - at_start)
    # The hydraulic volume errs by the same factor on both days, so it is the changes that are compared.
    volume, *ends = max(then, [sample.liquid_m3, sample.liquid_low_m3, sample.liquid_high_m3])
    changes = [(sample.liquid_m3 - at_start) * end / max(volume, SAME_VOLUME) for end in ends]
    verdict = "agrees"
    if min(changes) > most + SAME_VOLUME:
        verdict = "more_than_condensed"
    elif max(changes) < least - SAME_VOLUME:
        verdict = "less_than_condensed"
    liquid, high = balance - passed_on, then[2] + most
    lacks_heavy_ends = bool(np.isnan(model.heavy_ends) and (days["hydrocarbon_dropout"][first:] > 0).any())
    return SecondOpinion(
        missing=["water_dew_point"] * (not water_known.any()) + ["heavy_ends"] * lacks_heavy_ends,
        since=iso_time(days["time"][first]),
        at_start_m3=at_start,
        water_m3=water,
        hydrocarbons_m3=heavy,
        removed_m3=removed,
        liquid_m3=liquid,
        liquid_low_m3=min(max(then[1] + least, 0.0), liquid),
        liquid_high_m3=max(high if passed_on == 0 else min(high, CEILING_SPREAD * liquid), 0.0),
        hydraulic_m3=sample.liquid_m3,
        verdict=verdict,
        passed_on_m3=passed_on,
    )


def counted_volume(counts: Sequence[float]) -> float:
    """Returns what a running count has gained, from its daily means.

    Each import has its own count, which starts from nothing. Where one fills a gap, the old count comes back.

    >>> counted_volume([10.0, 14.0, 0.0, 3.0]), counted_volume([500.0, 504.0, 250.0, 1.0, 2.0, 260.0, 509.0])
    (7.0, 9.0)
    """
    total, before_fall, total_then = 0.0, np.inf, 0.0
    for day in range(1, len(counts)):
        gain, in_two_days = counts[day] - counts[day - 1], counts[day] - min(counts[max(day - 2, 0) : day])
        if counts[day] > before_fall - SAME_VOLUME and in_two_days > before_fall / 4:
            total, before_fall = total_then + counts[day] - before_fall, np.inf
        elif gain > -SAME_VOLUME:
            total += gain
        elif day < 2 or counts[day - 1] > counts[day - 2] - SAME_VOLUME:
            before_fall, total_then = counts[day - 1], total
    return total


class VolumeEstimate(Answer):
    liquid_m3: float
    note: str


def by_cleaning(sample: Sample, removed: float, before: float, after: float) -> VolumeEstimate:
    if not 0 < before < after:
        raise NoAnswerError("the efficiency after a cleaning must be higher than the one before it.")
    constant = cleaning_constant(removed, before, after)
    # A line that comes out better than the formula's clean pipe is its own standard.
    volume = calibrated_volume(constant, sample.efficiency, max(after, 1.0))
    return VolumeEstimate(liquid_m3=volume, note=f"κ = {constant:.3g} m³, from one cleaning")


def by_fill_regression(model: SectionModel, sample: Sample, stagnant_length: float, sine: float) -> VolumeEstimate:
    if not 0 < stagnant_length <= model.length:
        raise NoAnswerError("the stagnant length must be above zero and within the section's.")
    share = float(fill_share(min(sample.efficiency, 1.0), sine))
    note = f"{share:.0%} of {stagnant_length:,.0f} m; a regression on a 56 mm model of one sag"
    return VolumeEstimate(liquid_m3=share * stagnant_length * bore_area(model.diameter), note=note)


def by_blowdown(
    site: SiteModel, index: int, start: float, end: float, duration: float, vent_area: float
) -> VolumeEstimate:
    model = site.sections[index]
    if not (start > end and chokes(end, ATMOSPHERE) and duration > 0 and vent_area > 0):
        raise NoAnswerError("a blowdown must lower the pressure through an open vent, and end above 0.19 MPa absolute.")
    temperature = model.soil_temperature
    z, slope = look_up_z(site.gas_tables[model.gas_table], model.z_scale, (start + end) / 2, temperature)
    if np.isnan(z):
        raise NoAnswerError("the gas's compressibility is not known at the blowdown's pressure.")
    gas = blowdown_gas_volume(start, end, duration, vent_area, z * GAS_CONSTANT * temperature / model.molar_mass)
    # A real gas gives up more mass for each pascal than p/zRT says.
    gas /= 1 - (start + end) / 2 * slope / z
    pipe = float(model.grid.volume.sum())
    if gas > (1 + 3 * VENT_ERROR) * pipe:
        raise NoAnswerError(
            f"the blowdown shows {gas:,.0f} m³ of gas in a pipe of {pipe:,.0f} m³. Check the vent and the valves."
        )
    note = f"± {VENT_ERROR * gas:,.0f} m³ if the vent's area is known to {VENT_ERROR:.0%}"
    return VolumeEstimate(liquid_m3=max(pipe - gas, 0.0), note=note)
