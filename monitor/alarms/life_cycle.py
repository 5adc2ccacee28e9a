"""The daemon's turn at the alarms: it takes the rules' events, lets time act, and queues the notices owed."""

import sqlite3
from collections.abc import Mapping, Sequence
from itertools import groupby

from monitor.alarms.notices import NoticeQueue
from monitor.site.schema.site import Site
from monitor.store.influx_points import record_entries
from monitor.store.tables.alarms import AlarmTable, being_cleaned
from monitor.store.tables.journal import Entry
from rules.lifecycle import Alarm
from rules.rule import Rule

_WORDS = {
    "unshelved": "Its time on the shelf is over.",
    "chattering": "It keeps coming and going; nobody is told of that until it has been steady for an hour.",
    "steady": "It has stopped coming and going.",
    "unsuppressed": "What suppressed it has ended.",
    "retired": "Its rule or its section is no longer in the site's files.",
}


class LifeCycle:
    def __init__(self, site: Site, rules: Mapping[tuple[str, str], Rule]) -> None:
        self._site, self._rules, self._notice_queue = site, rules, NoticeQueue(site)
        self._saved: AlarmTable | None = None

    def take(self, connection: sqlite3.Connection, events: Sequence[Entry], time: float) -> list[Entry]:
        """Within a transaction. `events` are in order and not after `time`. Returns what it wrote in the journal."""
        # A turn that fails leaves its table half changed.
        table, self._saved, written = AlarmTable(connection, self._saved), None, []
        moments = {moment: list(group) for moment, group in groupby(events, lambda event: event.time)}
        for moment, group in ({**moments, time: moments.get(time, [])}).items():
            written += [entry for event in group for entry in self._apply(table.get(event.section, event.alarm), event)]
            written += self._review(table, moment, being_cleaned(connection, moment))
            self._notice_queue.queue_notices(connection, table.all(), moment)
        table.save()
        self._saved = table
        record_entries(connection, self._site, written)
        return written

    def beat(self, connection: sqlite3.Connection, time: float) -> None:
        self._notice_queue.queue_heartbeats(connection, time)

    def _apply(self, alarm: Alarm, event: Entry) -> list[Entry]:
        if event.event == "cleared":
            if not alarm.active:
                return []
            name = alarm.clear()
        elif not alarm.active:
            name = alarm.raise_(event.time, event.priority)
        else:
            name = alarm.update() if event.priority == alarm.priority else alarm.escalate(event.time, event.priority)
        alarm.all_clear = "" if alarm.active else event.message
        alarm.message = (
            f"{alarm.message} Its cause has gone, but it stands until it is reset." if alarm.latched else event.message
        )
        if alarm.active:
            alarm.details, alarm.reasons = dict(event.details), dict(event.reasons)
            self._follow_rule(alarm)
        return [event._replace(event=name)]

    def _follow_rule(self, alarm: Alarm) -> None:
        rule = self._rules[alarm.subject, alarm.name]
        alarm.latches, alarm.follows, alarm.expected_in_cleaning = (
            rule.latch,
            [*rule.follows],
            rule.expected_in_cleaning,
        )

    def _review(self, table: AlarmTable, time: float, cleaned: set[str]) -> list[Entry]:
        entries = []
        for section, own in table.by_section.items():
            events = []
            for alarm in own.values():
                if (section, alarm.name) in self._rules:
                    self._follow_rule(alarm)
                elif alarm.state != "normal":
                    events.append((alarm, alarm.retire()))
                    alarm.message = alarm.all_clear = f"{section}: {alarm.name} is no longer watched."
            events += review_section(own, time, section in cleaned)
            for alarm, event in events:
                words = _WORDS.get(event, f"It is suppressed under {alarm.suppressed_by}.")
                entries.append(Entry(time, section, alarm.name, event, alarm.priority, words))
        return entries


def review_section(alarms: Mapping[str, Alarm], time: float, being_cleaned: bool) -> list[tuple[Alarm, str]]:
    """Each alarm after those that it follows, so that it sees them as they will be."""
    events: list[tuple[Alarm, str]] = []
    done: set[str] = set()

    def review(name: str) -> None:
        if name in alarms and name not in done:
            done.add(name)
            for cause in alarms[name].follows:
                review(cause)
            events.extend((alarms[name], event) for event in alarms[name].review(time, alarms, being_cleaned))

    for name in alarms:
        review(name)
    return events
