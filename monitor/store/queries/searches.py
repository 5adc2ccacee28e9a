"""Reads of the alarms and the journal that stay cheap when there are very many. SQLite does the sifting."""

import json
import sqlite3
from collections.abc import Iterable

from monitor.store.tables.journal import COLUMNS, Entry, entry_of
from rules.lifecycle import Alarm


def alarms_in_brief(connection: sqlite3.Connection) -> list[Alarm]:
    """Every alarm's state, without its words and reasons."""
    query = "SELECT json_remove(state, '$.reasons', '$.details', '$.message', '$.all_clear', '$.told') FROM alarms"
    return [Alarm(**json.loads(state)) for (state,) in connection.execute(query)]


def alarms_in_full(connection: sqlite3.Connection, briefs: Iterable[Alarm]) -> list[Alarm]:
    query = "SELECT state FROM alarms WHERE section = ? AND alarm = ?"
    found = (connection.execute(query, (brief.subject, brief.name)).fetchone() for brief in briefs)
    return [Alarm(**json.loads(row[0])) for row in found if row]


def _anywhere(word: str) -> str:
    """A GLOB pattern that ignores case in every alphabet; LIKE does so only in ASCII."""
    cases = ({letter, *(case for case in (letter.lower(), letter.upper()) if len(case) == 1)} for letter in word)
    return "*" + "".join(f"[{''.join(c)}]" if len(c) > 1 or c & set("*?[") else c.pop() for c in cases) + "*"


def search_journal(
    connection: sqlite3.Connection,
    period: tuple[float, float],
    section: str | None,
    alarm: str | None,
    limit: int,
    text: str = "",
    before: int | None = None,
) -> dict[int, Entry]:
    """Returns the last entries that hold every word of the text, by id, the oldest first. `before` is an id."""
    patterns = [_anywhere(word) for word in text.replace("\0", " ").split()]
    words = (
        " AND section || ' ' || alarm || ' ' || event || ' ' || made_by || ' ' || message || ' ' || "
        "coalesce((SELECT group_concat(value) FROM json_each(reasons, '$.translations')), '') GLOB ?"
    )
    rows = connection.execute(
        f"SELECT id, {COLUMNS} FROM journal "
        "WHERE id < ? AND +time BETWEEN ? AND ? AND section = coalesce(?, section) AND alarm = coalesce(?, alarm)"
        f"{words * len(patterns)} ORDER BY id DESC LIMIT ?",
        (2**63 - 1 if before is None else before, *period, section, alarm, *patterns, limit),
    )
    return {row[0]: entry_of(row[1:]) for row in reversed(rows.fetchall())}


def raised_alarms(
    connection: sqlite3.Connection, section: str, start: float, end: float, limit: int
) -> list[tuple[float, str, str]]:
    """The time, name and priority of the last ones in the period."""
    return connection.execute(
        "SELECT time, alarm, priority FROM journal WHERE time BETWEEN ? AND ? AND section = ? "
        "AND event IN ('raised', 'escalated') ORDER BY time DESC LIMIT ?",
        (start, end, section, limit),
    ).fetchall()[::-1]
