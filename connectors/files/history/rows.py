"""Turns the pieces of a history into rows of times and numbers, and counts what is left out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.files.cells import NumberReader, read_cells
from connectors.files.history.forms import Form, Series
from connectors.files.history.sorting import ABSENT, Rows, row_type
from connectors.files.layout import match_names
from connectors.files.notation import Mark
from connectors.files.table_file import TableFile
from connectors.files.text import FileError, MakeError, quoted
from connectors.files.times.column import MIDNIGHT
from connectors.files.times.dates import DateOrder
from connectors.files.times.reader import TimeReader, passes
from connectors.reading import Quality

MOST_TAGS = 100_000  # that a file in the long form may name
_NUMERIC = r"^[-+−(]?[.,]?\d"  # how a number begins, in any dress
_GAPS = ["", "null", "Null", "NULL"]
_GOOD = r"(?i)^(good.*|gut|ok|true|)$"
_GOOD_CODES = r"^(19[2-9]|2[01]\d|22[0-3])$"  # of OPC's quality byte
_QUALITY = -1


class Skipped:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.first_lines: dict[str, int] = {}

    def add(self, reason: str, count: int, first_line: int) -> None:
        if count:
            self.counts[reason] += count
            self.first_lines[reason] = min(first_line, self.first_lines.get(reason, first_line))

    def add_lines(self, reason: str, lines: NDArray[np.uint32]) -> None:
        if len(lines):
            self.add(reason, len(lines), int(lines.min()))


class RowReader:
    def __init__(
        self,
        source: TableFile,
        form: Form,
        names: Sequence[str],
        timezone: ZoneInfo,
        date_order: DateOrder | None,
        decimal: Mark | None,
    ) -> None:
        self._source, self._layout, self._form, self._names = source, source.layout, form, names
        self._place_of = {name: place for place, name in enumerate(names)}
        self._numbers = NumberReader(self._layout, decimal)
        self._times = TimeReader(timezone, date_order, self._numbers.read)
        self.skipped = Skipped()
        self.odd_cells, self.first_odd_cell = 0, ""  # that begin as numbers and are none
        self.tags: dict[str, None] = {}  # all that the long form names, in order
        self._without_time: FileError | None = None
        self._never_good: dict[int, FileError | None] = {}  # by tag, or _QUALITY; None once a cell was good

    def rows(self) -> Iterator[Rows]:
        """Reads the whole file once. The rows of autumn's repeated hour come last, when all are known."""
        self.skipped, self.odd_cells, held, delays = Skipped(), 0, [], []
        for piece in self._source.body():
            cells, ragged = read_cells(self._layout, piece, self._form.columns)
            markers = ragged["text"].str.contains(r"^\W?\$RT_\w+\$")
            self.skipped.add_lines("marker", ragged["line"].filter(markers).to_numpy())
            self.skipped.add_lines("ragged or cut off", ragged["line"].filter(~markers).to_numpy())
            if self._form.tag is not None:
                cells = self._of_wanted_tags(cells, str(self._form.tag))
            for series in self._form.series:
                rows, again = self._read(cells, series)
                if (twice := again > 0).any():
                    held.append(rows[twice])
                    delays.append(again[twice])
                    rows = rows[~twice]
                yield rows
        if held:
            rows, step = np.concatenate(held), -1 if self._times.newest_first else 1
            rows["time"] += np.concatenate(delays) * passes(rows["time"][::step], rows["column"][::step])[::step]
            unknown = np.isnan(rows["time"])
            self.skipped.add_lines("out of order in autumn's repeated hour", rows["line"][unknown])
            yield rows[~unknown]

    def conclude(self) -> bool:
        """Raises the errors that only the whole file shows. Returns False if the file must be read a second time."""
        for error in filter(None, self._never_good.values()):
            raise error
        return all([self._numbers.conclude(), self._times.conclude()])

    def why_empty(self) -> FileError:
        layout = self._layout
        if self._without_time:
            return self._without_time
        if self.tags:
            return layout.lacks(self._names, "Set each tag's column to its name in the file.", tags=list(self.tags))
        if line := self.skipped.first_lines.get("ragged or cut off"):
            problem = f"no row has the header's {len(layout.header)} cells."
            remedy = "Use one delimiter throughout, and put quotes round cells that hold it, such as decimal commas."
            return FileError.at(layout.path, line, f"{problem} {remedy}")
        problem = "there are no rows under the header. Export a period that has readings."
        return FileError.at(layout.path, layout.header_line, problem)

    def _of_wanted_tags(self, cells: pl.DataFrame, column: str) -> pl.DataFrame:
        """Returns the rows of the wanted tags, with the place of each row's tag among the names."""
        markers = cells[column].str.contains(r"^\$RT_\w+\$$")
        self.skipped.add_lines("marker", cells["line"].filter(markers).to_numpy())
        cells = cells.filter(~markers)
        tags = cells[column].unique(maintain_order=True).to_list()
        self.tags.update(dict.fromkeys(tags))
        if len(self.tags) > MOST_TAGS:
            problem = f"more than the limit of {MOST_TAGS:,} different tags. Export fewer."
            raise FileError.at(self._layout.path, None, problem)
        places = {tags[i]: self._place_of[name] for name, own in match_names(self._names, tags).items() for i in own}
        wanted = cells[column].is_in(list(places))
        self.skipped.add_lines("of other tags", cells["line"].filter(~wanted).to_numpy())
        return cells.filter(wanted).with_columns(place=pl.col(column).replace_strict(places, return_dtype=pl.Int32))

    def _read(self, cells: pl.DataFrame, series: Series) -> tuple[Rows, NDArray[np.float64]]:
        """Returns the rows that have a time, and for each how much later the clock showed that time again."""
        time, columns = series.time, list(series.values.values())
        if len(self._form.series) > 1:  # one tag's rows may end before another's
            cells = cells.filter((pl.col(str(time.stamp)) != "") | (pl.col(str(columns[0])) != ""))
        rows = np.zeros(len(cells), row_type(len(columns)))
        if cells.is_empty():
            return rows, np.zeros(0)
        lines, stamps = cells["line"].to_numpy(), cells[str(time.stamp)]
        if time.clock is not None:
            # A date alone would pass for midnight, so an empty time of day must make the stamp unreadable.
            stamps = stamps.str.replace(MIDNIGHT, "") + " " + cells[str(time.clock)].replace("", "no time")
        refuse = self._refusal(lines, stamps, [time.stamp])
        seconds, again, nonexistent = self._times.read(stamps, time.label, refuse)
        remedy = "Write times as 2026-12-21 14:05:00, or name their column with --time-column."
        self._without_time = self._without_time or refuse(0, f"is not a time, and no other row has one. {remedy}")

        rows["time"], rows["line"] = seconds, lines
        rows["column"] = next(iter(series.values)) if self._form.tag is None else cells["place"].to_numpy()
        rows["values"], rows["quality"] = self._values(cells, columns)
        if not (lost := np.isnan(seconds)).any():
            return rows, again
        self.skipped.add_lines("unreadable time", lines[lost & ~nonexistent])
        self.skipped.add_lines("nonexistent local time", lines[nonexistent])
        return rows[~lost], again[~lost]

    def _values(self, cells: pl.DataFrame, columns: list[int]) -> tuple[NDArray[np.float64], NDArray[np.int8]]:
        texts = pl.concat([cells[str(index)] for index in columns])
        refuse = self._refusal(cells["line"].to_numpy(), texts, columns)
        numbers = self._numbers.read(texts, refuse).reshape(len(columns), -1)
        good = np.isfinite(numbers)
        owners = np.repeat(columns, len(cells)) if self._form.tag is None else cells["place"].to_numpy()
        self._look_for_units(texts, good.ravel(), owners, refuse)
        quality = np.full(good.shape, Quality.GOOD, dtype=np.int8)
        if not good.all():
            absent = texts.is_in(_GAPS).to_numpy().reshape(good.shape)
            quality[~good] = np.where(absent[~good], ABSENT, Quality.BAD)
        if self._form.quality is not None:
            quality[0, ~self._is_good(cells, self._form.quality)] = Quality.BAD
        return np.where(quality == Quality.GOOD, numbers, np.nan).T, quality.T

    def _look_for_units(
        self, texts: pl.Series, good: NDArray[np.bool_], owners: NDArray[Any], refuse: MakeError
    ) -> None:
        """A tag may be faulty throughout, but then in words: "5.2 bar" throughout is a fault of the export."""
        self._never_good.update(dict.fromkeys(np.flatnonzero(np.bincount(owners[good])).tolist()))
        odd = np.flatnonzero(~good)
        odd = odd[texts.gather(odd).str.contains(_NUMERIC).to_numpy()]
        if len(odd) and not self.odd_cells:
            self.first_odd_cell = str(refuse(odd[0], "is not a bare number, so it is a bad reading."))
        self.odd_cells += len(odd)
        problem = "is not a number, nor is any other cell of its tag. Export bare numbers, without units."
        for owner, first in zip(*np.unique(owners[odd], return_index=True), strict=True):
            self._never_good.setdefault(int(owner), refuse(odd[first], problem))

    def _is_good(self, cells: pl.DataFrame, column: int) -> NDArray[np.bool_]:
        texts, is_validity = cells[str(column)], self._layout.header[column].casefold() == "validity"
        good = (texts.str.contains(_GOOD) | texts.str.contains("^1$" if is_validity else _GOOD_CODES)).to_numpy()
        if good.any():
            self._never_good[_QUALITY] = None
        else:
            usual = "1" if is_validity else "192"
            problem = f'is no good quality, and no row has one. Write "Good" or {usual}, or remove the column.'
            self._never_good.setdefault(_QUALITY, self._refusal(cells["line"].to_numpy(), texts, [column])(0, problem))
        return good

    def _refusal(self, lines: NDArray[np.uint32], texts: pl.Series, columns: Sequence[int]) -> MakeError:
        """Returns a function that makes a cell's error. `texts` holds the columns one after another."""

        def refuse(cell: int, problem: str) -> FileError:
            column, row = divmod(int(cell), len(lines))
            where = f"column {quoted(self._layout.header[columns[column]])}: {quoted(texts[int(cell)])}"
            return FileError.at(self._layout.path, lines[row], f"{where} {problem}")

        return refuse
