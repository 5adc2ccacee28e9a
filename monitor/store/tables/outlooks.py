"""Stored outlooks, what their plans promised, and laboratory samples."""

import json
import math
import sqlite3
from collections.abc import Iterable
from typing import Any

from monitor.physics.constants import DAY, HOUR
from monitor.planning.cleaning.hindsight import Promise
from monitor.planning.lab_samples import LabSample

# A cleaning is under way for hours before its liquid arrives, and may be recorded weeks after.
UNDER_WAY = 18 * HOUR
PROMISE_HOLDS = 7 * DAY
RECORDED_WITHIN = 60 * DAY


def save_outlook(connection: sqlite3.Connection, time: float, summary: Any, outlook: Any, promise: Promise) -> None:
    """A day's first promise is kept: for ever if a record follows it, and otherwise for two months."""
    section = outlook["section"]
    connection.execute(
        "INSERT OR REPLACE INTO outlooks VALUES (?, ?, ?, ?)", (section, time, json.dumps(summary), json.dumps(outlook))
    )
    today = "SELECT 1 FROM promises WHERE section = ? AND time >= ?"
    if promise and not connection.execute(today, (section, time // DAY * DAY)).fetchone():
        connection.execute("INSERT INTO promises VALUES (?, ?, ?)", (section, time, json.dumps(promise)))
        connection.execute(
            "DELETE FROM promises WHERE section = ?1 AND time < ?2 AND NOT EXISTS (SELECT 1 FROM records "
            "WHERE records.section = ?1 AND records.time - promises.time BETWEEN 0 AND ?3)",
            (section, time - RECORDED_WITHIN, PROMISE_HOLDS),
        )


def outdate(connection: sqlite3.Connection, sections: Iterable[str]) -> None:
    """What their outlooks rest on has changed; the daemon makes them again within a minute."""
    connection.executemany("UPDATE outlooks SET time = 0 WHERE section = ?", ((name,) for name in sections))


def load_outlook(connection: sqlite3.Connection, section: str, since: float) -> Any:
    query = "SELECT outlook FROM outlooks WHERE section = ? AND time >= ?"
    row = connection.execute(query, (section, since)).fetchone()
    return row and json.loads(row[0])


def load_summaries(connection: sqlite3.Connection, since: float = -math.inf) -> list[Any]:
    rows = connection.execute("SELECT summary FROM outlooks WHERE time >= ?", (since,))
    return [json.loads(summary) for (summary,) in rows]


def made_when(connection: sqlite3.Connection) -> dict[str, tuple[float, float | None]]:
    """The time of each section's outlook, and the liquid that it started from."""
    rows = connection.execute("SELECT section, time, json_extract(summary, '$.liquid_m3') FROM outlooks")
    return {section: (time, liquid) for section, time, liquid in rows}


def promised_before(connection: sqlite3.Connection, section: str, time: float) -> Promise:
    """The last promise from before a cleaning can have begun; or else the first one since."""
    row = connection.execute(
        "SELECT ways FROM promises WHERE section = ?1 AND time BETWEEN ?2 - ?3 AND ?2 "
        "ORDER BY time > ?2 - ?4, abs(time - (?2 - ?4)) LIMIT 1",
        (section, time, PROMISE_HOLDS, UNDER_WAY),
    ).fetchone()
    promise: Promise = json.loads(row[0]) if row else {}
    return promise


def add_lab_samples(connection: sqlite3.Connection, samples: Iterable[LabSample]) -> None:
    """One with the same section, time and name is replaced."""
    connection.executemany(
        "INSERT OR REPLACE INTO lab_samples VALUES (?, ?, ?, ?)",
        ((*sample[:3], json.dumps(sample.heavy_ends)) for sample in samples),
    )


def list_lab_samples(connection: sqlite3.Connection, section: str) -> list[LabSample]:
    rows = connection.execute(
        "SELECT time, name, heavy_ends FROM lab_samples WHERE section = ? ORDER BY time", (section,)
    )
    return [LabSample(section, time, name, json.loads(heavy_ends)) for time, name, heavy_ends in rows]
