"""Turns the sheets of an .xlsx workbook into comma-separated lines, so that one reader serves both kinds of file."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from pathlib import Path
from typing import IO, Any

from connectors.files import notation
from connectors.files.text import LONGEST_LINE, MEGABYTE, PIECE, FileError, quoted

LARGEST_SHEETS = 1000 * MEGABYTE  # unpacked, as are the next three
LARGEST_TEXTS = 64 * MEGABYTE  # the table of all texts, which is held in memory
LARGEST_OTHER_PARTS = 8 * MEGABYTE
LARGEST_ROW = 2 * MEGABYTE
HIGHEST_EXPANSION = 200  # sheets of readings unpack to about 10 times their size
MOST_ROWS = 1_048_576  # the format's own limit
MOST_CELLS = 20_000_000  # with the empty ones left of a filled one

_NEEDS_QUOTES = re.compile(r'[",]')
_ROW_FORMAT = re.compile(
    rb'(<row r="\d+")(?: (?:spans|s|ht|hidden|collapsed|outlineLevel|custom\w+|thick\w+|x14ac:dyDescent)="[^"]*")+'
)


class _BareRows(io.BufferedReader):
    """A sheet's XML without the formats of its rows, which openpyxl would keep, at 1 kB a row."""

    def read(self, size: int | None = -1) -> bytes:
        return _ROW_FORMAT.sub(rb"\1", super().read(size))


class Workbook:
    def __init__(self, path: Path, file: IO[bytes]) -> None:
        from openpyxl import load_workbook

        self._path = path
        with self._reading():
            self._check_size(file)
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            self._sheets: dict[str, Any] = {sheet.title: sheet for sheet in book.worksheets}
        for sheet in self._sheets.values():
            sheet._get_source = lambda source=sheet._get_source: _BareRows(source())

    def sheet_names(self, wanted: str | None) -> list[str]:
        """Returns the sheet that is asked for, or else all that are not hidden."""
        if wanted is None:
            names = [name for name, sheet in self._sheets.items() if sheet.sheet_state == "visible"]
        else:
            names = [name for name in self._sheets if name.strip().casefold() == wanted.strip().casefold()]
        if not names:
            problem = f"there is no sheet {quoted(wanted)}." if wanted else "there is no visible sheet."
            raise FileError.at(self._path, None, f"{problem} It has {', '.join(map(quoted, self._sheets)) or 'none'}.")
        return names

    def pieces(self, name: str, last_row: int | None = None) -> Iterator[str]:
        sheet = self._sheets[name]
        sheet.reset_dimensions()  # many programs state them wrongly
        rows, cells = enumerate(sheet.iter_rows(max_row=last_row, values_only=True), 1), 0
        while True:
            lines, size = [], 0
            with self._reading():
                for number, row in rows:
                    cells += len(row)
                    if number > MOST_ROWS or cells > MOST_CELLS:
                        limit = f"{MOST_ROWS:,} rows" if number > MOST_ROWS else f"{MOST_CELLS:,} cells"
                        raise self._past_limit(f"sheet {quoted(name)} is larger than the limit of {limit}")
                    lines.append(self._line(number, row))
                    if (size := size + len(lines[-1])) > PIECE:
                        break
            if not lines:
                return
            yield "".join(lines)

    def _line(self, number: int, row: tuple[object, ...]) -> str:
        if sum(len(value) for value in row if isinstance(value, str)) > LONGEST_LINE:
            raise self._past_limit(f"row {number} is longer than the limit of {LONGEST_LINE:,} characters")
        return ",".join(["" if value is None else _cell(value) for value in row]).rstrip(",") + "\n"

    def _check_size(self, file: IO[bytes]) -> None:
        """Checks the sizes before anything is parsed. `zipfile` unpacks no more than a part declares."""
        with zipfile.ZipFile(file) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                problem = "this is a ZIP archive or an .ods file, not an .xlsx workbook."
                raise FileError.at(self._path, None, f"{problem} Unpack it, or save it as .xlsx or CSV.")
            parts = [part for part in archive.infolist() if not re.search("/media/|calcChain", part.filename)]
            sheets = [part for part in parts if re.search(r"worksheets/[^/]+$", part.filename)]
            in_sheets = sum(part.file_size for part in sheets)
            in_texts = sum(part.file_size for part in parts if "sharedstrings" in part.filename.lower())
            in_all = sum(part.file_size for part in parts)
            for what, size, limit in (
                ("sheets", in_sheets, LARGEST_SHEETS),
                ("texts", in_texts, LARGEST_TEXTS),
                ("styles and other parts", in_all - in_sheets - in_texts, LARGEST_OTHER_PARTS),
            ):
                if size > limit:
                    sizes = f"{size / MEGABYTE:,.0f} MB, past the limit of {limit // MEGABYTE:,} MB"
                    raise self._past_limit(f"the workbook's {what} unpack to {sizes}")
            if in_all > max(HIGHEST_EXPANSION * file.seek(0, 2), MEGABYTE):
                raise self._past_limit(f"the workbook unpacks to more than {HIGHEST_EXPANSION} times its size")
            for part in sheets:
                with archive.open(part) as sheet:
                    while block := sheet.read(LARGEST_ROW):
                        if len(block) == LARGEST_ROW and not re.search(rb"[<:]row\b", block):
                            raise self._past_limit(f"a row unpacks to more than {LARGEST_ROW // MEGABYTE} MB")

    def _past_limit(self, problem: str) -> FileError:
        return FileError.at(self._path, None, f"{problem}. Save the sheet as CSV.")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which do not matter here
                yield
        except FileError:
            raise
        except Exception as error:  # openpyxl passes on whatever a damaged part makes its parsers raise
            problem = f"the .xlsx workbook is damaged or incomplete: {quoted(str(error) or type(error).__name__)}."
            raise FileError.at(self._path, None, f"{problem} Copy or export it again.") from None


def _cell(value: object) -> str:
    """
    >>> _cell(1.234), _cell("5,2"), _cell(True), _cell(time(14, 5))
    ('1.2340', '"5,2"', '1', '14:05:00')
    """
    if isinstance(value, float):
        # A fourth decimal keeps a true number from being taken for grouped thousands.
        text = repr(value)
        return re.sub(r"(?=e)|$", "0", text, count=1) if notation.is_ambiguous(text) else text
    if isinstance(value, datetime | time):
        return value.isoformat().replace("T", " ")
    text = " ".join(str(int(value) if isinstance(value, bool) else value).split())
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
