"""Reads reports back, as their users' programs would."""

import csv
import io
import zipfile
from contextlib import closing

import docx
import lxml.html
import openpyxl

from monitor.reports.compose import make_report
from monitor.site.load import load_site
from monitor.store.database import connect


def report(site_path, now, **options):
    site = load_site(site_path)
    with closing(connect(site.site.data_dir)) as store:
        return make_report(store, site, now, **options)


def plain(text):
    return " ".join(text.replace("\u2060", "").split())


class Page:
    def __init__(self, file):
        self.tree = lxml.html.fromstring(file.content)
        parts = self.tree.xpath("//body//text()[not(ancestor::svg or ancestor::nav)]")
        self.text = plain(" ".join(parts))
        self.charts = [plain(" ".join(svg.itertext())) for svg in self.tree.iter("svg")]

    def findings(self, level):
        return plain(" ".join(item.text_content() for item in self.tree.find_class(level)))

    def rows(self, caption):
        (table,) = self.tree.xpath("//table[caption = $caption]", caption=caption)
        return [[plain(cell.text_content()) for cell in row] for row in table.iter("tr")]


def word_text(file):
    body = docx.Document(io.BytesIO(file.content)).element.body
    return plain(" ".join(paragraph.text for paragraph in body.xpath("//w:p")))


def workbook(file):
    return openpyxl.load_workbook(io.BytesIO(file.content))


def csv_tables(file, delimiter=","):
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        texts = {name.removesuffix(".csv"): archive.read(name).decode("utf-8-sig") for name in archive.namelist()}
    return {name: list(csv.reader(io.StringIO(text), delimiter=delimiter)) for name, text in texts.items()}
