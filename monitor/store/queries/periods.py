"""Reads a period of any length out of the store, row by row, under public names. Times are epoch seconds.

No reading stays open between pieces, so a slow consumer does not make the daemon's write-ahead log grow.
"""

import math
import sqlite3
from collections.abc import Iterator
from typing import Any

from connectors.reading import Quality, TimeOrigin
from monitor.lines.results import NUMBERS, WORDS
from monitor.store.tables import journal
from monitor.store.tables.days import COLUMNS

ROWS_IN_A_PIECE = 5000
RESULT_NAMES = ("time", "section", *WORDS, *NUMBERS)
READING_NAMES = ("time", "section", "role", "value", "unit", "quality", "source_time", "time_origin")
DAY_NAMES = ("time", "section", *COLUMNS[1:])
SET_ASIDE_NAMES = ("sink", "reason", "payload")

Row = dict[str, Any]


def results(connection: sqlite3.Connection, start: float, end: float) -> Iterator[Row]:
    query = f"SELECT time, name, {', '.join(RESULT_NAMES[2:])} FROM results CROSS JOIN sections ON id = section"
    for row in in_pieces(connection, "results", query, start, end):
        yield {name: _known(value) for name, value in zip(RESULT_NAMES, row, strict=True)}


def readings(connection: sqlite3.Connection, start: float, end: float) -> Iterator[Row]:
    query = (
        "SELECT time, name, value, unit, quality, source_time, time_origin FROM readings CROSS JOIN tags ON id = tag"
    )
    for time, name, value, unit, quality, source_time, origin in in_pieces(connection, "readings", query, start, end):
        section, _, role = name.rpartition(".")
        words = Quality(quality).name.lower(), source_time, TimeOrigin(origin).name.lower()
        yield dict(zip(READING_NAMES, (time, section, role, _known(value), unit, *words), strict=True))


def days(connection: sqlite3.Connection, start: float, end: float) -> Iterator[Row]:
    """Yields the days of one section after another."""
    for (section,) in connection.execute("SELECT name FROM sections ORDER BY id").fetchall():
        query = f"SELECT time, ?1, {', '.join(DAY_NAMES[2:])} FROM days JOIN sections ON id = section WHERE name = ?1"
        for row in connection.execute(f"{query} AND time >= ?2 AND time <= ?3", (section, start, end)).fetchall():
            yield dict(zip(DAY_NAMES, map(_known, row), strict=True))


def entries(connection: sqlite3.Connection, start: float, end: float) -> Iterator[journal.Entry]:
    for span in _spans(connection, "journal", start, end):
        yield from journal.read(connection, *span)


def set_aside(connection: sqlite3.Connection) -> Iterator[Row]:
    for sink, reason, payload in connection.execute("SELECT sink, reason, payload FROM set_aside").fetchall():
        yield {"sink": sink, "reason": reason, "payload": payload.decode(errors="replace")}


def _known(value: Any) -> Any:
    return None if value == "" or (isinstance(value, float) and not math.isfinite(value)) else value


def in_pieces(connection: sqlite3.Connection, table: str, query: str, start: float, end: float) -> Iterator[Any]:
    for span in _spans(connection, table, start, end):
        yield from connection.execute(f"{query} WHERE time >= ? AND time <= ? ORDER BY time", span).fetchall()


def _spans(connection: sqlite3.Connection, table: str, start: float, end: float) -> Iterator[tuple[float, float]]:
    """Cuts a period into spans of a bounded number of rows. Both ends of each are included."""
    ahead = f"SELECT max(time) FROM (SELECT time FROM {table} WHERE time >= ? AND time <= ? ORDER BY time LIMIT ?)"
    while (last := connection.execute(ahead, (start, end, ROWS_IN_A_PIECE)).fetchone()[0]) is not None:
        yield start, last
        start = math.nextafter(last, math.inf)
