"""Turns a document into rows of values, for CSV and .xlsx."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from monitor.reports.document import Block, Document, Findings, Heading, Paragraph, Table, Tiles
from monitor.text.translator import Translator

Value = float | date | str | None


class Sheet(NamedTuple):
    """The first row holds the titles."""

    name: str
    title: str
    rows: list[list[Value]]


def sheets_of(document: Document) -> list[Sheet]:
    """The first sheet has the report's sentences, so that no table travels without its caveats."""
    words = Translator(document.language, "reports")
    text: list[list[Value]] = [[words("column.chapter"), words("column.text")], [None, document.title]]
    text += [[None, line] for line in document.subtitles]
    text += [[chapter.title, line] for chapter in document.chapters for b in chapter.blocks for line in _sentences(b)]
    sheets, seen = [Sheet("text", words("table.text"), text)], Counter[str]()
    for table in filter(lambda table: table.rows, document.tables):
        seen[table.name] += 1
        sheets.append(Sheet(table.name + f"_{seen[table.name]}" * (seen[table.name] > 1), table.title, _rows(table)))
    return sheets


def _sentences(block: Block) -> Iterator[str]:
    if isinstance(block, Paragraph | Heading):
        yield block.text
    elif isinstance(block, Findings):
        yield from (f"{finding.label}: {finding.text}" for finding in block.findings)
    elif isinstance(block, Tiles):
        yield from (f"{tile.label}: {tile.figure}" + f" ({tile.remark})" * bool(tile.remark) for tile in block.tiles)


def _rows(table: Table) -> list[list[Value]]:
    titles = [title for column in table.columns for title in (column.title, *column.range_titles)]
    rows: list[list[Value]] = [[*titles]]
    for row in table.rows:
        parts = (cell[1 : 2 + len(column.range_titles)] for cell, column in zip(row, table.columns, strict=True))
        # Digits beyond these are the arithmetic's, as in 0.30000000000000004.
        rows.append([float(f"{value:.10g}") if isinstance(value, float) else value for part in parts for value in part])
    return rows
