"""Stores the sections' results, and reads one section's history."""

import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.lines.records.evidence import HISTORY_COLUMNS, Series
from monitor.lines.results import result_columns
from monitor.physics.arrays import Floats, Structs


def cycle_times(connection: sqlite3.Connection, after: float, until: float) -> Floats:
    query = "SELECT time FROM cycles WHERE time > ? AND time <= ? ORDER BY time"
    return np.array([time for (time,) in connection.execute(query, (after, until))], float)


class ResultTable:
    def __init__(self, connection: sqlite3.Connection, sections: Sequence[str]) -> None:
        self._connection = connection
        connection.executemany("INSERT OR IGNORE INTO sections (name) VALUES (?)", [(name,) for name in sections])
        ids = dict(connection.execute("SELECT name, id FROM sections"))
        self._ids = np.array([ids[name] for name in sections], int)

    def add(self, samples: Structs, sections: Any = slice(None)) -> None:
        """`samples` is time × those sections. Results at the same times are replaced."""
        columns = {name: samples[name].reshape(-1) for name in ("time", *HISTORY_COLUMNS)} | result_columns(samples)
        columns["section"] = np.tile(self._ids[sections], len(samples))
        self._connection.executemany(
            f"INSERT OR REPLACE INTO results ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})",
            zip(*(column.tolist() for column in columns.values()), strict=True),
        )
        self._connection.executemany("INSERT OR IGNORE INTO cycles VALUES (?)", samples["time"][:, :1].tolist())


def history(connection: sqlite3.Connection, section: str, start: float, end: float) -> Series:
    # Going through the cycles turns a scan of every section's rows into one look-up for each time.
    rows = connection.execute(
        f"SELECT cycles.time, {', '.join(HISTORY_COLUMNS)} FROM cycles CROSS JOIN results "
        "ON results.time = cycles.time AND section = (SELECT id FROM sections WHERE name = ?) "
        "WHERE cycles.time >= ? AND cycles.time < ? ORDER BY cycles.time",
        (section, start, end),
    ).fetchall()
    names = ("time", *HISTORY_COLUMNS)
    return dict(zip(names, np.array(rows, float).reshape(-1, len(names)).T, strict=True))
