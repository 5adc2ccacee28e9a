"""The part of a section's model that gas quality rests on."""

import numpy as np

from monitor.lines.model.structs import SectionModel
from monitor.physics.gas import MOLAR_MASSES
from monitor.physics.heavy_ends import HEAVY_COMPONENTS, heavy_content
from monitor.physics.year import soil_wave
from monitor.site.schema.section import GasSettings
from monitor.site.schema.site import Site
from monitor.site.schema.wet_gas import Soil
from monitor.site.tags import atmosphere_of, tag_owner
from monitor.site.units import Pressure


def describe_quality(model: SectionModel, site: Site, name: str) -> None:
    section, owner = site.sections[name], site.sections[tag_owner(site, name)]
    atmosphere = atmosphere_of(site, section)

    def absolute(pressure: Pressure | None) -> float:
        return pressure.absolute(atmosphere) if pressure else np.nan

    analysers = (getattr(owner.tags, f"water_dew_point_{end}", None) for end in ("in", "out"))
    model.analyser_pressure[:] = [absolute(tag and tag.reference_pressure) for tag in analysers]
    model.contract_pressure = absolute(site.site.dew_point_pressure)
    inlet = section.quality if section.quality.model_fields_set else owner.quality
    for number, quality in enumerate([inlet, *(branch.quality for branch in section.branches)]):
        model.stated_water[number] = quality.water_dew_point or np.nan
        model.stated_hydrocarbon[number] = quality.hydrocarbon_dew_point or np.nan
        model.stated_pressure[number] = absolute(quality.reference_pressure)
    model.heavy_ends, model.hydrate_safety = _heavy_ends(section.gas), section.alarms.hydrate_safety

    limits = site.dew_point_limits if section.dew_point_limits is None else section.dew_point_limits
    model.has_limits = bool(limits)
    model.water_limit[:] = model.hydrocarbon_limit[:] = np.nan
    for limit in limits:
        for table, value in ((model.water_limit, limit.water), (model.hydrocarbon_limit, limit.hydrocarbon)):
            if value is not None:
                table[np.array(limit.months) - 1] = value

    soil = section.soil or site.soil
    model.soil_swing, model.soil_coldest = wave_of(soil, soil.surface_swing or 0.0)


def wave_of(soil: Soil, surface_swing: float) -> tuple[float, float]:
    return soil_wave(surface_swing, soil.coldest_day, soil.depth, soil.diffusivity_mm2_s * 1e-6)


def _heavy_ends(gas: GasSettings) -> float:
    """In kg/m³; NaN where the site file tells of none."""
    if gas.c5_plus_g_m3 is not None:
        return gas.c5_plus_g_m3 / 1000
    shares = np.array([(gas.composition or {}).get(name, 0.0) for name in HEAVY_COMPONENTS])
    return float(heavy_content(shares, np.array([MOLAR_MASSES[name] for name in HEAVY_COMPONENTS]))) or np.nan
