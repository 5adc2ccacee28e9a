"""Quantities for people to read, in the units of a section's own instruments."""

import math

from monitor.site.schema.site import Site
from monitor.site.units import Unit
from monitor.text.shown_units import ShownUnits, unit_in

_RANGE = {"en": " ({} to {})", "uk": " (від {} до {})"}


def rounded(number: float, digits: int = 2) -> str:
    """To significant digits, with separators and never an exponent.

    >>> rounded(381_200), rounded(26.4), rounded(0.456)
    ('380,000', '26', '0.46')
    """
    if not math.isfinite(number):
        return "unknown"
    if abs(number) < 0.0005:
        return "0"
    decimals = digits - 1 - math.floor(math.log10(abs(number)))
    text = f"{round(number, decimals):,.{max(decimals, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def duration(seconds: float) -> str:
    """
    >>> duration(200), duration(9000)
    ('3 min', '2.5 h')
    """
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{rounded(seconds / 3600)} h"


def written(language: str, english: str) -> str:
    """A number, with that language's separators."""
    return english if language == "en" else english.replace(",", " ").replace(".", ",").replace("unknown", "невідомо")


class Display:
    def __init__(self, site: Site, name: str, language: str = "en") -> None:
        self._units, self._language = ShownUnits(site, name), language

    def number(self, number: float, digits: int = 2) -> str:
        return written(self._language, rounded(number, digits))

    def fixed(self, number: float, decimals: int) -> str:
        return written(self._language, f"{number:z.{decimals}f}")

    def _quantity(self, value: float, unit: Unit, digits: int) -> str:
        return f"{self.number((value - unit.offset) / unit.scale, digits)} {unit_in(self._language, unit.text)}"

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
        return f"{self.fixed(difference / unit.scale, 1)} {unit.text}"

    def volume(self, volume: float, low: float | None = None, high: float | None = None) -> str:
        amount = self._quantity(volume, Unit("m³", 1.0), 2)
        if low is None or high is None:
            return amount
        return amount + _RANGE[self._language].format(self.number(low), self.number(high))
