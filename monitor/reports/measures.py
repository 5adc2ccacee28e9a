"""Quantities as a report shows them: in the units of the section's own instruments."""

import math
from dataclasses import dataclass
from typing import Any

from monitor.physics.constants import DAY
from monitor.reports.document import Cell, Column, Table, text_cell
from monitor.reports.wording import NO_BREAK, UNKNOWN, Words
from monitor.site.schema.site import Site
from monitor.text.shown_units import ShownUnits


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


@dataclass(frozen=True)
class Measure:
    """It takes SI, which is scale × what is shown + offset. None and NaN are unknown."""

    words: Words
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    digits: int = 3
    decimals: int | None = None
    least: float = 0.0  # anything smaller reads as 0

    def shown(self, value: Any) -> Any:
        return (value - self.offset) / self.scale

    def bare(self, value: float | None) -> str:
        if not is_known(value):
            return UNKNOWN
        shown = self.shown(value)
        return self.words.number(shown * (abs(shown) >= self.least), self.digits, self.decimals)

    def __call__(self, value: float | None, low: float | None = None, high: float | None = None) -> str:
        text = f"{self.bare(value)}{NO_BREAK}{self.unit}" if self.unit and is_known(value) else self.bare(value)
        return f"{text} ({self.span(low, high)})" if is_known(low) and is_known(high) else text

    def span(self, low: float | None, high: float | None) -> str:
        return self.words("number.range", low=self.bare(low), high=self.bare(high))

    def cell(self, value: float | None, low: float | None = None, high: float | None = None) -> Cell:
        span = f" ({self.bare(low)}\u2060–\u2060{self.bare(high)})" if is_known(low) and is_known(high) else ""
        numbers = (float(self.shown(number)) if is_known(number) else None for number in (value, low, high))
        return Cell(self.bare(value) + span, *numbers)

    def title(self, key: str) -> str:
        return ", ".join(filter(None, [self.words(f"column.{key}"), self.unit.replace(NO_BREAK, " ")]))

    def column(self, key: str, width: float = 1.0, *, ranged: bool = False) -> Column:
        ends = [self.words(f"number.{end}", title=self.title(key)) for end in ("low", "high") if ranged]
        return Column(self.title(key), True, width, ends)

    def row(self, key: str, value: float | None, low: float | None = None, high: float | None = None) -> list[Cell]:
        """For a table of `Measures.quantities`."""
        return [text_cell(self.words(f"column.{key}")), self.cell(value, low, high), Cell(self.unit, self.unit or None)]


class Measures:
    """Without a section, those of a whole site."""

    def __init__(self, words: Words, site: Site, section: str | None) -> None:
        def measure(unit: str, scale: float = 1.0, offset: float = 0.0, **rounding: Any) -> Measure:
            return Measure(words, words.unit(unit), scale, offset, **rounding)

        self.words = words
        self.number, self.share = measure(""), measure("%", 0.01, decimals=0)
        self.efficiency = measure("", decimals=2)
        self.volume, self.growth = measure("m³", digits=2, least=0.05), measure("m³/d", decimals=2)
        self.km, self.metres, self.mm = measure("km", 1e3), measure("m", digits=4), measure("mm", 1e-3, digits=4)
        self.speed, self.density = measure("m/s", decimals=1), measure("kg/m³")
        self.days, self.hours = measure("days", decimals=0), measure("h", 3600, digits=2)
        self.daily_mass, self.mass_rate = measure("kg/d", digits=2), measure("kg/d", 1 / DAY, digits=2)
        self.daily_gas, self.daily_energy = measure("m³/d"), measure("kWh/d")
        self.moisture, self.grams = measure("mg/m³", 1e-6), measure("g/m³", decimals=2)
        self.money = Measure(words, site.economics.currency)
        if section is not None:
            units = ShownUnits(site, section)
            self.flow = measure(*units.flow[:3])
            self.pressure = measure(*units.pressure[:3], decimals=_decimals_for(units.pressure.scale, 1e3))
            self.drop = measure(*units.drop[:3], decimals=_decimals_for(units.drop.scale, 1e2))
            self.temperature = measure(*units.temperature[:3], decimals=1)
            self.degrees = measure(*units.temperature[:2], decimals=1)

    def quantities(self, name: str, rows: list[list[Cell]]) -> Table:
        """A table of the rows whose value is known."""
        words = self.words
        ends = [words(f"number.{end}", title=words("column.value")) for end in ("low", "high")]
        is_ranged = any(row[1].low is not None for row in rows)
        value = Column(words("column.value"), True, 1.5, ends * is_ranged)
        columns = [words.column("quantity", 3), value, words.column("unit", 1.2)]
        return words.table(name, columns, (row for row in rows if row[1].value is not None))


def _decimals_for(scale: float, finest: float) -> int:
    return max(round(math.log10(scale / finest)), 0)
