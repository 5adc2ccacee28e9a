"""Puts a section's outlook together from its state, its days and its records."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.lines import status
from monitor.lines.model.build_quality import wave_of
from monitor.lines.model.structs import SiteModel
from monitor.lines.results import iso_time, result_of
from monitor.physics.constants import DAY, HOUR
from monitor.planning.cleaning.hindsight import Promise, look_back, promise_of
from monitor.planning.cleaning.limits import absolute, limits_of, max_flow_of
from monitor.planning.cleaning.plan import Plan, Terms, fouling_drop, make_plan
from monitor.planning.economics import Tariff, loss_from
from monitor.planning.gas_quality import describe_quality
from monitor.planning.lab_samples import judge_samples
from monitor.planning.seasons.daily_history import lay_out
from monitor.planning.seasons.forecast import Outset, forecast
from monitor.planning.second_opinion import second_opinion
from monitor.planning.starting_state import Known, state_of
from monitor.site import units
from monitor.site.schema.site import Site
from monitor.site.tags import mass_flow_scale

# Of the temperate zone, for a site that gives none.
USUAL_SURFACE_SWING = 12.0
PLAN_STALE_AFTER = 3 * DAY

Json = dict[str, Any]


def make_outlook(
    site: Site, model: SiteModel, name: str, index: int, known: Known, now: float, cleanings: Sequence[float] = ()
) -> tuple[Json, Promise]:
    """The outlook as JSON, and what its plan promises. `cleanings` are times that the forecast is to count on."""
    laboratory = judge_samples(known.lab_samples)
    if laboratory.latest_sound is not None:
        model = model._replace(sections=model.sections.copy())
        model.sections[index].heavy_ends = laboratory.latest_sound
    section, own = site.sections[name], model.sections[index]
    with np.errstate(all="ignore"):
        sample = state_of(model, index, known, now)
        soil = section.soil or site.soil
        wave = wave_of(soil, USUAL_SURFACE_SWING if soil.surface_swing is None else soil.surface_swing)
        seasons = forecast(
            Outset(now, own, sample, wave), lay_out(known.days, known.records, own.volume_scale), cleanings
        )
        tariff = _tariff(site, name, own.meter_share)
        plan, loss, quality = Plan("no_recent_result"), None, None
        if sample is not None and sample.time > now - PLAN_STALE_AFTER:
            limits = limits_of(site, name, known.surroundings)
            terms = Terms(limits, tariff, section.cleaning.costs, seasons.growth_m3_d, seasons.ceiling_m3)
            plan, loss = make_plan(own, model.terrain, sample, terms), loss_from(tariff, sample, fouling_drop(sample))
            quality = describe_quality(section, own, sample)
        # A line at rest has no efficiency, but it is then that it cools and forms hydrates.
        if sample is not None and known.latest.status == status.NO_FLOW and abs(known.latest.time - now) < HOUR:
            quality = describe_quality(section, own, known.latest)
        outlook = {
            "section": name,
            "time": iso_time(round(now)),
            "currency": site.economics.currency,
            "state": None if sample is None else result_of(name, sample),
            "quality": quality,
            "laboratory": laboratory,
            "second_opinion": second_opinion(own, known.days, known.records, sample),
            "forecast": seasons,
            "loss": loss,
            "plan": plan,
            "cleanings": look_back(
                known.records,
                known.promised_before,
                lambda drop: None if sample is None else loss_from(tariff, sample, drop).money,
            ),
        }
    return _plain(outlook), promise_of(plan)


def summary_of(outlook: Json) -> Json:
    """One line of the ranking."""
    state, loss, seasons, plan = outlook["state"] or {}, outlook["loss"] or {}, outlook["forecast"], outlook["plan"]
    best: Json = next((way for way in plan["ways"] if way["way"] == plan["recommended"]), {})
    return {
        "section": outlook["section"],
        "time": outlook["time"],
        "liquid_m3": None if "recent_result" in seasons["missing"] else state.get("liquid_m3"),
        "balance_m3": outlook["second_opinion"]["liquid_m3"],
        "second_opinion": outlook["second_opinion"]["verdict"],
        **{
            f"lost_{name}": loss.get(name)
            for name in ("drop_pa", "energy_kwh", "fuel_gas_m3", "throughput_m3", "money")
        },
        "forecast_basis": seasons["basis"],
        "full_month": seasons["full_month"],
        "clean_by": seasons["clean_by"],
        "recommended": plan["recommended"],
        **{name: best.get(name) for name in ("cost", "payback_days", "cheapest_interval_days")},
    }


def ranked(summaries: Sequence[Json]) -> list[Json]:
    """By the money lost in a day; and where that is not known, by the throughput."""
    return sorted(
        summaries, key=lambda row: (-(row["lost_money"] or 0), -(row["lost_throughput_m3"] or 0), row["section"])
    )


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else None
    return value


def _tariff(site: Site, name: str, meter_share: float) -> Tariff:
    section = site.sections[name]
    return Tariff(
        site.economics,
        section.compressor,
        absolute(site, name, section.compressor.suction_pressure if section.compressor else None),
        mass_flow_scale(site, section, units.flow_unit("m3/s")),
        max_flow_of(site, name) * meter_share,
    )
