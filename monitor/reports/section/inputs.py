"""Writes the chapter on what the report rests on: the section as described, its instruments, and the method."""

from collections.abc import Iterator

import numpy as np

from monitor.physics.constants import AIR_MOLAR_MASS
from monitor.reports.document import Block, Heading, Paragraph, Table, caveat
from monitor.reports.facts import SectionFacts
from monitor.reports.wording import Entry, Measure, Measures
from monitor.site import units
from monitor.site.schema.tag import ROLES, FlowTag, PressureTag, TagSettings
from monitor.site.tags import atmosphere_of, mass_flow_scale, tag_owner

METHODS = ("efficiency", "liquid", "forecast", "gas", "plan")


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, settings = measures.words, facts.site.site
    yield words.quantities("inputs", *_pipe(facts, measures), *_operation(facts, measures))
    yield _instruments(facts, measures)
    temperature = measures.temperature(settings.standard_temperature)
    pressure = measures.in_unit("kPa", 1e3, digits=6)(settings.standard_pressure)
    yield Paragraph(words("method.standard", temperature=temperature, pressure=pressure))
    yield Heading(words("chapter.method"))
    yield from (Paragraph(words(f"method.{name}")) for name in METHODS)
    yield caveat(words("method.unproven"))


def _pipe(facts: SectionFacts, measures: Measures) -> list[Entry]:
    words, section, model = measures.words, facts.site.sections[facts.name], facts.model
    gas = words("inputs.composition" if section.gas.composition else "inputs.density")
    return [
        measures.km.entry("column.length", section.length),
        measures.mm.entry("column.bore", section.bore),
        measures.mm.entry("column.roughness", section.roughness),
        words.text_entry("column.friction", words.name("friction", section.friction)),
        measures.number.entry("column.segments", len(section.segments) or None),
        measures.number.entry("column.branches", len(section.branches) or None),
        measures.metres.entry("column.relief", np.ptp(section.profile.elevation) if section.profile else None),
        measures.number.entry("column.slope", None if section.profile else np.degrees(section.typical_slope)),
        measures.number.entry("column.relative_density", section.gas.molar_mass / AIR_MOLAR_MASS),
        words.text_entry("column.z_from", gas),
        measures.temperature.entry("column.soil", section.soil_temperature),
        measures.density.entry("column.liquid_density", section.liquid_density),
        measures.efficiency.entry("column.clean_efficiency", model.clean_efficiency),
        measures.efficiency.entry("result.volume_scale", model.volume_scale),
        measures.efficiency.entry("column.sweep_scale", model.sweep_scale),
    ]


def _operation(facts: SectionFacts, measures: Measures) -> list[Entry]:
    site, section, prices = facts.site, facts.site.sections[facts.name], facts.site.economics
    price = Measure(measures.words, prices.currency, digits=7)

    def pressure(key: str, given: units.Pressure | None) -> Entry:
        return measures.pressure.entry(key, given.absolute(atmosphere_of(site, section)) if given else None)

    def flow(key: str, given: units.Flow | None) -> Entry:
        return measures.flow.entry(key, given.value * mass_flow_scale(site, section, given.unit) if given else None)

    return [
        measures.in_unit("m³", digits=4).entry("column.slug_catcher", section.slug_catcher),
        flow("setting.peak_flow_kg_s", section.peak_flow),
        flow("column.max_flow", section.cleaning.max_flow),
        pressure("column.max_pressure", section.max_pressure),
        pressure("column.min_pressure", section.min_pressure),
        pressure("column.suction", section.compressor.suction_pressure if section.compressor else None),
        price.entry("column.fuel_gas_price", prices.fuel_gas_per_1000_m3),
        price.entry("column.electricity_price", prices.electricity_per_kwh),
        price.entry("column.throughput_price", prices.throughput_per_1000_m3),
    ]


def _instruments(facts: SectionFacts, measures: Measures) -> Table:
    words, owner = measures.words, tag_owner(facts.site, facts.name)
    rows = (
        [
            words.text_entry("column.quantity", words.name("role", role), 2.4),
            words.text_entry("column.tag", tag.address or tag.column or f"{owner}.{role}", 2.4),
            words.text_entry("column.unit", measures.in_unit(tag.unit.text).unit, 1.2),
            words.text_entry("column.accuracy", _accuracy(tag, measures)),
        ]
        for role in ROLES
        if (tag := getattr(facts.site.sections[owner].tags, role, None))
    )
    return words.table("instruments", rows)


def _accuracy(tag: TagSettings, measures: Measures) -> str | None:
    relative, absolute = tag.accuracy
    if relative:
        return f"±{measures.in_unit('%', 0.01)(relative)}"
    if isinstance(tag, FlowTag):
        return f"±{measures.in_unit(tag.unit.text)(absolute)}"
    own = measures.drop if isinstance(tag, PressureTag) else measures.in_unit(tag.unit.text, tag.unit.scale)
    return f"±{Measure(own.words, own.unit, own.scale)(absolute)}" if absolute else None
