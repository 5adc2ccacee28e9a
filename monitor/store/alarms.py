"""The journal of alarm events, and the alarms that are not back to normal."""

import json
import sqlite3
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from monitor.analysis.results import iso_time


class AlarmEvent(NamedTuple):
    time: float
    section: str
    alarm: str
    event: str
    priority: str
    message: str
    details: Mapping[str, float | str | None]

    def as_json(self) -> dict[str, Any]:
        named = {**self._asdict(), "time": iso_time(self.time)}
        del named["details"]
        return {**named, **self.details}


def add_events(connection: sqlite3.Connection, events: Iterable[AlarmEvent]) -> None:
    for event in events:
        row = connection.execute(
            "INSERT INTO alarm_events (time, section, alarm, event, priority, message, details) VALUES (?,?,?,?,?,?,?)",
            (*event[:-1], json.dumps(event.details)),
        ).lastrowid
        if event.event == "cleared":
            connection.execute(
                "DELETE FROM active_alarms WHERE section = ? AND alarm = ?", (event.section, event.alarm)
            )
        else:
            connection.execute(
                "INSERT INTO active_alarms VALUES (?, ?, ?, ?) "
                "ON CONFLICT DO UPDATE SET last_event = excluded.last_event",
                (event.section, event.alarm, event.time, row),
            )


def active_alarms(connection: sqlite3.Connection) -> list[tuple[float, AlarmEvent]]:
    """Since when each is active, and its last event; the oldest first."""
    rows = connection.execute(
        "SELECT since, time, e.section, e.alarm, event, priority, message, details "
        "FROM active_alarms JOIN alarm_events AS e ON e.id = last_event ORDER BY since, e.id"
    )
    return [(since, AlarmEvent._make((*fields, json.loads(details)))) for since, *fields, details in rows]
