"""A section's gas quality now, with each of its sources held against the month's limits."""

from typing import Any, NamedTuple

import numpy as np

from monitor.lines import status
from monitor.lines.model.structs import SectionModel
from monitor.lines.quality.caveats import CAVEAT_NAMES
from monitor.lines.quality.streams import branch_water, referred
from monitor.lines.results import finite
from monitor.lines.sample import Sample
from monitor.physics.constants import DAY
from monitor.physics.heavy_ends import MOLAR_VOLUME
from monitor.physics.year import month_of
from monitor.site.schema.section import Section

AS_THEY_ARE = (
    *("water_content_kg_m3", "dew_point_rise_k", "water_from_m", "hydrocarbon_from_m", "condensation_to_m"),
    *("hydrate_temperature_k", "hydrate_margin_k", "hydrate_from_m", "hydrate_to_m", "methanol_share"),
)


class Source(NamedTuple):
    place: str  # "inlet", "branch" or "outlet"
    name: str | None
    chainage_m: float
    water_dew_point_k: float | None
    hydrocarbon_dew_point_k: float | None
    off_spec: bool | None


def describe_quality(section: Section, model: SectionModel, sample: Sample) -> dict[str, Any]:
    month = int(month_of(sample.time))
    limits = np.array([model.water_limit[month], model.hydrocarbon_limit[month]])

    def source(place: str, name: str | None, chainage: float, water: float, hydrocarbon: float) -> list[Source]:
        over = np.array([water, hydrocarbon]) - limits
        off_spec = None if np.isnan(over).all() else bool((over > 0).any())
        known = Source(place, name, chainage, finite(water), finite(hydrocarbon), off_spec)
        return [known] if water > 0 or hydrocarbon > 0 else []

    outlets_own = np.isnan(sample.hydrocarbon_in_k) and sample.hydrocarbon_dew_point_k == sample.hydrocarbon_out_k
    sources = source(
        "inlet",
        None,
        0.0,
        np.nan if sample.seen_at_outlet else sample.water_dew_point_k,
        np.nan if outlets_own else sample.hydrocarbon_dew_point_k,
    )
    for number, branch in enumerate(section.branches, 1):
        water = referred(model, branch_water(model, sample, number))
        sources += source("branch", branch.name, branch.at, water, model.stated_hydrocarbon[number])
    at_outlet = referred(model, sample.leaving_water) if sample.water_out_k > 0 else np.nan
    sources += source("outlet", None, section.length, at_outlet, sample.hydrocarbon_out_k)

    content = model.heavy_ends
    condensate = sample.hydrocarbon_dropout and sample.hydrocarbon_dropout * content * MOLAR_VOLUME / sample.molar_mass
    lacking = {
        "water_dew_point": not sample.water_content_kg_m3 > 0,
        "hydrocarbon_dew_point": not sample.hydrocarbon_dew_point_k > 0,
        "heavy_ends": sample.hydrocarbon_dew_point_k > 0 and np.isnan(content),
        "dew_point_limits": not model.has_limits,
    }
    return {
        "missing": [name for name, lacks in lacking.items() if lacks],
        "caveats": [
            name for name in CAVEAT_NAMES[sample.caveats].split() if name not in ("none", "no_water_dew_point")
        ],
        "reference_pressure_pa": float(model.contract_pressure),
        "water_limit_k": finite(limits[0]),
        "hydrocarbon_limit_k": finite(limits[1]),
        "sources": sources,
        **{name: finite(getattr(sample, name)) for name in AS_THEY_ARE},
        "c5_plus_kg_m3": finite(content),
        "water_kg_d": finite(sample.water_drop_kg_s * DAY),
        "hydrocarbons_kg_d": finite(condensate * sample.metered_flow * DAY),
        "methanol_kg_d": None if sample.status == status.NO_FLOW else finite(sample.methanol_kg_s * DAY),
    }
