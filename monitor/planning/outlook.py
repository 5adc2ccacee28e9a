"""Puts a section's outlook together from its state, its days and its records."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field

from monitor.lines import status
from monitor.lines.model.build import wave_of
from monitor.lines.model.structs import SectionModel, SiteModel
from monitor.lines.records.evidence import Record, Series
from monitor.lines.results import iso_time, result_of
from monitor.lines.sample import Sample
from monitor.lines.steady_state import SteadyState, analyse_steady, metered_at_outlet
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY, HOUR
from monitor.physics.wet_gas import dew_point
from monitor.planning.answer import Answer, Figure, Result
from monitor.planning.cleaning.limits import Neighbours, absolute_pressure, limits_of, max_flow_of
from monitor.planning.cleaning.plan import (
    PastCleaning,
    Plan,
    PlanInputs,
    Predictions,
    fouling_drop,
    make_plan,
    past_cleanings,
)
from monitor.planning.economics import Loss, Tariff, loss_from
from monitor.planning.gas_quality import GasQuality, describe_quality
from monitor.planning.lab_samples import Laboratory, LabSample, judge_samples
from monitor.planning.other_volumes import SecondOpinion, second_opinion
from monitor.planning.seasons.forecast import Forecast, forecast
from monitor.planning.seasons.history import daily_history
from monitor.site import units
from monitor.site.schema.site import Site
from monitor.site.tags import mass_flow_scale

# Of the temperate zone, for a site that gives none.
USUAL_SURFACE_SWING = 12.0
PLAN_STALE_AFTER = 3 * DAY


class StoredSection(NamedTuple):
    """Collects what the store holds of one section."""

    latest: Sample
    days: Series
    records: Sequence[Record]
    lab_samples: Sequence[LabSample]
    predicted_before: Callable[[float], Predictions]
    side_flow_on: Callable[[float], float] = lambda day: np.nan  # what all its branches added, in kg/s
    neighbours: Neighbours = Neighbours()


class Outlook(Answer):
    """Where a part lacks something, its `missing` names it."""

    section: str
    time: str = Field(description="When it was made")
    currency: str
    state: Result | None = Field(description="The result that it starts from, as in /sections")
    quality: GasQuality | None = Field(description="Dew points, what drops out, hydrates and the methanol dose")
    laboratory: Laboratory
    second_opinion: SecondOpinion = Field(description="Condensed less drained, and its verdict on the hydraulic volume")
    forecast: Forecast
    loss: Loss | None = Field(description="In a day")
    plan: Plan = Field(description="The ways to clean, the recommended one, and why others are ruled out")
    cleanings: list[PastCleaning]


class RankingRow(Answer):
    """Sums up an outlook. The losses are those of a day; the last three fields describe the recommended way."""

    section: str
    time: str
    liquid_m3: Figure
    balance_m3: Figure
    second_opinion: str | None
    lost_drop_pa: Figure
    lost_energy_kwh: Figure
    lost_fuel_gas_m3: Figure
    lost_throughput_m3: Figure
    lost_money: Figure
    forecast_basis: str | None
    full_month: str | None
    clean_by: str | None
    recommended: str | None
    cost: Figure
    payback_days: Figure
    cheapest_interval_days: int | None


def make_outlook(
    site: Site,
    model: SiteModel,
    name: str,
    index: int,
    stored: StoredSection,
    now: float,
    planned: Sequence[float] = (),
) -> Outlook:
    """`planned` has the times of the cleanings that the forecast is to count on."""
    laboratory = judge_samples(stored.lab_samples)
    if laboratory.latest_sound is not None:
        model = model._replace(sections=model.sections.copy())
        model.sections[index].heavy_ends = laboratory.latest_sound
    section, own = site.sections[name], model.sections[index]
    with np.errstate(all="ignore"):
        sample = starting_state(model, index, stored, now)
        soil = section.soil or site.soil
        wave = wave_of(soil, USUAL_SURFACE_SWING if soil.surface_swing is None else soil.surface_swing)
        seasons = forecast(
            own, sample, wave, daily_history(stored.days, stored.records, own.volume_scale), now, planned
        )
        tariff = _tariff(site, name, own.meter_share)
        plan, loss, quality = Plan(reason="no_recent_result"), None, None
        if sample is not None and sample.time > now - PLAN_STALE_AFTER:
            limits = limits_of(site, name, stored.neighbours)
            inputs = PlanInputs(limits, tariff, section.cleaning.costs, seasons.growth_m3_d, seasons.ceiling_m3)
            plan, loss = make_plan(own, model.terrain, sample, inputs), loss_from(tariff, sample, fouling_drop(sample))
            quality = describe_quality(section, own, sample)
        # A line at rest has no efficiency, but it is then that it cools and forms hydrates.
        if sample is not None and stored.latest.status == status.NO_FLOW and abs(stored.latest.time - now) < HOUR:
            quality = describe_quality(section, own, stored.latest)
        return Outlook(
            section=name,
            time=iso_time(round(now)),
            currency=site.economics.currency,
            state=None if sample is None else Result(**result_of(name, sample)),
            quality=quality,
            laboratory=laboratory,
            second_opinion=second_opinion(own, stored.days, stored.records, sample),
            forecast=seasons,
            loss=loss,
            plan=plan,
            cleanings=past_cleanings(
                stored.records,
                stored.predicted_before,
                lambda drop: None if sample is None else loss_from(tariff, sample, drop).money,
            ),
        )


def ranking_row(outlook: Outlook) -> RankingRow:
    state, loss, seasons, best = outlook.state, outlook.loss, outlook.forecast, outlook.plan.best
    lost = ("drop_pa", "energy_kwh", "fuel_gas_m3", "throughput_m3", "money")
    return RankingRow(
        section=outlook.section,
        time=outlook.time,
        liquid_m3=state.liquid_m3 if state and "recent_result" not in seasons.missing else None,
        balance_m3=outlook.second_opinion.liquid_m3,
        second_opinion=outlook.second_opinion.verdict,
        **{f"lost_{name}": getattr(loss, name) if loss else None for name in lost},
        forecast_basis=seasons.basis,
        full_month=seasons.full_month,
        clean_by=seasons.clean_by,
        recommended=outlook.plan.recommended,
        cost=best.cost if best else None,
        payback_days=best.payback_days if best else None,
        cheapest_interval_days=best.cheapest_interval_days if best else None,
    )


def ranked(rows: Iterable[RankingRow]) -> list[RankingRow]:
    """Sorts by the money lost in a day, and where that is not known, by the lost throughput."""
    return sorted(rows, key=lambda row: (-(row.lost_money or 0), -(row.lost_throughput_m3 or 0), row.section))


def _tariff(site: Site, name: str, meter_share: float) -> Tariff:
    section = site.sections[name]
    return Tariff(
        site.economics,
        section.compressor,
        absolute_pressure(site, name, section.compressor.suction_pressure if section.compressor else None),
        mass_flow_scale(site, section, units.flow_unit("m3/s")),
        max_flow_of(site, name) * meter_share,
    )


def starting_state(model: SiteModel, index: int, stored: StoredSection, now: float) -> Sample | None:
    """Returns the latest result or, if that is unusable or older, a steady state from the last day's means."""
    latest, days = stored.latest, stored.days
    usable = np.flatnonzero((days["ok_results"] > days["results"] / 2) & (days["time"] < now))
    middle = days["time"][usable[-1]] + DAY / 2 if len(usable) else -np.inf
    if latest.status == status.OK and not latest.blinded and middle - DAY / 2 <= latest.time < now + HOUR:
        return latest
    # A day's mean says nothing of the line since it was cleaned.
    if not len(usable) or any(record.time > middle - DAY / 2 and not record.withdrawn for record in stored.records):
        return None
    day = {name: float(column[usable[-1]]) for name, column in days.items()}
    steady = _mean_state(model.sections[index], stored, day)
    sample = analyse_steady(model, index, middle, steady)
    # What the line's history had put down to its wall or its transmitters is no liquid here either.
    not_liquid = day["excess_drop_pa"] - day["liquid_drop_pa"]
    if not_liquid > sample.excess_drop_pa - sample.liquid_drop_pa + sample.floor_pa:
        dry_inlet = sample.p_in_pa - sample.excess_drop_pa + not_liquid
        wall = (dry_inlet**2 - sample.p_out_pa**2 * sample.lift) / sample.clean_loss
        sample = analyse_steady(model, index, middle, steady._replace(rough_wall=wall))
    return sample if sample.status == status.OK else None


def _mean_state(model: SectionModel, stored: StoredSection, day: dict[str, float]) -> SteadyState:
    side_flows = _branch_flows(model, stored, day["time"])
    added = float(model.branch_sign[: model.branch_count] @ side_flows)
    pressures = np.where(np.isnan(model.analyser_pressure), [day["p_in_pa"], day["p_out_pa"]], model.analyser_pressure)
    water_in, water_out = dew_point(day["water_content_kg_m3"], pressures)
    water = _by_end(model, stored, status.WATER_IN, status.WATER_OUT, model.stated_water[0])
    hydrocarbon = _by_end(model, stored, status.HYDROCARBON_IN, status.HYDROCARBON_OUT, model.stated_hydrocarbon[0])
    hydrocarbon *= day["hydrocarbon_dew_point_k"]
    return SteadyState(
        p_in=day["p_in_pa"],
        p_out=day["p_out_pa"],
        t_in=day["t_in_k"],
        t_out=day["t_out_k"],
        flow=(day["flow_kg_s"] + added * metered_at_outlet(model)) / model.meter_share,
        side_flows=side_flows.tolist(),
        water_dew_point=water[0] * water_in,
        hydrocarbon_dew_point=hydrocarbon[0],
        outlet_dew_points=(water[1] * water_out, hydrocarbon[1]),
    )


def _by_end(model: SectionModel, stored: StoredSection, inlet: int, outlet: int, stated: float) -> Floats:
    """A day keeps one dew point of each kind: 1 for the end that it is from, and NaN for the other."""
    if model.tag[inlet] < 0 and stated > 0:
        return np.full(2, np.nan)
    at_outlet = model.tag[inlet] < 0 <= model.tag[outlet] and not stored.neighbours.upstream
    return np.array([np.nan, 1.0] if at_outlet else [1.0, np.nan])


def _branch_flows(model: SectionModel, stored: StoredSection, day: float) -> Floats:
    """Only the sum over the branches is stored, so those that have tags share it evenly."""
    flows, signs = model.branch_flow[: model.branch_count], model.branch_sign[: model.branch_count]
    if not (tagged := np.isnan(flows)).any():
        return flows
    rest = stored.side_flow_on(day) - np.nansum(signs * flows)
    sharing = tagged & (signs * rest >= 0)
    return np.where(tagged, sharing * abs(rest) / max(sharing.sum(), 1), flows)
