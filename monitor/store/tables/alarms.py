"""Stores the state of the alarms, and the planned cleanings that suppress some."""

import json
import sqlite3
from typing import Any, NamedTuple

from rules.lifecycle import Alarm


class _Stored(NamedTuple):
    alarm: Alarm
    text: str
    fields: dict[str, Any]  # as they were then

    @classmethod
    def of(cls, alarm: Alarm, text: str) -> "_Stored":
        fields = {key: value.copy() if isinstance(value, dict | list) else value for key, value in vars(alarm).items()}
        return cls(alarm, text, fields)


class AlarmTable:
    """The alarms as they are in the store now. `save` writes back those that have changed."""

    def __init__(self, connection: sqlite3.Connection, earlier: "AlarmTable | None" = None) -> None:
        """Reuses the unchanged alarms of `earlier`, which must have been saved and must not be used again."""
        self._connection = connection
        self._stored: dict[tuple[str, str], _Stored] = {}
        self.by_section: dict[str, dict[str, Alarm]] = {}
        known = earlier._stored if earlier else {}
        for section, name, state in connection.execute("SELECT * FROM alarms"):
            stored = known.get((section, name))
            if stored is None or stored.text != state:
                stored = _Stored.of(Alarm(**json.loads(state)), state)
            self._stored[section, name] = stored
            self.by_section.setdefault(section, {})[name] = stored.alarm

    def all(self) -> list[Alarm]:
        return [alarm for own in self.by_section.values() for alarm in own.values()]

    def get(self, section: str, name: str) -> Alarm:
        own = self.by_section.setdefault(section, {})
        return own.get(name) or own.setdefault(name, Alarm(section, name))

    def save(self) -> None:
        for alarm in self.all():
            key = alarm.subject, alarm.name
            stored = self._stored.get(key)
            if alarm.forgettable:
                self._connection.execute("DELETE FROM alarms WHERE section = ? AND alarm = ?", key)
                self._stored.pop(key, None)
            elif stored is None or vars(alarm) != stored.fields:
                stored = self._stored[key] = _Stored.of(alarm, json.dumps(vars(alarm)))
                self._connection.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?)", (*key, stored.text))


def plan_cleaning(connection: sqlite3.Connection, section: str, start: float, end: float) -> None:
    """Replaces the section's earlier plan, if it has one."""
    connection.execute("INSERT OR REPLACE INTO planned_cleanings VALUES (?, ?, ?)", (section, start, end))


def being_cleaned(connection: sqlite3.Connection, time: float) -> set[str]:
    query = "SELECT section FROM planned_cleanings WHERE start <= ?1 AND ?1 < end"
    return {section for (section,) in connection.execute(query, (time,))}
