"""The state of every alarm that has one, and the planned cleanings that suppress some."""

import json
import sqlite3

from rules.lifecycle import Alarm


class AlarmTable:
    """The alarms as they are in the store now. `save` writes back those that have changed."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._stored = {(section, name): state for section, name, state in connection.execute("SELECT * FROM alarms")}
        self.by_section: dict[str, dict[str, Alarm]] = {}
        for (section, name), state in self._stored.items():
            self.by_section.setdefault(section, {})[name] = Alarm(**json.loads(state))

    def all(self) -> list[Alarm]:
        return [alarm for own in self.by_section.values() for alarm in own.values()]

    def get(self, section: str, name: str) -> Alarm:
        return self.by_section.setdefault(section, {}).setdefault(name, Alarm(section, name))

    def save(self) -> None:
        for alarm in self.all():
            key = alarm.subject, alarm.name
            if alarm.forgettable:
                self._connection.execute("DELETE FROM alarms WHERE section = ? AND alarm = ?", key)
            elif (state := json.dumps(vars(alarm))) != self._stored.get(key):
                self._connection.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?)", (*key, state))


def plan_cleaning(connection: sqlite3.Connection, section: str, start: float, end: float) -> None:
    """Takes the place of the section's earlier plan."""
    connection.execute("INSERT OR REPLACE INTO planned_cleanings VALUES (?, ?, ?)", (section, start, end))


def being_cleaned(connection: sqlite3.Connection, time: float) -> set[str]:
    query = "SELECT section FROM planned_cleanings WHERE start <= ?1 AND ?1 < end"
    return {section for (section,) in connection.execute(query, (time,))}
