"""The units in which people read a section's figures: those of its own instruments."""

import re

from monitor.site import units
from monitor.site.schema.site import Site
from monitor.site.tags import atmosphere_of, mass_flow_scale, tag_owner
from monitor.site.units import Unit

_UKRAINIAN = {
    "m³": "м³",
    "Sm³": "ст. м³",
    "Nm³": "нм³",
    "kg": "кг",
    "t": "т",
    "s": "с",
    "min": "хв",
    "h": "год",
    "d": "добу",
    "day": "добу",
    "hour": "год",
    "× 1000": "тис.",
    "thousand": "тис.",
    "million": "млн",
    "kgf": "кгс",
    "Pa": "Па",
    "kPa": "кПа",
    "MPa": "МПа",
    "bar": "бар",
    "mbar": "мбар",
    "mbarg": "мбар (надл.)",
    "atm": "атм",
    "cm2": "см²",
    "cm²": "см²",
    "g": "(надл.)",
    "a": "(абс.)",
    "gauge": "(надл.)",
    "abs": "(абс.)",
    "barg": "бар (надл.)",
    "bara": "бар (абс.)",
}


def unit_in(language: str, text: str) -> str:
    """A unit with a part that has no Ukrainian spelling stays as it is.

    >>> unit_in("uk", "kgf/cm2 g"), unit_in("uk", "× 1000 m³/d"), unit_in("uk", "MMscf/d")
    ('кгс/см² (надл.)', 'тис. м³/добу', 'MMscf/d')
    """
    part = re.compile(r"× 1000|[^ /]+")
    if language != "uk" or not _UKRAINIAN.keys() >= set(part.findall(text)):
        return text
    return part.sub(lambda found: _UKRAINIAN[found[0]], text)


def flow_text(unit: Unit | units.FlowUnit) -> str:
    return "× " * (unit.text[:1].isdigit() and len(unit.text) > 1) + unit.text.replace("m3", "m³")


def drop_unit(pressure: Unit) -> Unit:
    return Unit("psi", pressure.scale) if "psi" in pressure.text.lower() else Unit("kPa", 1e3)


class ShownUnits:
    """For each, SI = scale × value + offset. Flows become kg/s, and pressures absolute."""

    def __init__(self, site: Site, name: str) -> None:
        self._site, self._section = site, site.sections[name]
        self._tags = site.sections[tag_owner(site, name)].tags

    @property
    def flow(self) -> Unit:
        tag = (self._tags.flow_in or self._tags.flow_out) if self._tags else None
        unit = tag.unit if tag else units.flow_unit("m3/d")
        return Unit(flow_text(unit), mass_flow_scale(self._site, self._section, unit, tag))

    @property
    def pressure(self) -> Unit:
        tag = self._tags.p_out if self._tags else None
        unit = tag.unit if tag else units.pressure_unit("MPa a")
        return unit._replace(offset=atmosphere_of(self._site, self._section, tag) * unit.gauge)

    @property
    def drop(self) -> Unit:
        return drop_unit(self.pressure)

    @property
    def temperature(self) -> Unit:
        tag = (self._tags.t_in or self._tags.t_out) if self._tags else None
        return units.unit_of("°F" if tag and tag.unit.scale != 1 else "°C", units.TEMPERATURE)
