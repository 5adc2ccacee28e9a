"""Converts quantities from SI into the units of the section's own instruments, and rounds them for a report."""

import math
from dataclasses import dataclass
from typing import Any

from monitor.reports.document import Cell
from monitor.reports.wording import NO_BREAK, UNKNOWN, Entry, Words
from monitor.site.schema.site import Site
from monitor.text.display import ShownUnits


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


@dataclass(frozen=True)
class Measure:
    """Writes one kind of quantity. It takes SI, which is scale × what is shown + offset. None and NaN are unknown."""

    words: Words
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    digits: int = 3
    decimals: int | None = None
    least: float = 0.0  # anything smaller reads as 0

    def shown(self, value: Any) -> Any:
        return (value - self.offset) / self.scale

    def number(self, value: float | None) -> str:
        """Writes the value without its unit."""
        if not is_known(value):
            return UNKNOWN
        shown = self.shown(value) * (abs(self.shown(value)) >= self.least)
        return (
            self.words.number(shown, self.digits) if self.decimals is None else self.words.fixed(shown, self.decimals)
        )

    def __call__(self, value: float | None, low: float | None = None, high: float | None = None) -> str:
        text = f"{self.number(value)}{NO_BREAK}{self.unit}" if self.unit and is_known(value) else self.number(value)
        return f"{text} ({self.range(low, high)})" if is_known(low) and is_known(high) else text

    def range(self, low: float | None, high: float | None) -> str:
        return self.words("range", low=self.number(low), high=self.number(high))

    def title(self, key: str) -> str:
        return self.words.title(key, self.unit)

    def entry(self, key: str, value: float | None, *ends: float | None, width: float = 1.0) -> Entry:
        """`ends` are the low and the high end of the value's range, if it has one."""
        text = self.number(value)
        if ends and all(map(is_known, ends)):
            text += " ({}\u2060–\u2060{})".format(*map(self.number, ends))
        numbers = (float(self.shown(number)) if is_known(number) else None for number in (value, *ends))
        return Entry(key, Cell(text, *numbers), width, self.unit, bool(ends))


class Measures:
    """Holds a report's measures. Without a section, it lacks those that depend on a section's instruments."""

    def __init__(self, words: Words, site: Site, section: str | None) -> None:
        self.words, measure = words, self.in_unit
        self.number, self.count, self.share = measure(""), measure("", decimals=0), measure("%", 0.01, decimals=0)
        self.efficiency = measure("", decimals=2)
        self.volume, self.growth = measure("m³", digits=2, least=0.05), measure("m³/d", decimals=2)
        self.km, self.metres, self.mm = measure("km", 1e3), measure("m", digits=4), measure("mm", 1e-3, digits=4)
        self.speed, self.density = measure("m/s", decimals=1), measure("kg/m³")
        self.days, self.hours = measure("days", decimals=0), measure("h", 3600, digits=2)
        self.daily_mass, self.daily_gas, self.daily_energy = (
            measure("kg/d", digits=2),
            measure("m³/d"),
            measure("kWh/d"),
        )
        self.moisture, self.grams = measure("mg/m³", 1e-6), measure("g/m³", decimals=2)
        self.money = Measure(words, site.economics.currency)
        if section is not None:
            units = ShownUnits(site, section)
            self.flow = measure(*units.flow[:3])
            self.pressure = measure(*units.pressure[:3], decimals=_decimals_for(units.pressure.scale, 1e3))
            self.drop = measure(*units.drop[:3], decimals=_decimals_for(units.drop.scale, 1e2))
            self.temperature = measure(*units.temperature[:3], decimals=1)
            self.degrees = measure(*units.temperature[:2], decimals=1)

    def in_unit(self, unit: str, scale: float = 1.0, offset: float = 0.0, **rounding: Any) -> Measure:
        return Measure(self.words, self.words.unit(unit).replace(" ", NO_BREAK), scale, offset, **rounding)


def _decimals_for(scale: float, finest: float) -> int:
    return max(round(math.log10(scale / finest)), 0)
