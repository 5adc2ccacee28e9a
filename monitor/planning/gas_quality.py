"""Describes a section's gas quality, and compares the dew points of each source with the month's limits."""

from typing import Literal

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import SectionModel
from monitor.lines.quality.streams import branch_water, contract_dew_point
from monitor.lines.sample import CAVEAT_NAMES, Sample
from monitor.physics.constants import DAY
from monitor.physics.wet_gas import MOLAR_VOLUME
from monitor.physics.year import month_of
from monitor.planning.answer import Answer, Figure
from monitor.site.schema.section import Section

Place = Literal["inlet", "branch", "outlet"]
_FROM_THE_SAMPLE = (
    *("water_content_kg_m3", "dew_point_rise_k", "water_from_m", "hydrocarbon_from_m", "condensation_to_m"),
    *("hydrate_temperature_k", "hydrate_margin_k", "hydrate_from_m", "hydrate_to_m", "methanol_share"),
)


class DewPoints(Answer):
    """Holds the dew points of the gas at one place."""

    place: Place
    name: str | None
    chainage_m: float
    water_dew_point_k: Figure
    hydrocarbon_dew_point_k: Figure
    off_spec: bool | None


class GasQuality(Answer):
    missing: list[str]
    caveats: list[str]
    reference_pressure_pa: float
    water_limit_k: Figure
    hydrocarbon_limit_k: Figure
    sources: list[DewPoints]
    water_content_kg_m3: Figure
    dew_point_rise_k: Figure
    water_from_m: Figure
    hydrocarbon_from_m: Figure
    condensation_to_m: Figure
    hydrate_temperature_k: Figure
    hydrate_margin_k: Figure
    hydrate_from_m: Figure
    hydrate_to_m: Figure
    methanol_share: Figure
    c5_plus_kg_m3: Figure
    water_kg_d: Figure
    hydrocarbons_kg_d: Figure
    methanol_kg_d: Figure


def describe_quality(section: Section, model: SectionModel, sample: Sample) -> GasQuality:
    month = int(month_of(sample.time))
    limits = np.array([model.water_limit[month], model.hydrocarbon_limit[month]])

    def source(place: Place, name: str | None, chainage: float, water: float, hydrocarbon: float) -> list[DewPoints]:
        over = np.array([water, hydrocarbon]) - limits
        points = DewPoints(
            place=place,
            name=name,
            chainage_m=chainage,
            water_dew_point_k=water,
            hydrocarbon_dew_point_k=hydrocarbon,
            off_spec=None if np.isnan(over).all() else bool((over > 0).any()),
        )
        return [points] if water > 0 or hydrocarbon > 0 else []

    from_outlet = np.isnan(sample.hydrocarbon_in_k) and sample.hydrocarbon_dew_point_k == sample.hydrocarbon_out_k
    water = np.nan if sample.seen_at_outlet else sample.water_dew_point_k
    sources = source("inlet", None, 0.0, water, np.nan if from_outlet else sample.hydrocarbon_dew_point_k)
    for number, branch in enumerate(section.branches, 1):
        water = contract_dew_point(model, branch_water(model, sample, number))
        sources += source("branch", branch.name, branch.at, water, model.stated_hydrocarbon[number])
    at_outlet = contract_dew_point(model, sample.leaving_water) if sample.water_out_k > 0 else np.nan
    sources += source("outlet", None, section.length, at_outlet, sample.hydrocarbon_out_k)

    content = model.heavy_ends
    condensate = sample.hydrocarbon_dropout and sample.hydrocarbon_dropout * content * MOLAR_VOLUME / sample.molar_mass
    lacking = {
        "water_dew_point": not sample.water_content_kg_m3 > 0,
        "hydrocarbon_dew_point": not sample.hydrocarbon_dew_point_k > 0,
        "heavy_ends": sample.hydrocarbon_dew_point_k > 0 and np.isnan(content),
        "dew_point_limits": not model.has_limits,
    }
    return GasQuality(
        missing=[name for name, lacks in lacking.items() if lacks],
        caveats=[name for name in CAVEAT_NAMES[sample.caveats].split() if name not in ("none", "no_water_dew_point")],
        reference_pressure_pa=model.contract_pressure,
        water_limit_k=limits[0],
        hydrocarbon_limit_k=limits[1],
        sources=sources,
        c5_plus_kg_m3=content,
        water_kg_d=sample.water_drop_kg_s * DAY,
        hydrocarbons_kg_d=condensate * sample.metered_flow * DAY,
        methanol_kg_d=None if sample.status == status.NO_FLOW else sample.methanol_kg_s * DAY,
        **{name: getattr(sample, name) for name in _FROM_THE_SAMPLE},
    )
