"""What the report rests on: the section as described, its instruments, and the method."""

from collections.abc import Iterator

import numpy as np

from monitor.physics.constants import AIR_MOLAR_MASS
from monitor.reports.document import Block, Cell, Heading, Paragraph, Table, caveat, text_cell
from monitor.reports.facts import SectionFacts
from monitor.reports.measures import Measure, Measures
from monitor.site import units
from monitor.site.schema.tag import ROLES, FlowTag, PressureTag, TagSettings
from monitor.site.tags import atmosphere_of, mass_flow_scale, tag_owner

METHODS = ("efficiency", "liquid", "forecast", "gas", "plan")


def chapter(facts: SectionFacts, measures: Measures) -> Iterator[Block]:
    words, settings = measures.words, facts.site.site
    yield measures.quantities("inputs", [*_pipe(facts, measures), *_operation(facts, measures)])
    yield _instruments(facts, measures)
    temperature = measures.temperature(settings.standard_temperature)
    pressure = Measure(words, words.unit("kPa"), 1e3, digits=6)(settings.standard_pressure)
    yield Paragraph(words("method.standard", temperature=temperature, pressure=pressure))
    yield Heading(words("method.title"))
    yield from (Paragraph(words(f"method.{name}")) for name in METHODS)
    yield caveat(words("method.unproven"))


def _said(measures: Measures, key: str, text: str | None) -> list[Cell]:
    return [text_cell(measures.words(f"column.{key}")), text_cell(text), Cell("", None)]


def _pipe(facts: SectionFacts, measures: Measures) -> list[list[Cell]]:
    words, section, model = measures.words, facts.site.sections[facts.name], facts.model
    gas = words("inputs.composition" if section.gas.composition else "inputs.density")
    return [
        measures.km.row("length", section.length),
        measures.mm.row("bore", section.bore),
        measures.mm.row("roughness", section.roughness),
        _said(measures, "friction", words.named("friction", section.friction)),
        measures.number.row("segments", len(section.segments) or None),
        measures.number.row("branches", len(section.branches) or None),
        measures.metres.row("relief", np.ptp(section.profile.elevation) if section.profile else None),
        measures.number.row("slope", None if section.profile else np.degrees(section.typical_slope)),
        measures.number.row("relative_density", section.gas.molar_mass / AIR_MOLAR_MASS),
        _said(measures, "z_from", gas),
        measures.temperature.row("soil", section.soil_temperature),
        measures.density.row("liquid_density", section.liquid_density),
        measures.efficiency.row("clean_efficiency", model.clean_efficiency),
        measures.efficiency.row("volume_scale", model.volume_scale),
        measures.efficiency.row("sweep_scale", model.sweep_scale),
    ]


def _operation(facts: SectionFacts, measures: Measures) -> list[list[Cell]]:
    site, section, prices = facts.site, facts.site.sections[facts.name], facts.site.economics
    price = Measure(measures.words, prices.currency, digits=7)

    def pressure(key: str, given: units.Pressure | None) -> list[Cell]:
        return measures.pressure.row(key, given.absolute(atmosphere_of(site, section)) if given else None)

    def flow(key: str, given: units.Flow | None) -> list[Cell]:
        return measures.flow.row(key, given.value * mass_flow_scale(site, section, given.unit) if given else None)

    return [
        Measure(measures.words, measures.volume.unit, digits=4).row("slug_catcher", section.slug_catcher),
        flow("peak_flow", section.peak_flow),
        flow("max_flow", section.cleaning.max_flow),
        pressure("max_pressure", section.max_pressure),
        pressure("min_pressure", section.min_pressure),
        pressure("suction", section.compressor.suction_pressure if section.compressor else None),
        price.row("fuel_gas_price", prices.fuel_gas_per_1000_m3),
        price.row("electricity_price", prices.electricity_per_kwh),
        price.row("throughput_price", prices.throughput_per_1000_m3),
    ]


def _instruments(facts: SectionFacts, measures: Measures) -> Table:
    words, owner = measures.words, tag_owner(facts.site, facts.name)
    tags = facts.site.sections[owner].tags
    present = {role: tag for role in ROLES if (tag := getattr(tags, role, None))}
    return words.table(
        "instruments",
        [words.column("quantity", 2.4), words.column("tag", 2.4), words.column("unit", 1.2), words.column("accuracy")],
        (
            [
                text_cell(words.named("role", role)),
                text_cell(tag.address or tag.column or f"{owner}.{role}"),
                text_cell(words.unit(tag.unit.text)),
                text_cell(_accuracy(tag, measures)),
            ]
            for role, tag in present.items()
        ),
    )


def _accuracy(tag: TagSettings, measures: Measures) -> str | None:
    words, (relative, absolute) = measures.words, tag.accuracy
    if relative:
        return f"±{Measure(words, '%', 0.01)(relative)}"
    if isinstance(tag, FlowTag):
        return f"±{Measure(words, words.unit(tag.unit.text))(absolute)}"
    own = measures.drop if isinstance(tag, PressureTag) else Measure(words, words.unit(tag.unit.text), tag.unit.scale)
    return f"±{Measure(words, own.unit, own.scale)(absolute)}" if absolute else None
