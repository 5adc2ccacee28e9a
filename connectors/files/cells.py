"""The rows of a large table, cut into columns of text."""

from collections.abc import Iterable

import polars as pl

from connectors.files.layout import Layout, split_rows

_UNQUOTED_DELIMITER = "\x1f"
_ROWS_TO_COMPARE = 10


def read_cells(layout: Layout, text: str, columns: Iterable[int]) -> tuple[pl.DataFrame, pl.Series]:
    """The whole rows, as `line` and each column under its index; and the lines of the other rows.

    Polars' CSV reader would pad a short row without a word, and does not tell a row's line.
    """
    body, delimiter = layout.body(text), layout.delimiter
    if '"' in body:
        lines, texts = [], []
        for row in split_rows(body.split("\n"), delimiter, layout.first_line):
            lines.append(row.line)
            texts.append(_UNQUOTED_DELIMITER.join(row.cells))
        rows = pl.DataFrame({"line": lines, "text": texts}, {"line": pl.UInt32, "text": pl.String})
        delimiter = _UNQUOTED_DELIMITER
    else:
        rows = pl.Series("text", body.split("\n")).to_frame().with_row_index("line", layout.first_line)
        rows = rows.filter(pl.col("text").str.contains(rf"[^\s\x{ord(delimiter):02x}]"))

    cells = pl.col("text")
    whole = cells.list.len().is_in(layout.widths)
    if max(layout.widths) > len(layout.header):
        whole &= cells.list.slice(len(layout.header)).list.join("").str.strip_chars() == ""
    if not text.endswith("\n") and _ends_early(rows["text"], delimiter):
        whole &= pl.col("line") != rows["line"][-1]
    table = (
        rows.lazy()
        .with_columns(cells.str.split(delimiter))
        .select(
            "line",
            whole.alias("whole"),
            *(cells.list.get(i, null_on_oob=True).str.strip_chars().alias(str(i)) for i in set(columns)),
        )
        .collect()
    )
    return table.filter("whole").drop("whole").fill_null(""), table.filter(~pl.col("whole"))["line"]


def _ends_early(rows: pl.Series, delimiter: str) -> bool:
    """Whether a file that was still being written stops inside its last cell, as "28" for "283.20"."""
    lengths = [len(row.rpartition(delimiter)[2]) for row in rows.tail(_ROWS_TO_COMPARE + 1)]
    return len(lengths) > _ROWS_TO_COMPARE and lengths[-1] < min(lengths[:-1])
