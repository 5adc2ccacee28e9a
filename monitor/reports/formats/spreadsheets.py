"""Turns a document into rows of values, and writes them as CSV or .xlsx."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, NamedTuple

from babel.numbers import get_decimal_symbol
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from monitor.reports.document import Block, Document, Findings, Heading, Paragraph, Table, Tiles
from monitor.text.spreadsheets import looks_like_a_formula
from monitor.text.translator import Translator

Value = float | date | str | None
LONGEST_SHEET_NAME = 31
NARROWEST, WIDEST = 14, 100
ROWS_MEASURED = 50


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


def as_csv(document: Document) -> bytes:
    """Writes a ZIP with a file for each table, in the form that a spreadsheet in the report's language opens."""
    decimal, content = get_decimal_symbol(Translator(document.language).locale), io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for sheet in sheets_of(document):
            text = io.StringIO()
            writer = csv.writer(text, delimiter=";" if decimal == "," else ",")
            writer.writerows([_field(value, decimal) for value in row] for row in sheet.rows)
            archive.writestr(f"{sheet.name}.csv", text.getvalue().encode("utf-8-sig"))
    return content.getvalue()


def _field(value: Value, decimal: str) -> str:
    if isinstance(value, str):
        # A spreadsheet that expects the other delimiter begins a cell after that one.
        parts = re.split(r"(?<=[;,])", value)
        return "".join("'" * looks_like_a_formula(part.lstrip('" ')) + part for part in parts)
    if isinstance(value, float):
        return f"{value:.10g}".replace(".", decimal)
    return "" if value is None else str(value)


def as_xlsx(document: Document) -> bytes:
    """Writes a workbook with a sheet for each table."""
    book, content = Workbook(write_only=True), io.BytesIO()
    book.properties.title, book.properties.creator = document.title, "Slugwatch"
    for sheet in sheets_of(document):
        page = book.create_sheet(_name(sheet.title, book.sheetnames))
        page.freeze_panes = "A2"
        for number, values in enumerate(zip(*sheet.rows[1:ROWS_MEASURED], strict=True), 1):
            longest = max((len(str(value)) for value in values if isinstance(value, str | date)), default=0)
            page.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, NARROWEST), WIDEST)
        titles = [_cell(page, title) for title in sheet.rows[0]]
        for title in titles:
            title.font, title.alignment = Font(bold=True), Alignment(wrap_text=True, vertical="top")
        page.append(titles)
        for row in sheet.rows[1:]:
            page.append([_cell(page, value) for value in row])
    book.save(content)
    return content.getvalue()


def _name(title: str, taken: list[str]) -> str:
    name = " ".join(re.sub(r"[][\\/*?:']", " ", title).split())[:LONGEST_SHEET_NAME].strip()
    is_taken = name.lower() in map(str.lower, taken)
    return f"{name[: LONGEST_SHEET_NAME - 5]} {len(taken) + 1}" if is_taken else name


def _cell(page: Any, value: Value) -> Any:
    if not isinstance(value, str | datetime):
        return value
    cell = WriteOnlyCell(page, value)
    if isinstance(value, datetime):
        cell.number_format = "yyyy-mm-dd hh:mm"
        return cell
    cell.data_type = "s"
    if looks_like_a_formula(value):
        cell.quotePrefix = True  # or it would become one when it is edited
    if len(value) > WIDEST:
        cell.alignment = Alignment(wrap_text=True, vertical="top")
    return cell
