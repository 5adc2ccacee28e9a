"""Reads small tables, such as a route profile or laboratory samples. An unreadable row is an error, not a gap."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.files import notation
from connectors.files.layout import Layout, fold, split_rows
from connectors.files.table_file import TableFile, open_table
from connectors.files.text import MEGABYTE, FileError, quoted, too_large
from connectors.files.times.dates import DateOrder

LARGEST_TABLE = 16 * MEGABYTE
MOST_ROWS = 250_000

_NOT_METRES = {"km", "км", "cm", "см", "mm", "мм", "ft", "feet", "mi", "miles"}
# Can be read in one way only, and so quickly. Three decimals could be a group of thousands.
_BARE = re.compile(r"-?[0-9]{1,15}(\.([0-9]{1,2}|[0-9]{4,20}))?")


@dataclass(frozen=True)
class SmallTable:
    """An optional column that the file lacks reads as empty cells."""

    columns: tuple[str, ...]  # the wanted names that were found
    lines: tuple[int, ...]  # the file's line, or the sheet's row, of each row
    skipped: Mapping[str, int]  # rows, by reason
    units: Mapping[str, str]  # by column, where a row under the header gives one
    _cells: Mapping[str, list[str]]
    _layout: Layout

    def texts(self, name: str) -> list[str]:
        return [cell.replace("\u00a0", " ") for cell in self._cells[name]]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Returns a column's numbers, with NaN for an empty cell."""
        return np.array([self._number(row, name) for row in range(len(self.lines))], dtype=np.float64)

    def times(self, name: str, timezone: ZoneInfo, date_order: DateOrder | None = None) -> NDArray[np.float64]:
        """Returns epoch seconds. A date alone is its midnight in `timezone`; an empty cell is an error."""
        # These load polars, which is too slow to import for a profile.
        import polars as pl

        from connectors.files.times.reader import TimeReader

        def refuse(row: int, problem: str) -> FileError:
            return self.error(row, name, f"{quoted(self._cells[name][row])} {problem}")

        stamps, label = pl.Series(self._cells[name], dtype=pl.String), fold(f"{name} {self.units.get(name, '')}")
        # In the hour that autumn repeats, a time is taken as the first.
        reader = TimeReader(timezone, date_order, lambda cells, refuse: self.numbers(name))
        seconds, _, nonexistent = reader.read(stamps, label, refuse)
        reader.conclude()
        for row in np.flatnonzero(np.isnan(seconds)).tolist():
            if nonexistent[row]:
                raise refuse(row, f"is in the hour that clocks skip in {timezone}. Correct it, or add its offset.")
            raise refuse(row, "is not a time. Write it as 2026-12-21 or 2026-12-21 14:05.")
        return seconds

    def error(self, row: int, name: str, problem: str) -> FileError:
        """Returns the error for a cell, with its file, line and column."""
        return FileError.at(self._layout.path, self.lines[row], f"column {quoted(name)}: {problem}")

    def _number(self, row: int, name: str) -> float:
        cell = self._cells[name][row]
        if not cell:
            return math.nan
        if _BARE.fullmatch(cell):
            return float(cell)
        values = notation.values_by_mark(cell)
        if not values or not all(map(math.isfinite, values.values())):
            problem = f"{quoted(cell)} is not a number. Write a bare number, or remove the row."
        elif not notation.is_ambiguous(cell):
            return next(iter(values.values()))
        elif mark := notation.decimal_mark_of(cell, self._proven_marks, self._layout):
            return values[mark]
        else:
            problem = (
                f"{quoted(cell)} {notation.why_ambiguous(cell)} Leave thousands ungrouped, or add a fourth decimal."
            )
        raise self.error(row, name, problem)

    @cached_property
    def _proven_marks(self) -> set[notation.Mark]:
        """Only columns of numbers count: a name such as 1.2 proves nothing among other names."""
        proven: set[notation.Mark] = set()
        for cells in self._cells.values():
            spellings = [tuple(notation.values_by_mark(cell)) for cell in set(cells) if cell]
            if all(spellings):
                proven.update(marks[0] for marks in spellings if len(marks) == 1)
        return proven


def read_rows(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
) -> SmallTable:
    """Reads the named columns of a CSV file or a workbook, in the file's order of rows."""
    with open_table(path, [*required, *optional], sheet=sheet, encoding=encoding) as source:
        return _read(source, required, optional)


def read_numbers(path: Path, columns: Sequence[str]) -> tuple[NDArray[np.float64], tuple[int, ...]]:
    """Returns rows × columns of a table in which every cell must be a number, and the line of each row."""
    with open_table(path, columns, words=columns) as source:
        table = _read(source, columns, ())
    values = np.column_stack([table.numbers(name) for name in columns])
    for row, column in np.argwhere(np.isnan(values)).tolist():
        raise table.error(row, columns[column], "the cell is empty. Write a bare number, or remove the row.")
    return values, table.lines


def _read(source: TableFile, required: Sequence[str], optional: Sequence[str]) -> SmallTable:
    layout, names = source.layout, [*required, *optional]
    found = layout.find(names)
    if missing := [name for name in (required if found else required or optional) if name not in found]:
        raise layout.lacks(missing, "Name the columns in a row above the values.")
    units = {name: unit for name, index in found.items() if (unit := layout.units.get(index, "").strip("[]()"))}
    for name, unit in units.items():
        if name.endswith("_m") and unit.lower() in _NOT_METRES:
            problem = f"column {quoted(name)} must be in metres, but its unit is {quoted(unit)}. Convert it."
            raise FileError.at(layout.path, layout.first_line - 1, problem)

    cells: dict[str, list[str]] = {name: [] for name in names}
    lines: list[int] = []
    skipped: Counter[str] = Counter()
    size = 0
    for piece in source.body():
        if (size := size + len(piece.text)) > LARGEST_TABLE:
            raise too_large(layout.path, LARGEST_TABLE)
        for line, _, row in split_rows(piece.text.split("\n"), layout.delimiter, piece.first_line):
            if tuple(row) == layout.header or re.match(r"#(\s|$)", row[0]):
                skipped["repeated header" if tuple(row) == layout.header else "comment"] += 1
                continue
            if not layout.is_whole(row):
                raise _ragged(layout, line, row)
            if len(lines) == MOST_ROWS:
                raise FileError.at(layout.path, line, f"more than the limit of {MOST_ROWS:,} rows. Thin them out.")
            lines.append(line)
            for name, column in cells.items():
                column.append(row[found[name]] if found.get(name, len(row)) < len(row) else "")
    if not lines:
        raise FileError.at(layout.path, layout.header_line, "there are no rows under the header. Add them.")
    return SmallTable(tuple(found), tuple(lines), dict(skipped), units, cells, layout)


def _ragged(layout: Layout, line: int, row: Sequence[str]) -> FileError:
    problem = f"{quoted(layout.delimiter.join(row))} does not have the header's {len(layout.header)} cells."
    remedy = "Complete or remove the row, and put quotes round a cell that holds the delimiter."
    return FileError.at(layout.path, line, f"{problem} {remedy}")
