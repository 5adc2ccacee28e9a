"""Reads a network's elements from CSV files and workbooks, one table for each kind."""

import contextlib
import math
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from connectors.files.table import SmallTable, read_rows
from connectors.files.table_file import open_table
from connectors.files.text import FileError, opened
from connectors.files.workbook import Workbook
from monitor.networks.files.keys import KEYS, PLAIN_NUMBERS, RawElement, key_and_unit, with_unit
from monitor.networks.model import NetworkError, first_few
from monitor.site.schema.fields import suggestion
from monitor.text.spreadsheets import from_spreadsheet_text


def sheets_of(path: Path) -> list[str]:
    with opened(path) as file:
        return [name.strip().casefold() for name in Workbook(path, file).sheet_names(None)]


def whole_table(path: Path, usual: Iterable[str], sheet: str | None = None) -> SmallTable:
    """Reads every column that the table has. The `usual` names help to find the header."""
    with open_table(path, list(usual), sheet=sheet) as source:
        headings = list(dict.fromkeys(filter(None, source.layout.header)))
    return read_rows(path, (), headings, sheet=sheet)


def note_on_unread_table(path: Path, sheet: str | None = None) -> str:
    """Returns the note for a table that is none of ours. One that has ids holds elements, and is refused."""
    where, headings = f'sheet "{sheet}"' if sheet else path.name, set()
    with contextlib.suppress(FileError), open_table(path, ["id"], sheet=sheet) as source:
        headings = {heading.strip().lower() for heading in source.layout.header}
    if "id" in headings and "table" not in headings:  # our results have both
        remedy = "Hide or remove it" if sheet else "Move it out of the folder"
        raise NetworkError(f"{where}: this element is not modelled. {remedy}. {suggestion(sheet or path.stem, KEYS)}")
    return f"{where} is not read."


def known_keys(where: str, headings: Iterable[str], table: str, notes: list[str]) -> dict[str, tuple[str, str]]:
    """Returns the key and unit of each heading that is ours. Others are noted, unless they look like a slip."""
    known: dict[str, tuple[str, str]] = {}
    foreign = []
    for heading in headings:
        key, unit = key_and_unit(heading, table)
        stem = heading.lower().split("(")[0].split("[")[0].strip()
        if key is not None:
            known[heading] = key, unit
        elif near := get_close_matches(stem[:60], KEYS[table], n=1, cutoff=0.75):
            raise NetworkError(f'{where}: "{heading}" is not known. Did you mean "{near[0]}"? If not, rename it.')
        else:
            foreign.append(heading)
    if foreign:
        notes.append(f"{where}: not used: {first_few(foreign)}.")
    return known


def read_elements(path: Path, table: str, notes: list[str], sheet: str | None = None) -> list[RawElement]:
    rows = whole_table(path, KEYS[table], sheet)
    where = f"sheet {sheet}" if sheet else path.name
    columns: dict[str, list[Any]] = {}
    for heading, (key, unit) in known_keys(where, rows.columns, table, notes).items():
        if key in columns:
            raise NetworkError(f'{where}: two columns give "{key}". Remove one.')
        unit = unit or rows.units.get(heading, "")
        if key in PLAIN_NUMBERS or (unit and key != "size"):
            numbers = rows.numbers(heading).tolist()
            columns[key] = ["" if math.isnan(number) else with_unit(key, number, unit) for number in numbers]
        else:
            columns[key] = list(map(from_spreadsheet_text, rows.texts(heading)))
    if "id" not in columns:
        raise NetworkError(f'{where}: there is no column "id". Name the columns in a row above the values.')
    return [
        RawElement(
            f"{where}: line {line}: {table[:-1]}", {k: c for k, c in zip(columns, cells, strict=True) if c != ""}
        )
        for line, *cells in zip(rows.lines, *columns.values(), strict=True)
    ]


def read_settings(path: Path, sheet: str | None = None) -> RawElement:
    """Reads a table of `key` and `value`."""
    rows = read_rows(path, ("key", "value"), sheet=sheet)
    cells: dict[str, Any] = {}
    for row, (key, value) in enumerate(zip(rows.texts("key"), rows.texts("value"), strict=True)):
        if not key:
            raise rows.error(row, "key", "is empty. Name the setting, or remove the row.")
        if key in cells:
            raise rows.error(row, "key", f'"{key}" is repeated. Keep one.')
        cells[key] = value.replace(",", ".") if key in PLAIN_NUMBERS else from_spreadsheet_text(value)
    return RawElement(
        f"sheet {sheet}" if sheet else path.name, {key: cell for key, cell in cells.items() if cell != ""}
    )
