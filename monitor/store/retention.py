"""Deletes old readings and results, a little at a time."""

import math
import sqlite3
from typing import Literal

from monitor.lines.records.evidence import LOOK_BACK, SETTLED_BY
from monitor.physics.constants import DAY
from monitor.store.database import transaction

ROWS_IN_A_STEP = 2000


def kept_from(connection: sqlite3.Connection, table: Literal["cycles", "readings"], now: float, keep: float) -> float:
    """Returns the start of the oldest UTC day to be kept.

    Only days that have rows count. So neither a clock that jumps ten years on nor a long stop costs the history.
    """
    if not math.isfinite(keep):
        return -math.inf
    start = (now // DAY + 1) * DAY
    for _ in range(math.ceil(keep / DAY) + 1):
        (last,) = connection.execute(f"SELECT max(time) FROM {table} WHERE time < ?", (start,)).fetchone()
        if last is None:
            return -math.inf
        start = last // DAY * DAY
    return start


def prune_readings(connection: sqlite3.Connection, before: float) -> int:
    """Deletes one batch of readings. Returns how many, which is 0 once there are no more."""
    (last,) = connection.execute(
        "SELECT max(time) FROM (SELECT time FROM readings WHERE time < ? ORDER BY time LIMIT ?)",
        (before, ROWS_IN_A_STEP),
    ).fetchone()
    return 0 if last is None else connection.execute("DELETE FROM readings WHERE time <= ?", (last,)).rowcount


def prune_results(connection: sqlite3.Connection, before: float) -> int:
    """Deletes one batch of results, but none that a record still needs as evidence. Returns how many cycles."""
    with transaction(connection):
        (sections,) = connection.execute("SELECT max(count(*), 1) FROM sections").fetchone()
        query, times = "SELECT time FROM cycles WHERE time > ? AND time < ? ORDER BY time LIMIT ?", []
        for after, until in _spans_not_needed(connection, before):
            if times := connection.execute(query, (after, until, max(ROWS_IN_A_STEP // sections, 1))).fetchall():
                break
        for table in ("results", "cycles"):
            connection.executemany(f"DELETE FROM {table} WHERE time = ?", times)
    return len(times)


def _spans_not_needed(connection: sqlite3.Connection, before: float) -> list[tuple[float, float]]:
    query = "SELECT time FROM records WHERE evidence IS NULL AND withdrawn_by IS NULL ORDER BY time"
    waiting = [time for (time,) in connection.execute(query)]
    starts = [-math.inf, *(time + SETTLED_BY for time in waiting)]
    ends = [*(min(time - LOOK_BACK, before) for time in waiting), before]
    return list(zip(starts, ends, strict=True))
