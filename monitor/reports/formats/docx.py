"""Writes a Word file on A4, with real headings and tables, so that it can be edited."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH, WD_TAB_ALIGNMENT
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor

from monitor.reports.charts import picture
from monitor.reports.document import Block, Chart, Document, Findings, Heading, Paragraph, Table, Tiles
from monitor.text.translator import Translator

WIDTH = Mm(178)
BLUE, GREY, INK, TINT, RULE = "17456E", "4A5460", "1B232C", "EEF3F8", "D5DBE1"
LEVEL_COLOURS = {"act": "B3261E", "watch": "8A5A00", "know": GREY}
SHORT_TABLE = 14
LONGEST_PROPERTY = 255
# Size, colour, whether it is bold, and the space before and after, in points.
STYLES = {
    "Normal": (9.5, INK, False, 0, 5),
    "Title": (18, BLUE, True, 0, 6),
    "Subtitle": (9.5, GREY, False, 0, 1),
    "Heading 1": (13, BLUE, True, 16, 5),
    "Heading 2": (10.5, INK, True, 10, 3),
    "Caption": (8, GREY, False, 2, 8),
    "Footer": (8, GREY, False, 0, 0),
    "Caveat": (9.5, INK, False, 3, 5),
    "Table Title": (9, INK, True, 8, 3),
    "Table Text": (8, INK, False, 2, 2),
    "Table Text After Number": (8, INK, False, 2, 2),
    "Table Number": (8, INK, False, 2, 2),
    "Key Figure": (12, INK, True, 0, 0),
    "Finding": (9.5, INK, False, 3, 3),
}


def render(document: Document) -> bytes:
    file = _Writer(document)
    file.paragraph(document.title, "Title")
    for line in document.subtitles:
        file.paragraph(line, "Subtitle")
    for number, chapter in enumerate(document.chapters, 1):
        file.paragraph(f"{number}. {chapter.title}", "Heading 1")
        for block in chapter.blocks:
            file.add(block)
    content = io.BytesIO()
    file.word.save(content)
    return content.getvalue()


def _element(tag: str, *children: Any, **attributes: str) -> Any:
    element = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
    element.extend(children)
    return element


def _shading(colour: str) -> Any:
    return _element("shd", val="clear", color="auto", fill=colour)


class _Writer:
    def __init__(self, document: Document) -> None:
        self.word: Any = docx.Document()
        locale = Translator(document.language)("language.locale")
        self._style_ids = {name: self._define(name, locale) for name in STYLES}
        about = self.word.core_properties
        about.title, about.language = document.title[:LONGEST_PROPERTY], locale
        about.author, about.comments = "Slugwatch", ""
        about.created = about.modified = datetime.now(UTC)
        page = self.word.sections[0]
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = Mm(16)
        page.bottom_margin, page.footer_distance = Mm(20), Mm(10)
        footer = page.footer.paragraphs[0]
        footer.style.paragraph_format.tab_stops.clear_all()
        footer.style.paragraph_format.tab_stops.add_tab_stop(WIDTH, WD_TAB_ALIGNMENT.RIGHT)
        footer.add_run(f"{document.title[:90]}\t")
        footer._p.append(_element("fldSimple", _element("r"), instr="PAGE"))

    def _define(self, name: str, locale: str) -> str:
        styles, (size, colour, bold, before, after) = self.word.styles, STYLES[name]
        style = styles[name] if name in styles else styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        # The template's own fonts are the theme's, which would win over any that is named.
        style.element._remove_rPr()
        style.font.name, style.font.size, style.font.bold = "Arial", Pt(size), bold
        style.font.color.rgb = RGBColor.from_string(colour)
        style.element.rPr.append(_element("lang", val=locale))
        if name == "Caveat":
            border = _element("pBdr", _element("left", val="single", sz="18", space="4", color="B9770E"))
            style.element.get_or_add_pPr().extend([border, _shading("FDF6E7")])
            style.paragraph_format.left_indent, style.paragraph_format.keep_together = Pt(6), True
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
        if name == "Table Text After Number":
            layout.left_indent = Pt(6)
        layout.keep_with_next = name.startswith(("Heading", "Table Title"))
        layout.alignment = WD_ALIGN_PARAGRAPH.RIGHT if name == "Table Number" else None
        return str(style.style_id)

    def _fill(self, paragraph: Any, text: str, style: str) -> Any:
        paragraph._p.style = self._style_ids[style]  # by name, each look-up goes through all styles
        # Word shows a word joiner as a box in fonts that lack it.
        return paragraph.add_run(text.replace("\u2060", ""))

    def paragraph(self, text: str, style: str = "Normal") -> None:
        self._fill(self.word.add_paragraph(), text, style)

    def add(self, block: Block) -> None:
        match block:
            case Paragraph():
                self.paragraph(block.text, "Caveat" if block.is_caveat else "Normal")
            case Heading():
                self.paragraph(block.text, "Heading 2")
            case Tiles():
                self._tiles(block)
            case Findings():
                self._findings(block)
            case Chart():
                self._chart(block)
            case Table() if block.shown:
                self._table(block)

    def _grid(self, rows: int, shares: Sequence[float], rule: str = RULE) -> list[Any]:
        """Adds a table and returns its rows, none of which breaks across pages."""
        table = self.word.add_table(0, len(shares))
        table.autofit = False
        for column, share in zip(table.columns, shares, strict=True):
            column.width = Emu(round(WIDTH * share))
        lines = [_element(edge, val="single", sz="4", color=rule) for edge in ("bottom", "insideH")]
        margins = [_element(edge, w="60", type="dxa") for edge in ("left", "right")]
        layout = table._tbl.tblPr.find(qn("w:tblLayout"))
        layout.addprevious(_element("tblBorders", *lines))
        layout.addnext(_element("tblCellMar", *margins))
        made = [table.add_row() for _ in range(rows)]
        for row in made:
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
        return made

    def _tiles(self, block: Tiles) -> None:
        (row,) = self._grid(1, [1 / len(block.tiles)] * len(block.tiles), TINT)
        for cell, tile in zip(row.cells, block.tiles, strict=True):
            cell._tc.get_or_add_tcPr().append(_shading(TINT))
            self._fill(cell.paragraphs[0], tile.label, "Table Text")
            self._fill(cell.add_paragraph(), tile.figure, "Key Figure")
            self._fill(cell.add_paragraph(), tile.remark, "Table Text")
        self.paragraph("", "Footer")

    def _findings(self, block: Findings) -> None:
        for row, finding in zip(self._grid(len(block.findings), [0.13, 0.87]), block.findings, strict=True):
            label, text = (cell.paragraphs[0] for cell in row.cells)
            font = self._fill(label, finding.label, "Finding").font
            font.bold, font.color.rgb = True, RGBColor.from_string(LEVEL_COLOURS[finding.level])
            self._fill(text, finding.text, "Finding")
        self.paragraph("", "Footer")

    def _chart(self, chart: Chart) -> None:
        paragraph = self.word.add_paragraph()
        paragraph.paragraph_format.keep_with_next = True
        shape = paragraph.add_run().add_picture(io.BytesIO(picture(chart, "png")), width=WIDTH)
        shape._inline.docPr.set("descr", chart.caption)
        self.paragraph(chart.caption, "Caption")

    def _table(self, table: Table) -> None:
        self.paragraph(table.title, "Table Title")
        texts = [[column.title for column in table.columns], *([cell.text for cell in row] for row in table.shown)]
        rows = self._grid(len(texts), table.shares)
        rows[0]._tr.trPr.append(_element("tblHeader"))
        numbers = [column.is_number for column in table.columns]
        styles = [
            "Table Number" if is_number else "Table Text After Number" if follows_one else "Table Text"
            for follows_one, is_number in pairwise([False, *numbers])
        ]
        for number, (row, row_texts) in enumerate(zip(rows, texts, strict=True)):
            for cell, style, text in zip(row.cells, styles, row_texts, strict=True):
                paragraph = cell.paragraphs[0]
                self._fill(paragraph, text, style)
                if number == 0:
                    cell._tc.get_or_add_tcPr().extend([_shading(TINT), _element("vAlign", val="bottom")])
                if number == 0 or number < len(table.shown) <= SHORT_TABLE:
                    paragraph.paragraph_format.keep_with_next = True
        self.paragraph(table.note, "Caption" if table.note else "Footer")
