"""Stores readings, and the tags that they belong to."""

import sqlite3
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from connectors.reading import Reading
from monitor.readings.align import READING, Readings
from monitor.site.tags import TagKey

# Few lengths, so that each statement stays prepared. SQLite before 3.32 takes only 999 values in one.
_ROWS_IN_A_STATEMENT = (1024, 128, 16, 4, 1)[sqlite3.sqlite_version_info < (3, 32) :]


@cache
def _insert(rows: int) -> str:
    return "INSERT OR REPLACE INTO readings VALUES " + ", ".join(["(?, ?, ?, ?, ?, ?)"] * rows)


def last_reading_time(connection: sqlite3.Connection) -> float | None:
    time: float | None = connection.execute("SELECT max(time) FROM readings").fetchone()[0]
    return time


def register_tags(connection: sqlite3.Connection, keys: Sequence[TagKey]) -> None:
    """Adds the new tags. One that an older release stored without a coding is given its present one."""
    known = set(connection.execute("SELECT name, unit, coding FROM tags"))
    new = [key for key in keys if key not in known]
    connection.executemany("UPDATE tags SET coding = ?3 WHERE name = ?1 AND unit = ?2 AND coding = 0", new)
    connection.executemany("INSERT OR IGNORE INTO tags (name, unit, coding) VALUES (?, ?, ?)", new)


class ReadingTable:
    """The readings of some tags, which it numbers by their places. Only registered tags can be written."""

    def __init__(self, connection: sqlite3.Connection, keys: Sequence[TagKey], *, any_coding: bool = False) -> None:
        """With `any_coding`, it also reads what the tags sent under an earlier scale or address."""
        self._connection, length = connection, 2 if any_coding else 3
        places = {key[:length]: place for place, key in enumerate(keys)}
        stored = connection.execute("SELECT name, unit, coding, id FROM tags")
        self._places = {row[3]: places[row[:length]] for row in stored if row[:length] in places}
        self._ids = {place: tag_id for tag_id, place in self._places.items()}

    def add(self, readings: Iterable[tuple[float, Reading]]) -> None:
        """Stores readings, each paired with the time from which it counts."""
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
        return self._read("readings WHERE time > ? AND time <= ?", after, until)

    def mark_overdue(self, readings: Readings) -> None:
        """Marks readings that came long after their rows, but are still the newest of their tags."""
        newest = dict(sorted(readings[["tag", "time"]].tolist()))
        query = "UPDATE tags SET overdue_at = max(?1, coalesce(overdue_at, ?1)) WHERE id = ?2"
        self._connection.executemany(query, ((time, self._ids[tag]) for tag, time in newest.items()))

    def forget_overdue(self) -> None:
        self._connection.execute("UPDATE tags SET overdue_at = NULL")

    def overdue(self, until: float) -> Readings:
        """Returns the marked readings. A checkpoint that is dated after one of them may have been made without it."""
        return self._read("tags CROSS JOIN readings ON time = overdue_at AND tag = id WHERE overdue_at <= ?", until)

    def _read(self, source: str, *values: float) -> Readings:
        rows, places = self._connection.execute(f"SELECT tag, time, value, quality FROM {source}", values), self._places
        return np.fromiter(((places[tag], *rest) for tag, *rest in rows if tag in places), READING)
