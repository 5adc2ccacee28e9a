"""Numbers a site's tags, and works out how each one's readings become SI."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from monitor.physics.constants import HOUR
from monitor.physics.gas import MOLAR_MASSES, Aga8Gas, aga8_installed, density
from monitor.site.schema.section import Section
from monitor.site.schema.site import Site
from monitor.site.schema.tag import ROLES, FlowTag, LevelTag, PressureTag, TagSettings
from monitor.site.units import FlowUnit

# With the two cycles that `data_lost` waits, a silent tag is reported within five.
MAX_AGE_CYCLES = 2.99
# These change a few times a month, and are sent only then.
PLANT_STATE_ROLES = ("catcher_level", "drained_volume", "valve_position", "pig_received")
# The gas's make-up and the weather may come hourly; a dew point may be taken once a day, and not at the same hour.
SLOW_MAX_AGES = {
    **dict.fromkeys((*MOLAR_MASSES, "atmosphere"), 3 * HOUR),
    **dict.fromkeys((role for role in ROLES if "dew_point" in role), 36 * HOUR),
}


class TagKey(NamedTuple):
    """What a stored reading belongs to. When any of it changes, the earlier readings are those of another tag."""

    name: str
    unit: str
    coding: int  # a checksum of its scale, its offset and its address


@dataclass(frozen=True)
class Tag:
    """A tag in its place. SI = scale × value in the tag's unit + offset; flows become kg/s, pressures absolute."""

    section: str
    role: str
    settings: TagSettings
    column: str
    scale: float
    offset: float
    max_age: float

    @property
    def name(self) -> str:
        return f"{self.section}.{self.role}"

    @cached_property
    def key(self) -> TagKey:
        given = self.settings
        coding = zlib.crc32(repr((given.scale, given.offset, given.address, given.path)).encode()) + 1
        return TagKey(self.name, given.unit.text, coding)


def tag_owner(site: Site, name: str) -> str:
    """Returns the section whose table holds the tags that this one reads."""
    return site.sections[name].parallel_to or name


def reports_by_exception(site: Site, tag: Tag) -> bool:
    """Tells whether only its changes are sent, so that a value holds for as long as its link does."""
    if tag.settings.source is None:
        return False
    source = site.sources[tag.settings.source]
    choices = (tag.settings.report_by_exception, source.report_by_exception, source.sends_present_values)
    return next(choice for choice in choices if choice is not None)


def holds_its_last_value(site: Site, tag: Tag) -> bool:
    """Tells whether each live value holds until the next one comes."""
    source = tag.settings.source
    return source is not None and (site.sources[source].sends_present_values or reports_by_exception(site, tag))


def outlasts_a_brief_outage(site: Site, tag: Tag) -> bool:
    """A slow sample is not sent again when the link is back, and its own age limits it."""
    return tag.role in SLOW_MAX_AGES and not holds_its_last_value(site, tag)


def live_max_ages(site: Site, tags: Sequence[Tag]) -> list[float]:
    return [
        math.inf if reports_by_exception(site, tag) and tag.settings.max_age is None else tag.max_age for tag in tags
    ]


def list_tags(site: Site) -> list[Tag]:
    """Lists every tag once, though parallel lines share theirs. Those of networks come last."""
    of_sections = [
        _tag(site, name, role, settings, *_conversion(site, section, settings))
        for name, section in site.sections.items()
        for role, settings in _tags_of(section)
    ]
    return of_sections + [tag for name in site.networks for tag in list_network_tags(site, name)]


def list_network_tags(site: Site, name: str) -> list[Tag]:
    """Their values stay in the tags' units: only the network's own file knows its gas and its heights."""
    return [_tag(site, name, placed.role, placed.tag, 1.0, 0.0) for placed in site.networks[name].placed_tags()]


def _tag(site: Site, owner: str, role: str, settings: TagSettings, scale: float, offset: float) -> Tag:
    max_age = _usual_max_age(site, role, settings) if settings.max_age is None else settings.max_age
    return Tag(owner, role, settings, settings.column or f"{owner}.{role}", scale, offset, max_age)


def _usual_max_age(site: Site, role: str, tag: TagSettings) -> float:
    if role in PLANT_STATE_ROLES or tag.report_by_exception:
        return math.inf
    return max(MAX_AGE_CYCLES * site.site.cycle, SLOW_MAX_AGES.get(role, 0))


def _tags_of(section: Section) -> Iterator[tuple[str, TagSettings]]:
    for role in ROLES:
        if tag := getattr(section.tags, role, None):
            yield role, tag
    for number, branch in enumerate(section.branches, 1):
        if branch.tag:
            yield f"branch_{number}", branch.tag
    yield from section.chromatograph.items()


def atmosphere_of(site: Site, section: Section, tag: PressureTag | None = None) -> float:
    return (tag and tag.atmosphere) or section.atmosphere or site.site.atmosphere


def mass_flow_scale(site: Site, section: Section, unit: FlowUnit, tag: FlowTag | None = None) -> float:
    """Returns the kg/s in one of the unit. The tag's conditions come first, then the unit's, then the site's."""
    if unit.is_mass:
        return unit.scale
    temperature, pressure = unit.conditions or (site.site.standard_temperature, site.site.standard_pressure)
    if tag:
        temperature, pressure = tag.standard_temperature or temperature, tag.standard_pressure or pressure
    composition = section.gas.composition
    # A relative density is measured on the real gas, so its z at these conditions is already in it.
    z = Aga8Gas(composition).z(pressure, temperature) if composition and aga8_installed() else 1.0
    return float(unit.scale * density(pressure, temperature, z, section.gas.molar_mass))


def _conversion(site: Site, section: Section, tag: TagSettings) -> tuple[float, float]:
    if isinstance(tag, FlowTag):
        return mass_flow_scale(site, section, tag.unit, tag), 0.0
    if isinstance(tag, PressureTag):
        return tag.unit.scale, atmosphere_of(site, section, tag) * tag.unit.gauge
    if isinstance(tag, LevelTag) and tag.unit.text == "%":
        return tag.unit.scale * (section.slug_catcher or 0.0), 0.0
    return tag.unit.scale, tag.unit.offset
