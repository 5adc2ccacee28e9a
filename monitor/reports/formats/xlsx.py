"""Writes a workbook with a sheet for each table."""

import io
import re
from datetime import date, datetime
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from monitor.reports.document import Document
from monitor.reports.formats.sheets import Value, sheets_of
from monitor.text.spreadsheets import looks_like_a_formula

LONGEST_SHEET_NAME = 31
NARROWEST, WIDEST = 14, 100
ROWS_MEASURED = 50


def render(document: Document) -> bytes:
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
