"""History files in wide form: a row for each time, and a column for each tag."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from connectors.files.layout import Layout, find_layout, fold
from connectors.files.text import FileError, quoted, read_text
from connectors.files.time_column import MIDNIGHT, TimeColumn, find_time_column, is_time_name
from connectors.reading import Quality

ABSENT = -1  # the quality of an empty cell: no reading at all, rather than a bad one


@dataclass(frozen=True)
class History:
    times: NDArray[np.float64]  # epoch seconds, strictly increasing
    values: NDArray[np.float64]  # times × columns, NaN where there is no number
    quality: NDArray[np.int8]  # times × columns: Quality.GOOD, Quality.BAD or ABSENT
    missing_columns: tuple[str, ...]
    header: tuple[str, ...]
    skipped: Mapping[str, int]  # rows, by reason
    first_skipped_line: int | None


class _Rows(NamedTuple):
    """Readings in the file's order. Any form of file that can give these can be merged into a history."""

    lines: NDArray[np.uint32]
    times: NDArray[np.float64]  # NaN in a row that is skipped
    values: NDArray[np.float64]
    quality: NDArray[np.int8]
    skipped: dict[str, NDArray[np.uint32]]  # lines, by reason


def read_history(
    path: Path,
    columns: Sequence[str],
    timezone: ZoneInfo,
    *,
    time_column: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> History:
    """The named columns in order of time. Times without an offset are in `timezone`."""
    text = read_text(path, encoding)
    layout = find_layout(path, text, [*columns, time_column] if time_column else columns, is_time_name)
    if {"varname", "varvalue"} <= set(map(fold, layout.header)):
        problem = "this is WinCC's long form, with a row for each reading, which is not read."
        raise FileError.at(path, layout.header_line, f"{problem} Export a table with a column for each tag.")
    found = layout.find(columns)
    if not found:
        garbled = "" if "".join(layout.header).isascii() else " If these look garbled, give --encoding."
        raise layout.lacks(columns, f"The file needs a column for each tag, under that name.{garbled}")
    time = find_time_column(layout, time_column, found.values())
    rows = _read_wide(layout, text, time, [found.get(name) for name in columns], timezone, date_order, decimal)
    times, values, quality, repeated = _merge(rows)
    skipped = {why: lines for why, lines in {**rows.skipped, "repeated": repeated}.items() if len(lines)}
    return History(
        times=times,
        values=values,
        quality=quality,
        missing_columns=tuple(name for name in columns if name not in found),
        header=layout.header,
        skipped={why: len(lines) for why, lines in skipped.items()},
        first_skipped_line=min((int(lines.min()) for lines in skipped.values()), default=None),
    )


def _read_wide(
    layout: Layout,
    text: str,
    time: TimeColumn,
    columns: Sequence[int | None],
    timezone: ZoneInfo,
    date_order: Literal["dmy", "mdy"] | None,
    decimal: Literal[".", ","] | None,
) -> _Rows:
    # These load polars, which is too slow to import for commands that read no history.
    from connectors.files.cells import read_cells
    from connectors.files.times import counted_times, is_counted, written_times
    from connectors.files.values import read_values

    present = {index for index in columns if index is not None}
    cells, ragged = read_cells(layout, text, [i for i in (*present, time.stamp, time.clock) if i is not None])
    if cells.is_empty():
        raise _no_whole_row(layout, ragged.to_list())
    lines, stamps = cells["line"].to_numpy(), cells[str(time.stamp)]
    if time.clock is not None:
        # A date alone would pass for midnight, so an empty time of day must make the stamp unreadable.
        stamps = stamps.str.replace(MIDNIGHT, "") + " " + cells[str(time.clock)].replace("", "no time")

    def refuse(row: int, problem: str) -> FileError:
        where = f"column {quoted(layout.header[time.stamp])}: {quoted(stamps[int(row)])}"
        return FileError.at(layout.path, lines[row], f"{where} {problem}")

    counted = is_counted(stamps)
    numbers = read_values(layout, cells, sorted({*present, time.stamp} if counted else present), decimal)
    if counted:
        times, nonexistent = counted_times(numbers[str(time.stamp)].to_numpy(), time.label, refuse)
    else:
        times, nonexistent = written_times(stamps, time.label, timezone, date_order, refuse)
    if np.isnan(times).all():
        remedy = "Write times as 2026-12-21 14:05:00, or name their column with --time-column."
        raise refuse(0, f"is not a time, and no other row has one. {remedy}")

    values = np.full((len(times), len(columns)), np.nan)
    quality = np.full(values.shape, ABSENT, dtype=np.int8)
    for place, index in enumerate(columns):
        if index is not None:
            number = numbers[str(index)].to_numpy()
            good = np.isfinite(number)
            absent = cells[str(index)].is_in(["", "null", "Null", "NULL"]).to_numpy()
            values[:, place] = np.where(good, number, np.nan)
            quality[:, place] = np.where(good, Quality.GOOD, np.where(absent, ABSENT, Quality.BAD))
    skipped = {
        "ragged or cut off": ragged.to_numpy(),
        "unreadable time": lines[np.isnan(times) & ~nonexistent],
        "nonexistent local time": lines[nonexistent],
    }
    return _Rows(lines, times, values, quality, skipped)


def _no_whole_row(layout: Layout, ragged: list[int]) -> FileError:
    if not ragged:
        problem = "there are no rows under the header. Export a period that has readings."
        return FileError.at(layout.path, layout.header_line, problem)
    problem = f"no row has the header's {len(layout.header)} cells."
    remedy = "Use one delimiter throughout, and put quotes round cells that hold it, such as decimal commas."
    return FileError.at(layout.path, ragged[0], f"{problem} {remedy}")


def _merge(
    rows: _Rows,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int8], NDArray[np.uint32]]:
    """Times, values and quality in order, the later cell winning at equal times; and the repeated lines."""
    if (np.diff(rows.times, prepend=-np.inf) > 0).all():
        return rows.times, rows.values, rows.quality, rows.lines[:0]
    order = np.argsort(rows.times, kind="stable")[: np.count_nonzero(~np.isnan(rows.times))]
    is_new = np.diff(rows.times[order], prepend=-np.inf) > 0
    starts = np.flatnonzero(is_new)
    # A cell that is absent in all rows of a time is taken from the first of them.
    filled = np.where(rows.quality[order] == ABSENT, -1, np.arange(len(order))[:, None])
    winners = order[np.maximum(np.maximum.reduceat(filled, starts), starts[:, None])]
    return (
        rows.times[order[starts]],
        np.take_along_axis(rows.values, winners, axis=0),
        np.take_along_axis(rows.quality, winners, axis=0),
        rows.lines[order[~is_new]],
    )
