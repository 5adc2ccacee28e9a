"""A report's words, numbers and dates, in its language and the site's time zone."""

import tomllib
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache
from importlib.resources import files
from typing import Any
from zoneinfo import ZoneInfo

from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.reports.document import Cell, Column, Finding, Level, Table
from monitor.text.display import rounded
from monitor.text.translator import Translator

UNKNOWN = "—"
NO_BREAK = "\u00a0"


@cache
def catalogue(language: str) -> dict[str, str]:
    groups = tomllib.loads(files(__package__).joinpath("words", f"{language}.toml").read_text("utf-8"))
    return {f"{group}.{key}": text for group, texts in groups.items() for key, text in texts.items()}


def seconds(time: float | str) -> float:
    return datetime.fromisoformat(time).timestamp() if isinstance(time, str) else time


class Words:
    def __init__(self, language: str, timezone: ZoneInfo) -> None:
        self.language, self.timezone, self._texts = language, timezone, catalogue(language)
        self._marks = str.maketrans({",": self("number.thousands"), ".": self("number.decimal"), "-": "−"})

    def __call__(self, key: str, /, **values: Any) -> str:
        return self._texts[key].format(**values)

    def named(self, group: str, code: str) -> str:
        """A code without words, like the name of a site's own alarm, stands for itself."""
        return self._texts.get(f"{group}.{code}", code)

    def unit(self, text: str) -> str:
        spelled = self._texts.get(f"unit.{text}") or Translator(self.language).unit(text)
        return spelled.replace(" ", NO_BREAK).replace("cm2", "cm²")

    def number(self, value: float, digits: int = 3, decimals: int | None = None) -> str:
        """To significant `digits`, unless `decimals` are given."""
        return (rounded(value, digits) if decimals is None else f"{value:z,.{decimals}f}").translate(self._marks)

    def count(self, count: int) -> str:
        return self.number(count, decimals=0)

    def duration(self, span: float) -> str:
        if span >= 3 * DAY:
            return self.days(span / DAY)
        size, unit = (1, "s") if span < MINUTE else (MINUTE, "min") if span < 90 * MINUTE else (HOUR, "h")
        return f"{self.number(span / size, 2)}{NO_BREAK}{self.unit(unit)}"

    def days(self, days: float) -> str:
        count = max(round(days), 1)
        last = 0 if count % 100 // 10 == 1 or (self.language == "en" and count > 1) else count % 10
        return self(f"days.{'one' if last == 1 else 'few' if 2 <= last <= 4 else 'many'}", count=self.count(count))

    def local(self, time: float | str) -> datetime:
        return datetime.fromtimestamp(seconds(time), self.timezone)

    def date(self, day: date, form: str = "day") -> str:
        short, full, within = (self(f"date.{kind}months").split()[day.month - 1] for kind in ("short_", "", "in_"))
        return self(f"date.{form}", date=day, short=short, full=full, within=within)

    def day(self, time: float | str) -> str:
        return self.date(self.local(time))

    def moment(self, time: float | str) -> str:
        return self.date(self.local(time), "moment")

    def month(self, month: str, form: str = "month") -> str:
        """Of one like 2027-01."""
        return self.date(date.fromisoformat(f"{month}-01"), form)

    def moment_cell(self, time: float | str | None, form: str = "moment") -> Cell:
        if time is None:
            return Cell(UNKNOWN, None)
        return Cell(self.date(self.local(time), form), self.local(time).replace(tzinfo=None, microsecond=0))

    def day_cell(self, day: str | None) -> Cell:
        return Cell(self.date(date.fromisoformat(day)), date.fromisoformat(day)) if day else Cell(UNKNOWN, None)

    def count_cell(self, count: int) -> Cell:
        return Cell(self.count(count), count)

    def column(self, key: str, width: float = 1.0, *, is_number: bool = False) -> Column:
        return Column(self(f"column.{key}"), is_number, width)

    def finding(self, level: Level, *sentences: str) -> Finding:
        return Finding(level, self(f"level.{level}"), " ".join(filter(None, sentences)))

    def table(
        self, name: str, columns: Iterable[Column], rows: Iterable[Iterable[Cell]], most_shown: int | None = None
    ) -> Table:
        cells = [list(row) for row in rows]
        is_cut = most_shown and len(cells) > most_shown
        note = self("table.cut", shown=most_shown, all=self.count(len(cells))) if is_cut else ""
        return Table(name, self(f"table.{name}"), list(columns), cells, most_shown, note)
