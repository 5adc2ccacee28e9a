"""Holds what a report says, apart from how it looks. Every format is made from this, so no two can differ."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

# What XML forbids, and what would turn the text around it backward.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

Level = Literal["act", "watch", "know"]


class Paragraph(NamedTuple):
    text: str
    is_caveat: bool = False


class Heading(NamedTuple):
    text: str


class Tile(NamedTuple):
    label: str
    figure: str
    remark: str = ""


class Tiles(NamedTuple):
    tiles: Sequence[Tile]


class Finding(NamedTuple):
    level: Level
    label: str
    text: str


class Findings(NamedTuple):
    findings: Sequence[Finding]


class Cell(NamedTuple):
    """Pages show `text`; spreadsheets take `value`, which is unrounded, and its range."""

    text: str
    value: float | date | str | None
    low: float | None = None
    high: float | None = None


class Column(NamedTuple):
    """`width` is relative to the others. With `range_titles`, spreadsheets give the range two columns."""

    title: str
    is_number: bool = False
    width: float = 1.0
    range_titles: Sequence[str] = ()


class Table(NamedTuple):
    """`name` is the same in every language. Pages show the first `most_shown` rows, and spreadsheets all."""

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    most_shown: int | None = None
    note: str = ""

    @property
    def shown(self) -> Sequence[Sequence[Cell]]:
        return self.rows[: self.most_shown]

    @property
    def shares(self) -> list[float]:
        """Returns each column's share of the page's width."""
        return [column.width / sum(other.width for other in self.columns) for column in self.columns]


class Chart(NamedTuple):
    """`draw` fills a Matplotlib figure that is as wide as the page and `height` inches high."""

    caption: str
    height: float
    draw: Callable[[Any], None]


Block = Paragraph | Heading | Tiles | Findings | Table | Chart


class Chapter(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Document(NamedTuple):
    language: str
    title: str
    subtitles: Sequence[str]
    chapters: Sequence[Chapter]

    @property
    def tables(self) -> list[Table]:
        return [block for chapter in self.chapters for block in chapter.blocks if isinstance(block, Table)]


def by_urgency(findings: Iterable[Finding]) -> Findings:
    return Findings(sorted(findings, key=lambda finding: get_args(Level).index(finding.level)))


def caveat(text: str) -> Paragraph:
    return Paragraph(text, is_caveat=True)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def made_printable(part: Any) -> Any:
    """Returns a document, or any part of one, without the characters that would break a file."""
    if isinstance(part, str):
        return printable(part)
    if isinstance(part, list | tuple):
        return getattr(part, "_make", list)(map(made_printable, part))
    return part
