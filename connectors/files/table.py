"""Small tables in which every cell must be a number, such as a route profile."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from connectors.files import notation
from connectors.files.layout import Layout, Row, find_layout, split_rows
from connectors.files.text import FileError, quoted, read_text

_NOT_METRES = {"km", "км", "cm", "см", "mm", "мм", "ft", "feet", "mi", "miles"}


@dataclass(frozen=True)
class NumberTable:
    values: NDArray[np.float64]  # rows × columns
    lines: tuple[int, ...]  # the file's line of each row


def read_numbers(path: Path, columns: Sequence[str]) -> NumberTable:
    """The named columns, in the file's order of rows. A row that cannot be read is an error, not a gap."""
    text = read_text(path)
    layout = find_layout(path, text, columns)
    found = layout.find(columns)
    if missing := [name for name in columns if name not in found]:
        raise layout.lacks(missing, "Name the columns in a row above the numbers.")
    _check_units(layout, found)
    rows = _whole_rows(layout, text)

    spellings = [notation.readings(row.cells[index]) for row in rows for index in found.values()]
    proven = {mark for readings in spellings if len(readings) == 1 for mark in readings}

    def number(row: Row, name: str) -> float:
        cell = row.cells[found[name]]
        readings = notation.readings(cell)
        if not readings or not all(map(math.isfinite, readings.values())):
            what = f"{quoted(cell)} is not a number" if cell else "the cell is empty"
            problem = f"{what}. Write a bare number, or remove the row."
        elif not re.match(notation.DOUBTFUL, cell):
            return next(iter(readings.values()))
        elif mark := notation.settle(cell, proven, layout.delimiter):
            return readings[mark]
        else:
            problem = f"{notation.doubt(cell)} Leave thousands ungrouped, or add a fourth decimal."
        raise FileError.at(path, row.line, f"column {quoted(name)}: {problem}")

    values = np.array([[number(row, name) for name in columns] for row in rows], dtype=np.float64)
    return NumberTable(values, tuple(row.line for row in rows))


def _check_units(layout: Layout, found: dict[str, int]) -> None:
    """A row of units is passed over, but not one that contradicts the unit in a column's name."""
    for name, index in found.items():
        unit = layout.units.get(index, "")
        if name.endswith("_m") and unit.strip("[]()").lower() in _NOT_METRES:
            problem = f"column {quoted(name)} must be in metres, but its unit is {quoted(unit)}. Convert it."
            raise FileError.at(layout.path, layout.first_line - 1, problem)


def _whole_rows(layout: Layout, text: str) -> list[Row]:
    rows = [
        row
        for row in split_rows(layout.body(text).split("\n"), layout.delimiter, layout.first_line)
        if tuple(row.cells) != layout.header and not re.match(r"#(\s|$)", row.cells[0])
    ]
    if not rows:
        raise FileError.at(layout.path, layout.header_line, "there are no rows under the header. Add them.")
    for row in rows:
        if not layout.is_whole(row.cells):
            problem = (
                f"{quoted(layout.delimiter.join(row.cells))} does not have the header's {len(layout.header)} "
                "cells. Complete or remove the row, and put quotes round a cell that holds the delimiter."
            )
            raise FileError.at(layout.path, row.line, problem)
    return rows
