"""Puts readings in order of time through a temporary file, so that a history's size is not bounded by memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

ABSENT = -1  # the quality of an empty cell: no reading at all, rather than a bad one
CELLS_IN_A_BLOCK = 500_000
_MARKS_IN_A_BLOCK = 256

# Rows in the file's order, each with `time`, `line`, and the `values` and `quality` of some columns.
Rows = NDArray[np.void]


def row_type(width: int) -> np.dtype[np.void]:
    return np.dtype(
        [("time", "f8"), ("line", "i8"), ("column", "i4"), ("values", "f8", (width,)), ("quality", "i1", (width,))]
    )


@dataclass(frozen=True)
class HistoryBlock:
    times: NDArray[np.float64]  # epoch seconds, strictly increasing
    values: NDArray[np.float64]  # times × columns, NaN where there is no number
    quality: NDArray[np.int8]  # times × columns: a Quality, or ABSENT


class _Run(NamedTuple):
    """Rows that were added together, sorted."""

    start: int
    marks: NDArray[np.float64]  # every so many of its times, to find a period without reading the rest
    rows: NDArray[np.int64]  # the first row of each mark, and then the number of rows
    last: float


class Sorter:
    def __init__(self, file: IO[bytes], columns: int, places: Sequence[int]) -> None:
        """A row's values belong in `places`, counted from its `column`."""
        self._file, self._columns, self._places, self._type = file, columns, np.array(places), row_type(len(places))
        self._times_in_a_block = max(CELLS_IN_A_BLOCK // columns, 1)
        self._stride = max(self._times_in_a_block // _MARKS_IN_A_BLOCK, 1)
        self._runs: list[_Run] = []
        file.truncate(0)

    def add(self, rows: Rows) -> None:
        if not len(rows):
            return
        if (np.diff(rows["time"]) < 0).any():
            rows = rows[np.argsort(rows["time"], kind="stable")]
        times = rows["time"]
        marked = np.flatnonzero(np.diff(times, prepend=-np.inf))[:: self._stride]
        self._runs.append(_Run(self._file.seek(0, 2), times[marked], np.append(marked, len(rows)), float(times[-1])))
        self._file.write(rows.tobytes())

    def blocks(self) -> Iterator[HistoryBlock]:
        """At equal times the later filled cell wins."""
        for start, end in self._periods():
            times = self._times(start, end)
            values = np.full((len(times), self._columns), np.nan)
            quality = np.full(values.shape, ABSENT, dtype=np.int8)
            for rows in self._between(start, end):
                filled = rows["quality"] != ABSENT
                cells = (self._first_cells(times, rows)[:, None] + self._places)[filled]
                np.put(values, cells, rows["values"][filled])
                np.put(quality, cells, rows["quality"][filled])
            yield HistoryBlock(times, values, quality)

    def survey(self) -> Iterator[tuple[NDArray[np.float64], int, int]]:
        """Yields each block's times, how many rows repeat an earlier time and column, and the first such line."""
        for start, end in self._periods():
            times = self._times(start, end)
            seen = np.zeros(len(times) * self._columns, dtype=np.bool_)
            count, first_lines = 0, []
            for rows in self._between(start, end):
                cells = self._first_cells(times, rows)
                distinct, firsts = np.unique(cells, return_index=True)
                repeated = np.ones(len(rows), dtype=np.bool_)
                repeated[firsts], seen[distinct] = seen[distinct], True
                if repeated.any():
                    count += int(repeated.sum())
                    first_lines.append(int(rows["line"][repeated].min()))
            yield times, count, min(first_lines, default=0)

    def _first_cells(self, times: NDArray[np.float64], rows: Rows) -> NDArray[np.int64]:
        cells: NDArray[np.int64] = np.searchsorted(times, rows["time"]) * self._columns + rows["column"]
        return cells

    def _periods(self) -> Iterator[tuple[float, float]]:
        marks = np.sort(np.concatenate([[], *(run.marks for run in self._runs)]))
        starts = np.unique(marks[:: self._times_in_a_block // self._stride]).tolist()
        return zip(starts, [*starts[1:], np.inf], strict=False)

    def _times(self, start: float, end: float) -> NDArray[np.float64]:
        parts = [rows["time"][np.diff(rows["time"], prepend=-np.inf) > 0] for rows in self._between(start, end)]
        return np.unique(np.concatenate(parts))

    def _between(self, start: float, end: float) -> Iterator[Rows]:
        """Yields the rows from `start` up to but not including `end`, run by run."""
        for run in self._runs:
            if run.marks[0] < end and run.last >= start:
                after, until = np.searchsorted(run.marks, [start, end]).tolist()
                first, last = run.rows[[max(after - 1, 0), until]].tolist()
                self._file.seek(run.start + first * self._type.itemsize)
                rows = np.frombuffer(self._file.read((last - first) * self._type.itemsize), self._type)
                yield rows[slice(*np.searchsorted(rows["time"], [start, end]))]
