"""Where the table is in a file's text: its delimiter, its header, and the rows under it."""

import csv
import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from connectors.files.text import FileError, quoted

_DELIMITERS = ",;\t|"
_HEAD_LINES = 200  # how far down a header is looked for
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)', re.IGNORECASE)
_STAMP = re.compile(r"(^|\s|\dT)\d{1,2}:\d\d\b|^\d{10,13}$")
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")


class Row(NamedTuple):
    line: int
    last_line: int  # a quoted cell may hold line breaks
    cells: list[str]


@dataclass(frozen=True)
class Layout:
    path: Path
    delimiter: str
    header: tuple[str, ...]
    header_line: int
    units: dict[int, str]  # by column, from the row under the header
    widths: frozenset[int]  # how many cells a whole row may have
    first_line: int  # of the body
    sample: list[list[str]]  # the first whole rows

    def body(self, text: str) -> str:
        """The text from `first_line` on."""
        parts = text.split("\n", self.first_line - 1)
        return parts[-1] if len(parts) == self.first_line else ""

    def is_whole(self, cells: Sequence[str]) -> bool:
        """In a row with cells too many or too few, nobody can tell which belongs to which column."""
        return len(cells) in self.widths and not any(cells[len(self.header) :])

    def find(self, names: Sequence[str]) -> dict[str, int]:
        """The column of each name that the header has. An exact match wins over one that ignores case."""
        found = {}
        for name in names:
            matches = [i for i, cell in enumerate(self.header) if cell == name.strip()] or [
                i for i, cell in enumerate(self.header) if fold(cell) == fold(name) and cell not in names
            ]
            if len(matches) > 1:
                problem = f"columns {matches[0] + 1} and {matches[1] + 1} are both named {quoted(name)}."
                raise FileError.at(self.path, self.header_line, f"{problem} Rename or remove one.")
            if matches:
                found[name] = matches[0]
        return found

    def lacks(self, names: Sequence[str], remedy: str) -> FileError:
        """The error for columns that are not there, with the nearest that are."""
        present = {fold(cell): cell for cell in self.header if cell}
        near = dict.fromkeys(
            present[match] for name in names[:8] for match in difflib.get_close_matches(fold(name), present)
        )
        offer = f"The nearest: {_listed(list(near))}" if near else f"It has {_listed(list(present.values()))}"
        problem = f"the header has no column {_listed(names, ' or ')}. {offer}. {remedy}"
        return FileError.at(self.path, self.header_line, problem)


def fold(name: str) -> str:
    """A name without the differences that its reader would not see.

    >>> fold(" Inlet\\nPressure ")
    'inlet pressure'
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def split_rows(lines: Sequence[str], delimiter: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that are not empty, with their cells trimmed."""
    cell = rf'(?: *"(?:[^"]|"")*+" *|[^"\n{re.escape(delimiter)}]*+)'
    well_quoted = re.compile(rf"{cell}(?:{re.escape(delimiter)}{cell})*+")
    at = 0
    while at < len(lines):
        start = at
        remaining = (lines[i] + "\n" for i in range(start, len(lines)))
        reader = csv.reader(remaining, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                end = start + reader.line_num
                runs_on = end > at + 1 or (cells and cells[-1].endswith("\n"))
                if runs_on and not well_quoted.fullmatch("\n".join(lines[at:end])):
                    raise csv.Error
                if any(cells := [cell.strip() for cell in cells]):
                    yield Row(first_line + at, first_line + end - 1, cells)
                at = end
        except csv.Error:
            # A quote that is never closed must cost its own line only, not swallow those after it.
            yield Row(first_line + at, first_line + at, [lines[at]])
            at += 1


def find_layout(
    path: Path, text: str, columns: Sequence[str], is_usual: Callable[[str], bool] = lambda name: False
) -> Layout:
    """Take the delimiter and the row that show most of `columns`, and then most names that are usual."""
    lines = text.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    declared = _DECLARED_DELIMITER.match(lines[0])
    if declared:
        lines[0] = ""
    wanted = {fold(name) for name in columns}

    def likeness(row: Row) -> tuple[int, ...]:
        names = {fold(cell) for cell in row.cells if cell}
        return (
            not any(_STAMP.search(cell) for cell in row.cells),
            len(names & wanted),
            any(map(is_usual, names)),
            not _holds_data(row),
            len(names),
        )

    delimiters = declared[1] if declared and declared[1] != '"' else _DELIMITERS
    tables = {delimiter: list(split_rows(lines, delimiter)) for delimiter in delimiters}
    candidates = [(delimiter, row) for delimiter, rows in tables.items() for row in rows]
    if not candidates:
        raise FileError.at(path, None, "the file is empty. It needs a header and rows under it.")
    delimiter, header = max(candidates, key=lambda candidate: likeness(candidate[1]))

    rows = [row for row in tables[delimiter] if row.line > header.line]
    units = rows.pop(0) if rows and not _holds_data(rows[0]) else None
    # Some programs end the header with a delimiter, and some every row but the header.
    named = max(i for i, cell in enumerate(header.cells) if cell) + 1
    usual = Counter(len(row.cells) for row in rows).most_common(1)
    widths = frozenset({len(header.cells), *(width for width, _ in usual if width >= named)})
    return Layout(
        path=path,
        delimiter=delimiter,
        header=tuple(header.cells),
        header_line=header.line,
        units=dict(enumerate(units.cells)) if units else {},
        widths=widths,
        first_line=(units or header).last_line + 1,
        sample=[row.cells for row in rows if len(row.cells) in widths],
    )


def _holds_data(row: Row) -> bool:
    return any(_STARTS_AS_NUMBER.match(cell) or _STAMP.search(cell) for cell in row.cells)


def _listed(names: Sequence[str], joint: str = ", ") -> str:
    return joint.join(map(quoted, islice(names, 8))) + (f" ({len(names) - 8} more)" if len(names) > 8 else "")
