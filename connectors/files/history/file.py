"""Reads history files: the readings of named tags, in order of time however the file has them."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from zoneinfo import ZoneInfo

from connectors.files.history.forms import LONG_FORM_NAMES, find_form
from connectors.files.history.sorting import ABSENT, HistoryBlock, Sorter
from connectors.files.layout import match_names
from connectors.files.notation import Mark
from connectors.files.table_file import TableFile, open_table
from connectors.files.text import MEGABYTE, FileError
from connectors.files.times.column import is_time_name
from connectors.files.times.dates import DateOrder

__all__ = ["ABSENT", "HistoryBlock", "HistoryFile", "open_history"]

_SORTED_IN_MEMORY = 8 * MEGABYTE


@dataclass(frozen=True)
class HistoryFile:
    """A file that has been read through, so that its blocks can no longer fail on what it holds."""

    blocks: Callable[[], Iterator[HistoryBlock]]  # one after another in time, each of a few megabytes
    rows: int  # distinct times
    first_time: float
    last_time: float
    missing_columns: tuple[str, ...]
    header: tuple[str, ...]  # in the long form, the names of its tags
    skipped: Mapping[str, int]  # rows, by reason
    first_skipped_lines: Mapping[str, int]
    odd_cells: int  # bad readings such as "(1.5)" or "5.2 bar", which are more likely the export's fault than the tag's
    first_odd_cell: str  # a message about one of the first


@contextmanager
def open_history(
    path: Path,
    columns: Sequence[str],
    timezone: ZoneInfo,
    *,
    time_column: str | None = None,
    date_order: DateOrder | None = None,
    decimal: Mark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Iterator[HistoryFile]:
    """Reads the named columns of a file of any size. Times without an offset are in `timezone`."""
    names = [*columns, time_column] if time_column else columns
    table = open_table(
        path, [*names, *LONG_FORM_NAMES], sheet=sheet, encoding=encoding, words=names, is_usual=is_time_name
    )
    with tempfile.SpooledTemporaryFile(_SORTED_IN_MEMORY) as scratch:
        try:
            with table as source:
                history = _read_through(source, scratch, columns, timezone, time_column, date_order, decimal)
        except OSError as error:
            problem = f"cannot be read, or sorted in {tempfile.gettempdir()}: {error.strerror}."
            raise FileError.at(path, None, f"{problem} If that folder is full, set TMPDIR to another.") from None
        yield history


def _read_through(
    source: TableFile,
    scratch: IO[bytes],
    columns: Sequence[str],
    timezone: ZoneInfo,
    time_column: str | None,
    date_order: DateOrder | None,
    decimal: Mark | None,
) -> HistoryFile:
    # This loads polars, which is too slow to import for commands that read no history.
    from connectors.files.history.rows import RowReader

    form = find_form(source.layout, columns, time_column)
    reader = RowReader(source, form, columns, timezone, date_order, decimal)
    for _ in range(2):
        sorter = Sorter(scratch, len(columns), form.places)
        for rows in reader.rows():
            sorter.add(rows)
        if reader.conclude():
            break
    count, ends = 0, []
    for times, repeated, first_line in sorter.survey():
        count += len(times)
        ends += [float(times[0]), float(times[-1])]
        reader.skipped.add("repeated", repeated, first_line)
    if not count:
        raise reader.why_empty()
    header = source.layout.header if form.tag is None else tuple(reader.tags)
    found = match_names(columns, header)
    return HistoryFile(
        blocks=sorter.blocks,
        rows=count,
        first_time=ends[0],
        last_time=ends[-1],
        missing_columns=tuple(name for name in columns if name not in found),
        header=header,
        skipped=dict(reader.skipped.counts),
        first_skipped_lines=reader.skipped.first_lines,
        odd_cells=reader.odd_cells,
        first_odd_cell=reader.first_odd_cell,
    )
