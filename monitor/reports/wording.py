"""Writes a report's words, dates, findings and tables, in its language and the site's time zone."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from monitor.reports.document import Cell, Column, Finding, Level, Table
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
