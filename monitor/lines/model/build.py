"""Builds the analysis's model from a site file."""

import graphlib
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from monitor.lines import status
from monitor.lines.model.geometry import Geometry, build_geometry, conductance
from monitor.lines.model.structs import AS_CONFIGURED, RiseModel, SectionModel, SiteModel, Stretch, Terrain
from monitor.lines.status import FLOW_IN, INPUTS, P_IN, P_OUT
from monitor.physics.arrays import Floats, Structs, new_structs
from monitor.physics.constants import AIR_MOLAR_MASS
from monitor.physics.gas import MOLAR_MASSES, Aga8Gas, aga8_installed, aga8_table, short_table
from monitor.physics.pipe_flow import LAWS
from monitor.physics.transient import CELLS
from monitor.physics.wet_gas import HEAVY_COMPONENTS, heavy_content
from monitor.physics.year import soil_wave
from monitor.site.schema.section import GasSettings, Section, Soil
from monitor.site.schema.site import Site
from monitor.site.schema.tag import FlowTag
from monitor.site.tags import Tag, atmosphere_of, mass_flow_scale, tag_owner
from monitor.site.units import Flow, Pressure

USUAL_GAS = {"methane": 0.925, "ethane": 0.045, "propane": 0.01, "nitrogen": 0.015, "carbon_dioxide": 0.005}
USUAL_GAS_DENSITY = 0.597
WEATHER_SWING = 3000.0
AIR_PRESSURE_PER_METRE = 12.0


def build_model(site: Site, tags: Sequence[Tag]) -> SiteModel:
    position = {name: index for index, name in enumerate(site.sections)}
    models = new_structs(SectionModel, len(position))
    geometries = [build_geometry(section) for section in site.sections.values()]
    tables = _GasTables()
    owned: dict[str, list[tuple[int, Tag]]] = defaultdict(list)
    for index, tag in enumerate(tags):
        owned[tag.section].append((index, tag))

    for (name, section), model, geometry in zip(site.sections.items(), models, geometries, strict=True):
        _describe_pipe(model, section, geometry)
        model.gas_table, model.z_scale = tables.place(section)
        model.pack_table, model.pack_scale = tables.place_for_line_pack(section)
        _describe_instruments(model, site, site.sections[tag_owner(site, name)], owned[tag_owner(site, name)])
        _describe_operation(model, site, section)
        describe_quality(model, site, name)
        model.downstream = position.get(section.downstream or "", -1)

    meter = np.array([position[tag_owner(site, name)] for name in site.sections], int)
    conductances = np.array([conductance(geometry.stretches) for geometry in geometries])
    models["meter_share"] = conductances / np.bincount(meter, conductances)[meter]
    take_fingerprints(models, site.sections.values(), tags)
    feeders: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter(dict.fromkeys(position.values(), ()))
    for index in np.flatnonzero(models["downstream"] >= 0).tolist():
        feeders.add(int(models["downstream"][index]), index)
    return SiteModel(models, _join(models, geometries), np.array(tables.tables), np.array([*feeders.static_order()]))


class _GasTables:
    """One table for each composition, and one for all the gases that are known only by their density."""

    def __init__(self) -> None:
        self.tables: list[Floats] = [short_table()]
        self._places: dict[frozenset[tuple[str, float]], int] = {}
        self._aga8 = aga8_installed()

    def place(self, section: Section) -> tuple[int, float]:
        """Returns the index of the section's table, and the scale on its departure."""
        composition = section.gas.composition
        if not (composition and self._aga8):
            return 0, (section.gas.molar_mass / AIR_MOLAR_MASS) ** 1.3
        return self._place(composition), 1.0

    def place_for_line_pack(self, section: Section) -> tuple[int, float]:
        if self._aga8 and not section.gas.composition:
            return self._place(USUAL_GAS), USUAL_GAS_DENSITY**-1.3
        return self.place(section)[0], 1.0

    def _place(self, composition: dict[str, float]) -> int:
        key = frozenset(composition.items())
        if key not in self._places:
            self._places[key] = len(self.tables)
            self.tables.append(aga8_table(Aga8Gas(composition)))
        return self._places[key]


def _join(models: Structs, geometries: list[Geometry]) -> Terrain:
    stretches = rises = 0
    for model, geometry in zip(models, geometries, strict=True):
        geometry.stretches["first_rise"] += rises
        geometry.stretches["end_rise"] += rises
        geometry.rises["steepest"] += rises
        geometry.rises["stretch"] += stretches
        model.first_stretch, model.end_stretch = stretches, stretches + len(geometry.stretches)
        stretches, rises = stretches + len(geometry.stretches), rises + len(geometry.rises)

    def joined(kind: type, parts: list[Structs]) -> Structs:
        parts = parts or [new_structs(kind, 0)]
        return np.concatenate([part.view(np.uint8, np.ndarray) for part in parts]).view(parts[0].dtype, np.recarray)

    return Terrain(joined(Stretch, [g.stretches for g in geometries]), joined(RiseModel, [g.rises for g in geometries]))


def _describe_pipe(model: SectionModel, section: Section, geometry: Geometry) -> None:
    model.length, model.diameter, model.roughness = section.length, section.bore, section.roughness
    model.climb, model.grid = geometry.climb, geometry.grid[0]
    model.friction_law = LAWS[section.friction]
    model.soil_temperature, model.liquid_density = section.soil_temperature, section.liquid_density
    model.has_profile = section.profile is not None
    model.molar_mass = section.gas.molar_mass
    if composition := section.gas.composition:
        model.composition[:] = [composition.get(name, 0.0) for name in MOLAR_MASSES]
    model.first_low_point = geometry.rises["chainage"].min(initial=section.length) if section.profile else 0.0


def _describe_instruments(model: SectionModel, site: Site, owner: Section, tags: list[tuple[int, Tag]]) -> None:
    model.has_chromatograph = bool(owner.chromatograph)
    model.tag[:] = model.component_tag[:] = -1
    if owner.tags is None:
        # Typed-in values are taken to come from the usual instruments.
        model.relative_error[[P_IN, P_OUT, FLOW_IN]] = 0.001, 0.001, 0.01
        return
    for index, tag in tags:
        if tag.role in MOLAR_MASSES:
            model.component_tag[list(MOLAR_MASSES).index(tag.role)] = index
        elif tag.role in INPUTS:
            role, settings = INPUTS.index(tag.role), tag.settings
            is_flow = isinstance(settings, FlowTag)
            model.tag[role] = index
            model.relative_error[role] = settings.accuracy.relative
            model.absolute_error[role] = settings.accuracy.absolute * (tag.scale if is_flow else 1.0)
            model.counts_volume[role] = is_flow and not settings.unit.is_mass
    ends = owner.tags.p_in, owner.tags.p_out
    model.usual_atmosphere[:] = [atmosphere_of(site, owner, settings) * settings.unit.gauge for settings in ends]
    model.atmosphere_error = _atmosphere_error(site, owner)


def _atmosphere_error(site: Site, section: Section) -> float:
    """Returns the error that an assumed atmosphere can cause in the drop."""
    assert section.tags is not None
    inlet, outlet, barometer = section.tags.p_in, section.tags.p_out, section.tags.atmosphere
    heights = section.profile.elevation[[0, -1]] if section.profile else np.zeros(2)
    if inlet.unit.gauge and outlet.unit.gauge:
        each_known = inlet.atmosphere or outlet.atmosphere
        return 0.0 if each_known else AIR_PRESSURE_PER_METRE * abs(float(heights[1] - heights[0]))
    if not (inlet.unit.gauge or outlet.unit.gauge):
        return 0.0
    gauge, height = (inlet, heights[0]) if inlet.unit.gauge else (outlet, heights[1])
    if barometer:
        return barometer.accuracy.absolute + barometer.accuracy.relative * site.site.atmosphere
    stated = gauge.atmosphere or section.atmosphere or "atmosphere" in site.site.model_fields_set
    return WEATHER_SWING + (0.0 if stated else AIR_PRESSURE_PER_METRE * abs(float(height)))


def _describe_operation(model: SectionModel, site: Site, section: Section) -> None:
    def given(value: float | None) -> float:
        return np.nan if value is None else value

    def mass_flow(flow: Flow | None) -> float:
        return np.nan if flow is None else flow.value * mass_flow_scale(site, section, flow.unit)

    model.branch_count = len(section.branches)
    for index, branch in enumerate(section.branches):
        model.branch_sign[index] = 1 if branch.kind == "inflow" else -1
        model.branch_flow[index] = mass_flow(branch.flow)
        model.branch_node[index] = np.clip(round(branch.at / section.length * CELLS), 1, CELLS - 1)
    model.min_flow, model.peak_flow = mass_flow(section.min_flow), mass_flow(section.peak_flow)
    model.min_slug, model.catcher = given(section.alarms.min_slug), given(section.slug_catcher)
    model.imbalance_limit = section.alarms.imbalance
    model.clean_efficiency, model.critical_volume = given(section.clean_efficiency), given(section.critical_volume)
    model.sweep_scale, model.volume_scale, model.volume_spread = section.sweep_scale or 1.0, 1.0, np.nan
    model.calibrated_drop = 0.0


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
    """Returns the gas's C5+ in kg/m³, or NaN if the site file gives none."""
    if gas.c5_plus_g_m3 is not None:
        return gas.c5_plus_g_m3 / 1000
    shares = np.array([(gas.composition or {}).get(name, 0.0) for name in HEAVY_COMPONENTS])
    return float(heavy_content(shares, np.array([MOLAR_MASSES[name] for name in HEAVY_COMPONENTS]))) or np.nan


_METERS = [status.FLOW_IN, status.FLOW_OUT]
_INSTRUMENTS = [
    *(status.P_IN, status.P_OUT, status.T_IN, status.T_OUT, status.BAROMETER, *_METERS),
    *range(status.FIRST_BRANCH, status.CHROMATOGRAPH),
]
_PLANT_TAGS = [status.CATCHER_LEVEL, status.DRAINED_VOLUME, status.PIG_RECEIVED]
_CONDITIONS = (
    *("branch_sign", "branch_flow", "branch_node", "usual_atmosphere", "soil_temperature", "soil_swing"),
    *("soil_coldest", "z_scale", "composition", "has_chromatograph"),
)


def take_fingerprints(models: Structs, sections: Iterable[Section], tags: Sequence[Tag]) -> None:
    # A role without a tag has −1, and so finds the last row.
    """Gives each model checksums that tell when a changed site file no longer fits its carried state."""
    meanings = np.array([*((tag.key.coding, tag.settings.unit.scale, tag.scale, tag.offset) for tag in tags), [0] * 4])
    meters = _checksums(meanings[models["tag"][:, _METERS], :2], models["meter_share"])
    conditions = _checksums(meanings[models["tag"][:, _INSTRUMENTS]], *(models[name] for name in _CONDITIONS))
    pipes, plant = list(map(_pipe_checksum, sections)), _checksums(meanings[models["tag"][:, _PLANT_TAGS]])
    models["fingerprints"] = np.column_stack([pipes, meters, conditions, [AS_CONFIGURED] * len(models), plant])


def _checksums(*fields: Structs) -> list[int]:
    table = np.hstack([field.reshape(len(field), field[:1].size) for field in fields]).round(12)
    return [zlib.crc32(row.tobytes()) for row in table]


def _pipe_checksum(section: Section) -> int:
    """Stores of format 5 hold it too, so it must stay as it is."""
    profile = section.profile and (section.profile.chainage.tobytes(), section.profile.elevation.tobytes())
    parts = [(part.start, part.end, part.diameter, part.loop_diameter) for part in section.segments]
    pipe = section.length, section.bore, section.roughness, section.friction, profile, parts, section.parallel_to
    liquid = section.liquid_density, section.typical_slope, section.critical_volume, section.sweep_scale
    return zlib.crc32(repr((pipe, liquid, section.clean_efficiency, section.gas.molar_mass)).encode())
