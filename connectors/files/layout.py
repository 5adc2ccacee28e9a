"""Finds where the table is in a file's text: its delimiter, its header, and the rows under it."""

import csv
import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from connectors.files.text import FileError, quoted

_DELIMITERS = ",;\t|"
HEAD_LINES = 200  # how far down a header is looked for
LINES_IN_A_ROW = 20  # a quoted cell may hold line breaks
MOST_COLUMNS = 16_384  # as in a spreadsheet
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)', re.IGNORECASE)
_STAMP = re.compile(r"(^|\s|\dT)\d{1,2}:\d\d\b|^\d{10,13}$")
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d(?!000 ?[^\W\d]{1,3}[3³]|0\^?[36³⁶] ?[^\W\d]{1,3}[3³])")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°²³].*|(?!n/a|i/o).*[^\W\d][23]?/[^\W\d].*|(dd|yyyy|tt|дд)\W.*"
    r"|([kcmµ]?m|[ксм]?м)3?|(kilo)?met(er|re)s?|ft|feet|mi|miles|in|inch|[kmh]?pa ?[ag]?|[км]?па|m?bar ?[ag]?|бар|атм"
    r"|psi[ag]?|deg ?[cf]?|[kcfк]|kg|кг|[tlshdлтс]|ms|sec|min|ppm[vw]?|m*scf[dh]|[km]wh?|utc|units?"
)


class TextRow(NamedTuple):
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
    in_workbook: bool  # where a row ends with its last filled cell

    def is_whole(self, cells: Sequence[str]) -> bool:
        """In a row with cells too many or too few, nobody can tell which belongs to which column."""
        return (self.in_workbook or len(cells) in self.widths) and not any(cells[len(self.header) :])

    def find(self, names: Sequence[str]) -> dict[str, int]:
        """Returns the column of each name that the header has."""
        found = match_names(names, self.header)
        for name, matches in found.items():
            if len(matches) > 1:
                problem = f"columns {matches[0] + 1} and {matches[1] + 1} are both named {quoted(name)}."
                raise FileError.at(self.path, self.header_line, f"{problem} Rename or remove one.")
        return {name: matches[0] for name, matches in found.items()}

    def lacks(self, names: Sequence[str], remedy: str, tags: Sequence[str] = ()) -> FileError:
        """Returns the error for missing columns, or for the long form's missing tags, with the nearest names."""
        present = {fold(cell)[:200]: cell for cell in tags or self.header if cell}
        near = dict.fromkeys(
            present[match] for name in names[:8] for match in difflib.get_close_matches(fold(name), present)
        )
        offer = f"The nearest: {_listed(list(near))}" if near else f"It has {_listed(list(present.values()))}"
        lacking = "the rows have no tag" if tags else "the header has no column"
        problem = f"{lacking} {_listed(names, ' or ')}. {offer}. {remedy}"
        return FileError.at(self.path, self.header_line, problem)


def match_names(names: Sequence[str], cells: Sequence[str]) -> dict[str, list[int]]:
    """Finds each name among the cells. An exact match wins over one that ignores case, and that over spacing."""
    asked, spellings = set(names), (str.strip, fold, squeeze)
    places: dict[tuple[object, str], list[int]] = {}
    for index, cell in enumerate(cells):
        for spell in spellings[:1] if cell in asked else spellings:
            places.setdefault((spell, spell(cell)), []).append(index)
    matches = {name: [places.get((spell, spell(name))) for spell in spellings] for name in names}
    return {name: next(filter(None, found)) for name, found in matches.items() if any(found)}


def fold(name: str) -> str:
    """Returns a name without the differences that its reader would not see.

    >>> fold(" Inlet\\nPressure ")
    'inlet pressure'
    """
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def squeeze(name: str) -> str:
    """Returns a folded name without its spacing.

    >>> squeeze("Chainage (m)") == squeeze("chainage_m")
    True
    """
    return re.sub(r"[\s_,()\[\]]", "", fold(name)) or name


def split_rows(lines: Sequence[str], delimiter: str, first_line: int = 1) -> Iterator[TextRow]:
    """Returns the rows that are not empty, with their cells trimmed."""
    at = 0
    while at < len(lines):
        if '"' in lines[at]:
            cells, count = _quoted_row(lines[at : at + LINES_IN_A_ROW], delimiter)
        else:
            cells, count = lines[at].split(delimiter), 1
        if any(cells := [cell.strip() for cell in cells]):
            yield TextRow(first_line + at, first_line + at + count - 1, cells)
        at += count


def _quoted_row(lines: Sequence[str], delimiter: str) -> tuple[list[str], int]:
    """Returns the first row's cells, and how many lines it takes."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=delimiter != " ")
    with suppress(csv.Error):
        cells = next(reader)
        runs_on = reader.line_num > 1 or cells[-1].endswith("\n")
        cell = rf'(?: *+"(?:[^"]|"")*+" *+|[^"\n{re.escape(delimiter)}]*+)'
        if not runs_on or re.fullmatch(
            rf"{cell}(?:{re.escape(delimiter)}{cell})*+", "\n".join(lines[: reader.line_num])
        ):
            return cells, reader.line_num
    # A quote that is never closed must cost its own line only, not swallow those after it.
    return [lines[0]], 1


def find_layout(
    path: Path,
    text: str,
    columns: Sequence[str],
    is_usual: Callable[[str], bool] = lambda name: False,
    *,
    in_workbook: bool = False,
) -> Layout:
    """Takes the delimiter and the row that show most of `columns`, and then most names that are usual."""
    lines = text.split("\n", HEAD_LINES)[:HEAD_LINES]
    declared = _DECLARED_DELIMITER.match(lines[0])
    if declared:
        lines[0] = ""
    for number, line in enumerate(lines, 1):
        if max(map(line.count, _DELIMITERS)) >= MOST_COLUMNS:
            raise FileError.at(path, number, f"more than the limit of {MOST_COLUMNS:,} columns. Export fewer tags.")
    wanted = {squeeze(name) for name in columns}

    def likeness(row: TextRow) -> tuple[int, ...]:
        if any(_STAMP.search(cell) for cell in row.cells):
            return (False, len(row.cells))
        names = {fold(cell) for cell in row.cells if cell}
        return (
            True,
            len(wanted.intersection(map(squeeze, names))),
            any(map(is_usual, names)),
            not _holds_data(row),
            len(names),
        )

    delimiters = declared[1] if declared and declared[1] != '"' else _DELIMITERS
    tables = {delimiter: list(split_rows(lines, delimiter)) for delimiter in ("," if in_workbook else delimiters)}
    candidates = [(delimiter, row) for delimiter, rows in tables.items() for row in rows]
    if not candidates:
        raise FileError.at(path, None, "the file is empty. It needs a header and rows under it.")
    delimiter, header = max(candidates, key=lambda candidate: likeness(candidate[1]))

    rows = [row for row in tables[delimiter] if row.line > header.line]
    units = rows.pop(0) if rows and _holds_units(rows[0], rows[1:]) else None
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
        sample=[row.cells for row in rows if in_workbook or len(row.cells) in widths],
        in_workbook=in_workbook,
    )


def _holds_data(row: TextRow) -> bool:
    return any(_STARTS_AS_NUMBER.match(cell) or _STAMP.search(cell) for cell in row.cells)


def _holds_units(row: TextRow, below: Sequence[TextRow]) -> bool:
    """A first row of words may well be data. It is not if it has a unit above numbers, or lacks the first cell."""
    words = [
        i
        for i, cell in enumerate(row.cells)
        if 0 < len(cell) < 40 and (not row.cells[0] or _UNIT.fullmatch(cell.casefold()))
    ]
    return not _holds_data(row) and any(
        _STARTS_AS_NUMBER.match(other.cells[i]) for other in below for i in words if i < len(other.cells)
    )


def _listed(names: Sequence[str], joint: str = ", ") -> str:
    return joint.join(map(quoted, islice(names, 8))) + (f" ({len(names) - 8} more)" if len(names) > 8 else "")
