"""Writes one HTML file that needs no other file, and prints on A4."""

import re
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from monitor.reports.charts import picture
from monitor.reports.document import Chart, Document


def render(document: Document) -> bytes:
    return _page().render(document=document, kind_of=lambda block: type(block).__name__, svg=_svg).encode()


@cache
def _page() -> Template:
    loader = PackageLoader(__package__, ".")
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).get_template("page.html")


def _svg(chart: Chart) -> Markup:
    """Matplotlib escapes the text in it. Its style sheet and its groups' ids would reach into the rest of the page."""
    text = picture(chart, "svg").decode()
    return Markup(re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", text[text.index("<svg") :], flags=re.DOTALL))
