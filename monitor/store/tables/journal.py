"""Stores what happened to each alarm, and who changed what. Entries are only ever added."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from monitor.lines.results import iso_time

COLUMNS = "time, section, alarm, event, priority, message, details, reasons, made_by"


class Entry(NamedTuple):
    time: float
    section: str
    alarm: str
    event: str
    priority: str = ""
    message: str = ""
    details: Mapping[str, float | str | None] = {}
    reasons: Mapping[str, Any] = {}
    by: str = ""

    def as_json(self) -> dict[str, Any]:
        named = {**self._asdict(), "time": iso_time(self.time), "by": self.by or None}
        del named["details"]
        return {**self.details, **named}


def write(connection: sqlite3.Connection, entries: Iterable[Entry]) -> None:
    connection.executemany(
        "INSERT INTO journal VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        ((*entry[:6], json.dumps(entry.details), json.dumps(entry.reasons), entry.by) for entry in entries),
    )


def read(
    connection: sqlite3.Connection, since: float = -math.inf, until: float = math.inf, limit: int = -1
) -> list[Entry]:
    """Returns the period's last `limit` entries, in the order in which they were written."""
    query = f"SELECT {COLUMNS} FROM journal WHERE time >= ? AND time <= ? ORDER BY id DESC LIMIT ?"
    rows = connection.execute(query, (since, until, limit)).fetchall()
    return [entry_of(row) for row in reversed(rows)]


def entry_of(row: Sequence[Any]) -> Entry:
    """Builds an entry from the `COLUMNS` of a row."""
    return Entry._make((*row[:6], json.loads(row[6]), json.loads(row[7]), row[8]))


def last_id(connection: sqlite3.Connection) -> int:
    return int(connection.execute("SELECT coalesce(max(id), 0) FROM journal").fetchone()[0])
