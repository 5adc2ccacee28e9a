"""Cuts a large table's rows into columns of text, and reads numbers in the notation that the whole file shows."""

from collections.abc import Iterable

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.files import notation
from connectors.files.layout import Layout, split_rows
from connectors.files.notation import Mark
from connectors.files.table_file import Piece
from connectors.files.text import MakeError

_UNQUOTED_DELIMITER = "\x1f"
_ROWS_TO_COMPARE = 10

_MARKS: tuple[Mark, Mark] = (",", ".")  # a comma first: `decimal_mark_of` may excuse a point, but never that


def read_cells(layout: Layout, piece: Piece, columns: Iterable[int]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Returns the whole rows, as `line` and each column under its index, and the others, as `line` and `text`.

    Polars' CSV reader would pad a short row without a word, and does not tell a row's line.
    """
    rows, delimiter = _unquoted_rows(piece, layout.delimiter)
    cells = pl.col("cells")
    whole = pl.lit(True) if layout.in_workbook else cells.list.len().is_in(layout.widths)
    if layout.in_workbook or max(layout.widths) > len(layout.header):
        whole &= cells.list.slice(len(layout.header)).list.join("").str.strip_chars() == ""
    if not piece.text.endswith("\n") and _ends_early(rows["text"], delimiter):
        whole &= pl.col("line") != rows["line"][-1]
    table = (
        rows.lazy()
        .with_columns(cells=pl.col("text").str.split(delimiter))
        .select(
            "line",
            whole.alias("whole"),
            *(cells.list.get(i, null_on_oob=True).str.strip_chars().alias(str(i)) for i in set(columns)),
        )
        .collect()
    )
    return table.filter("whole").drop("whole").fill_null(""), rows.filter(~table["whole"])


def _unquoted_rows(piece: Piece, delimiter: str) -> tuple[pl.DataFrame, str]:
    """Returns the `line` and `text` of the rows that are not empty, and what now parts their cells."""
    lines, mark = pl.Series("text", [piece.text]).str.split("\n").explode(), rf"\x{{{ord(delimiter):x}}}"
    if '"' in piece.text:
        cell = rf'(?:"[^"{mark}]*"|[^"{mark}]*)'
        if not lines.str.contains(rf"^{cell}(?:{mark}{cell})*$").all():
            split = split_rows(piece.text.split("\n"), delimiter, piece.first_line)
            rows = [(row.line, _UNQUOTED_DELIMITER.join(row.cells)) for row in split]
            return pl.DataFrame(rows, {"line": pl.UInt32, "text": pl.String}, orient="row"), _UNQUOTED_DELIMITER
        lines = lines.str.replace_all('"', "", literal=True)
    numbered = lines.to_frame().with_row_index("line", piece.first_line)
    return numbered.filter(pl.col("text").str.contains(rf"[^\s{mark}]")), delimiter


def _ends_early(rows: pl.Series, delimiter: str) -> bool:
    """Tells whether a file that was still being written stops inside its last cell, as "28" for "283.20"."""
    lengths = [len(row.rpartition(delimiter)[2]) for row in rows.tail(_ROWS_TO_COMPARE + 1)]
    return len(lengths) > _ROWS_TO_COMPARE and lengths[-1] < min(lengths[:-1])


class NumberReader:
    """A cell such as 1,234 is read by what the cells so far prove, and `conclude` tells whether that held."""

    def __init__(self, layout: Layout, decimal: Mark | None) -> None:
        self._layout, self._given = layout, decimal
        self._proofs: dict[Mark, tuple[int, MakeError]] = {}
        self._ambiguous_cells: dict[Mark, tuple[int, MakeError, str]] = {}  # by the mark in the cell
        self._assumed: set[Mark] = set()

    def read(self, cells: pl.Series, refuse: MakeError) -> NDArray[np.float64]:
        """Returns the cells' numbers, with NaN where a cell is no number."""
        if (cells.str.len_bytes() > cells.str.len_chars()).any():
            cells = cells.str.replace_many(notation.FULL_WIDTH)
        has = {mark: cells.str.contains(mark, literal=True) for mark in _MARKS}
        plain = (cells.str.replace(",", ".", literal=True) if has[","].any() else cells).cast(pl.Float64, strict=False)
        numbers = plain.to_numpy(writable=True)
        ambiguous = cells.str.contains(notation.AMBIGUOUS)
        # The usual cell needs no more. Left are words, grouped thousands and typographic minus signs.
        others = (plain.is_null() & ~ambiguous & (cells != "")).arg_true()
        for mark, other in (_MARKS, _MARKS[::-1]):
            texts = cells.gather(others)
            fits = texts.str.contains(notation.NUMBER[mark])
            numbers[others.filter(fits).to_numpy()] = _numbers(texts.filter(fits), mark)
            proofs = (has[mark] & plain.is_not_null() & ~ambiguous).arg_true()
            proofs.append(others.filter(fits & ~texts.str.contains(notation.NUMBER[other])))
            if len(proofs):
                self._proofs.setdefault(mark, (proofs[0], refuse))
            if len(doubts := (ambiguous & has[mark]).arg_true()):
                self._ambiguous_cells.setdefault(mark, (doubts[0], refuse, cells[doubts[0]]))
        if ambiguous.any():
            self._assumed.add(mark := self._mark() or ".")
            unlike_plain = ambiguous & (~has[mark] | plain.is_null())
            numbers[unlike_plain.to_numpy()] = _numbers(cells.filter(unlike_plain), mark)
        return numbers

    def conclude(self) -> bool:
        """Tells after the last piece whether all were read rightly. If not, they will be when read again."""
        if self._given and self._proofs and self._given not in self._proofs and not self._layout.in_workbook:
            row, refuse = next(iter(self._proofs.values()))
            raise refuse(row, f'does not fit --decimal "{self._given}". Change or omit it.')
        if self._ambiguous_cells and not self._mark():
            row, refuse, cell = self._first_ambiguous_cell()
            raise refuse(row, f'{notation.why_ambiguous(cell)} Give the decimal mark: --decimal "." or --decimal ",".')
        return self._assumed <= {self._mark()}

    def _mark(self) -> Mark | None:
        if self._given or not self._ambiguous_cells:
            return self._given
        return notation.decimal_mark_of(self._first_ambiguous_cell()[2], self._proofs, self._layout)

    def _first_ambiguous_cell(self) -> tuple[int, MakeError, str]:
        return next(self._ambiguous_cells[mark] for mark in _MARKS if mark in self._ambiguous_cells)


def _numbers(cells: pl.Series, mark: Mark) -> NDArray[np.float64]:
    bare = cells.str.replace_all(notation.GROUPING[mark], "").str.replace_many([",", "−"], [".", "-"])
    return bare.cast(pl.Float64, strict=False).to_numpy()
