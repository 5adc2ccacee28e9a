"""Stored readings."""

import sqlite3
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from connectors.reading import Reading
from monitor.readings.align import READING, Readings
from monitor.site.tags import Tag

# Few lengths, so that each statement stays prepared. SQLite before 3.32 takes only 999 values in one.
_ROWS_IN_A_STATEMENT = (1024, 128, 16, 4, 1)[sqlite3.sqlite_version_info < (3, 32) :]


@cache
def _insert(rows: int) -> str:
    return "INSERT OR REPLACE INTO readings VALUES " + ", ".join(["(?, ?, ?, ?, ?, ?)"] * rows)


def last_reading_time(connection: sqlite3.Connection) -> float | None:
    time: float | None = connection.execute("SELECT max(time) FROM readings").fetchone()[0]
    return time


class ReadingTable:
    """A tag whose unit changes becomes a new tag, so that no stored number changes its meaning."""

    def __init__(self, connection: sqlite3.Connection, tags: Sequence[Tag], *, register: bool = True) -> None:
        """Without `register` it can only read, and changes nothing."""
        self._connection = connection
        keys = [(tag.name, tag.settings.unit.text) for tag in tags]
        if register:
            connection.executemany("INSERT OR IGNORE INTO tags (name, unit) VALUES (?, ?)", keys)
        ids = {(name, unit): tag_id for tag_id, name, unit in connection.execute("SELECT id, name, unit FROM tags")}
        self._ids = [ids.get(key) for key in keys]
        self._tags = {tag_id: index for index, tag_id in enumerate(self._ids)}

    def add(self, readings: Iterable[tuple[float, Reading]]) -> None:
        """Each with the time from which it counts."""
        ids = self._ids
        cells: list[float | None] = []
        for time, (tag, source_time, value, quality, origin) in readings:
            cells += time, ids[tag], value, +quality, source_time, +origin  # a plain int binds faster than an enum
        # Each statement lets go of the interpreter, and may wait milliseconds for a busy source to give it back.
        start = 0
        for rows in _ROWS_IN_A_STATEMENT:
            while len(cells) - start >= (size := 6 * rows):
                self._connection.execute(_insert(rows), cells[start : start + size])
                start += size

    def between(self, after: float, until: float) -> Readings:
        rows = self._connection.execute(
            "SELECT tag, time, value, quality FROM readings WHERE time > ? AND time <= ?", (after, until)
        )
        known = self._tags
        return np.fromiter(((known[tag], *rest) for tag, *rest in rows if tag in known), READING)
