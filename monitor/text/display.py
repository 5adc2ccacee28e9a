"""Writes a section's quantities in the units of its own instruments, for alarm messages and commands."""

from monitor.site.schema.site import Site
from monitor.site.units import Unit
from monitor.text.shown_units import ShownUnits
from monitor.text.translator import Translator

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
