"""Shows a section's quantities in the units of its own instruments."""

from monitor.site import units
from monitor.site.schema.site import Site
from monitor.site.tags import atmosphere_of, mass_flow_scale, tag_owner
from monitor.site.units import Unit
from monitor.text.translator import Translator


def flow_text(unit: Unit | units.FlowUnit) -> str:
    return "× " * (unit.text[:1].isdigit() and len(unit.text) > 1) + unit.text.replace("m3", "m³")


def drop_unit(pressure: Unit) -> Unit:
    return Unit("psi", pressure.scale) if "psi" in pressure.text.lower() else Unit("kPa", 1e3)


class ShownUnits:
    """For each unit, SI = scale × value + offset. In SI, a flow is in kg/s and a pressure is absolute."""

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


# Commands print only English.
_FOR_COMMANDS = Translator("en")
rounded, duration = _FOR_COMMANDS.number, _FOR_COMMANDS.duration


class Display:
    """Its methods take values in SI."""

    def __init__(self, site: Site, name: str, words: Translator = _FOR_COMMANDS) -> None:
        self._units, self._words = ShownUnits(site, name), words

    def _quantity(self, value: float, unit: Unit, digits: int) -> str:
        return self._words.quantity((value - unit.offset) / unit.scale, unit.text, digits)

    def flow(self, mass_flow: float) -> str:
        return self._quantity(mass_flow, self._units.flow, 3)

    def pressure(self, absolute: float) -> str:
        return self._quantity(absolute, self._units.pressure, 3)

    def drop(self, pascals: float) -> str:
        unit = self._units.drop
        return self._quantity(pascals, unit, 2 + (abs(pascals / unit.scale) >= 100))

    def temperature(self, kelvins: float) -> str:
        return self.degrees(kelvins - self._units.temperature.offset)

    def degrees(self, difference: float) -> str:
        unit = self._units.temperature
        return f"{self._words.fixed(difference / unit.scale, 1)} {unit.text}"

    def volume(self, volume: float, low: float | None = None, high: float | None = None) -> str:
        words, amount = self._words, self._words.quantity(volume, "m³")
        if low is None or high is None:
            return amount
        return f"{amount} ({words('range', low=words.number(low), high=words.number(high))})"
