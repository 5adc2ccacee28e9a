"""Writes a ZIP with a CSV file for each table, in the form that a spreadsheet in the report's language opens."""

import csv
import io
import re
import zipfile

from babel.numbers import get_decimal_symbol

from monitor.reports.document import Document
from monitor.reports.formats.sheets import Value, sheets_of
from monitor.text.spreadsheets import looks_like_a_formula
from monitor.text.translator import Translator


def render(document: Document) -> bytes:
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
