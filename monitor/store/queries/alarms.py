"""Reads the alarms and the journal. SQLite does the filtering, so it stays cheap when there are very many."""

import json
import math
import sqlite3
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from monitor.store.tables.journal import COLUMNS, Entry, entry_of
from rules.lifecycle import Alarm

MOST_RAISED = 5000


def alarms_in_brief(connection: sqlite3.Connection) -> list[Alarm]:
    """Returns every alarm's state, without its words and reasons."""
    query = "SELECT json_remove(state, '$.reasons', '$.details', '$.message', '$.all_clear', '$.told') FROM alarms"
    return [Alarm(**json.loads(state)) for (state,) in connection.execute(query)]


def alarms_in_full(connection: sqlite3.Connection, briefs: Iterable[Alarm]) -> list[Alarm]:
    query = "SELECT state FROM alarms WHERE section = ? AND alarm = ?"
    found = (connection.execute(query, (brief.subject, brief.name)).fetchone() for brief in briefs)
    return [Alarm(**json.loads(row[0])) for row in found if row]


def _anywhere(word: str) -> str:
    """Returns a GLOB pattern that ignores case in every alphabet; LIKE does so only in ASCII."""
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
    """Returns the time, name and priority of the last alarms raised in the period."""
    return connection.execute(
        "SELECT time, alarm, priority FROM journal WHERE time BETWEEN ? AND ? AND section = ? "
        "AND event IN ('raised', 'escalated') ORDER BY time DESC LIMIT ?",
        (start, end, section, limit),
    ).fetchall()[::-1]


class RaisedAlarm(NamedTuple):
    time: float
    section: str
    alarm: str
    priority: str
    message: str
    translations: Mapping[str, str]
    ended: float | None


class AlarmCount(NamedTuple):
    section: str
    alarm: str
    times: int
    last: float


class Alarms(NamedTuple):
    tallies: list[AlarmCount]
    raised: list[RaisedAlarm]  # the newest first, and at most `MOST_RAISED`
    active: list[RaisedAlarm]


def alarms_of(connection: sqlite3.Connection, section: str | None, start: float, end: float, as_of: float) -> Alarms:
    """Returns the alarms that were raised in the period, and those that are active at `as_of`."""
    own = "section = coalesce(?1, section)"
    raised = f"FROM journal WHERE {own} AND event = 'raised' AND time >= ?2 AND time < ?3"
    tallies = connection.execute(
        f"SELECT section, alarm, count(*), max(time) {raised} GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2",
        (section, start, end),
    ).fetchall()
    # Each time that an alarm was raised, with the change that follows it.
    periods = connection.execute(
        "WITH changes AS (SELECT id, time, section, alarm, event, lead(time) OVER later AS ended, "
        f"lead(id) OVER later AS next FROM journal WHERE {own} AND time <= ?4 "
        "AND event IN ('raised', 'cleared', 'latched', 'retired') "
        "WINDOW later AS (PARTITION BY section, alarm ORDER BY id)) "
        "SELECT id, ended FROM changes WHERE event = 'raised' AND (ended IS NULL OR time >= ?2 AND time < ?3) "
        "ORDER BY ended IS NULL DESC, id DESC LIMIT ?5",
        (section, start, end, as_of, 2 * MOST_RAISED),
    ).fetchall()
    found = sorted((_raised_alarm(connection, *period) for period in periods), key=lambda one: -one.time)
    escalated = connection.execute(
        f"SELECT section, alarm, max(time), priority FROM journal WHERE {own} AND event = 'escalated' AND time <= ?2 "
        "GROUP BY 1, 2",
        (section, as_of),
    )
    escalations = {(row[0], row[1]): row[2:] for row in escalated}

    def with_escalation(one: RaisedAlarm) -> RaisedAlarm:
        time, priority = escalations.get((one.section, one.alarm), (-math.inf, ""))
        return one._replace(priority=priority) if time >= one.time else one

    return Alarms(
        [AlarmCount(*row) for row in tallies],
        [one for one in found if start <= one.time < end][:MOST_RAISED],
        [with_escalation(one) for one in found if one.ended is None],
    )


def _raised_alarm(connection: sqlite3.Connection, entry: int, ended: float | None) -> RaisedAlarm:
    time, section, alarm, priority, message, translations = connection.execute(
        "SELECT time, section, alarm, priority, message, json_extract(reasons, '$.translations') FROM journal "
        "WHERE id = ?",
        (entry,),
    ).fetchone()
    return RaisedAlarm(time, section, alarm, priority, message, json.loads(translations or "{}"), ended)
