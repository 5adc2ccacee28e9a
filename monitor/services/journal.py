"""How the alarm system itself is doing, by the measures of ISA-18.2."""

import sqlite3
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

from monitor.lines.results import iso_time
from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.store.tables import journal
from monitor.store.tables.alarms import AlarmTable

FLOOD_SPAN = 10 * MINUTE
FLOOD_ALARMS = 10
OFFENDERS = 10
USUAL_PERIOD = 30 * DAY


def performance_report(
    connection: sqlite3.Connection, since: float, until: float, other_shards: Sequence[sqlite3.Connection] = ()
) -> dict[str, Any]:
    stores = (connection, *other_shards)
    entries = [entry for store in stores for entry in journal.read(store, since, until)]
    raised = [entry for entry in entries if entry.event == "raised"]
    per_span = Counter(entry.time // FLOOD_SPAN for entry in raised)
    waiting: dict[tuple[str, str], float] = {}
    responses = []
    for entry in entries:
        if entry.event == "raised":
            waiting[entry.section, entry.alarm] = entry.time
        elif entry.event == "acknowledged" and (entry.section, entry.alarm) in waiting:
            responses.append(entry.time - waiting.pop((entry.section, entry.alarm)))
    chattering = {(entry.section, entry.alarm) for entry in entries if entry.event == "chattering"}
    now = [alarm for store in stores for alarm in AlarmTable(store).all()]
    return {
        "from": iso_time(round(since)),
        "to": iso_time(round(until)),
        "raised": len(raised),
        "per_hour": len(raised) * HOUR / (until - since),
        "most_in_ten_minutes": max(per_span.values(), default=0),
        "floods": sum(count > FLOOD_ALARMS for count in per_span.values()),
        "by_priority": dict(Counter(entry.priority for entry in raised)),
        "median_response_s": statistics.median(responses) if responses else None,
        "worst_offenders": [
            {"section": key[0], "alarm": key[1], "raised": count, "chattered": key in chattering}
            for key, count in Counter((entry.section, entry.alarm) for entry in raised).most_common(OFFENDERS)
        ],
        "standing": [
            {"section": alarm.subject, "alarm": alarm.name, "since": iso_time(alarm.since), "state": alarm.state}
            for alarm in now
            if alarm.stands and alarm.since is not None and until - alarm.since > DAY
        ],
        "shelved": sum(alarm.shelved_until is not None for alarm in now),
        "out_of_service": sum(alarm.out_of_service for alarm in now),
    }
