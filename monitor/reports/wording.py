"""Writes a report's words, dates, quantities and tables, in its language, time zone and units."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from monitor.reports.document import Cell, Column, Finding, Level, Table
from monitor.site.schema.site import Site
from monitor.text.display import ShownUnits
from monitor.text.translator import Translator

UNKNOWN = "—"
NO_BREAK = "\u00a0"


def seconds(time: float | str) -> float:
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else time


class Entry(NamedTuple):
    """Holds a cell, and what its column needs. `key` finds its title in the catalogue. Text has no unit."""

    key: str
    cell: Cell
    width: float = 1.0
    unit: str | None = None
    has_range: bool = False


class Words(Translator):
    """Unlike an alarm, a report is typeset: it has a true minus sign, and spaces at which no line breaks."""

    def __init__(self, language: str, timezone: ZoneInfo) -> None:
        super().__init__(language, "reports")
        self.timezone = timezone

    def fixed(self, value: float, decimals: int = 0, *, grouped: bool = True) -> str:
        return super().fixed(value, decimals, grouped=grouped).replace("-", "−")

    def duration(self, seconds: float) -> str:
        return super().duration(seconds).replace(" ", NO_BREAK)

    def local(self, time: float | str) -> datetime:
        return datetime.fromtimestamp(seconds(time), self.timezone)

    def day(self, time: float | str) -> str:
        return self.date(self.local(time))

    def moment(self, time: float | str) -> str:
        return self.date(self.local(time), "moment")

    def month(self, month: str, form: str = "month") -> str:
        """Writes a month that is given like 2027-01."""
        return self.date(date.fromisoformat(f"{month}-01"), form)

    def title(self, key: str, unit: str | None) -> str:
        return f"{self(key)}, {unit.replace(NO_BREAK, ' ')}" if unit else self(key)

    def finding(self, level: Level, *sentences: str) -> Finding:
        return Finding(level, self(f"level.{level}"), " ".join(filter(None, sentences)))

    def text_entry(self, key: str, text: str | None, width: float = 1.0) -> Entry:
        return Entry(key, Cell(text or UNKNOWN, text or None), width)

    def time_entry(self, key: str, time: float | str | None, width: float = 1.0, form: str = "moment") -> Entry:
        if time is None:
            return self.text_entry(key, None, width)
        local = self.local(time)
        return Entry(key, Cell(self.date(local, form), local.replace(tzinfo=None, microsecond=0)), width)

    def day_entry(self, key: str, day: str | None, width: float = 1.0) -> Entry:
        parsed = date.fromisoformat(day) if day else None
        return Entry(key, Cell(self.date(parsed) if parsed else UNKNOWN, parsed), width)

    def table(self, name: str, rows: Iterable[Sequence[Entry]], most_shown: int | None = None) -> Table:
        """Builds a table whose columns are those of its first row."""
        rows = list(rows)
        columns, cells = [*map(self._column, rows[0] if rows else ())], [[entry.cell for entry in row] for row in rows]
        is_cut = most_shown and len(rows) > most_shown
        note = self("table.cut", shown=most_shown, all=self.fixed(len(rows))) if is_cut else ""
        return Table(name, self(f"table.{name}"), columns, cells, most_shown, note)

    def _column(self, entry: Entry) -> Column:
        title = self.title(entry.key, entry.unit)
        ends = [self(f"number.{end}", title=title) for end in ("low", "high") if entry.has_range]
        return Column(title, entry.unit is not None, entry.width, ends)

    def quantities(self, name: str, *entries: Entry) -> Table:
        """Builds a table with a row for each entry whose value is known."""
        has_range = any(entry.cell.low is not None for entry in entries)
        rows = (
            [
                self.text_entry("column.quantity", self(entry.key), 3),
                Entry("column.value", entry.cell, 1.5, "", has_range),
                Entry("column.unit", Cell(entry.unit or "", entry.unit or None), 1.2),
            ]
            for entry in entries
            if entry.cell.value is not None
        )
        return self.table(name, rows)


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
    """Holds a report's measures. Those in the units of a section's own instruments are there only with a section."""

    def __init__(self, words: Words, site: Site, section: str | None) -> None:
        self.words, measure = words, self.in_unit
        self.number, self.count, self.share = measure(""), measure("", decimals=0), measure("%", 0.01, decimals=0)
        self.efficiency = measure("", decimals=2)
        self.volume, self.growth = measure("m³", digits=2, least=0.05), measure("m³/d", decimals=2)
        self.km, self.metres, self.mm = measure("km", 1e3), measure("m", digits=4), measure("mm", 1e-3, digits=4)
        self.speed, self.density = measure("m/s", decimals=1), measure("kg/m³")
        self.days, self.hours = measure("days", decimals=0), measure("h", 3600, digits=2)
        self.daily_mass, self.daily_gas = measure("kg/d", digits=2), measure("m³/d")
        self.daily_energy = measure("kWh/d")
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
