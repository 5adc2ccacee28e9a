"""Puts a section's outlook together from its state, its days and its records."""

from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field

from monitor.lines import status
from monitor.lines.model.build_quality import wave_of
from monitor.lines.model.structs import SiteModel
from monitor.lines.results import iso_time, result_of
from monitor.physics.constants import DAY, HOUR
from monitor.planning.answer import Answer, Figure, Result
from monitor.planning.cleaning.hindsight import PastCleaning, past_cleanings
from monitor.planning.cleaning.limits import absolute_pressure, limits_of, max_flow_of
from monitor.planning.cleaning.plan import Plan, PlanInputs, fouling_drop, make_plan
from monitor.planning.economics import Loss, Tariff, loss_from
from monitor.planning.gas_quality import GasQuality, describe_quality
from monitor.planning.lab_samples import Laboratory, judge_samples
from monitor.planning.seasons.daily_history import daily_history
from monitor.planning.seasons.forecast import Forecast, forecast
from monitor.planning.second_opinion import SecondOpinion, second_opinion
from monitor.planning.starting_state import StoredSection, starting_state
from monitor.site import units
from monitor.site.schema.site import Site
from monitor.site.tags import mass_flow_scale

# Of the temperate zone, for a site that gives none.
USUAL_SURFACE_SWING = 12.0
PLAN_STALE_AFTER = 3 * DAY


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
    """An outlook in brief. The losses are those of a day; the last three fields describe the recommended way."""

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
