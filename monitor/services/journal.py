"""Reads the journal, and measures from it how the alarm system itself is doing, by ISA-18.2."""

import heapq
import sqlite3
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any, Self

from pydantic import Field

from monitor.lines.results import iso_time
from monitor.physics.constants import DAY, HOUR, MINUTE
from monitor.planning.answer import Answer
from monitor.store.queries.alarms import search_journal
from monitor.store.tables import journal
from monitor.store.tables.alarms import AlarmTable

FLOOD_SPAN = 10 * MINUTE
FLOOD_ALARMS = 10
OFFENDERS = 10
USUAL_PERIOD = 30 * DAY


class JournalEntry(Answer, extra="allow"):
    """An entry has these fields, and also the details of its event."""

    time: str
    section: str
    alarm: str
    event: str
    priority: str
    message: str
    reasons: dict[str, Any]
    by: str | None

    @classmethod
    def of(cls, entry: journal.Entry) -> Self:
        return cls(**entry.as_json())


class StoredEntry(JournalEntry):
    id: int = Field(description="Each shard counts its own")


class Offender(Answer):
    section: str
    alarm: str
    raised: int
    chattered: bool


class StandingAlarm(Answer):
    section: str
    alarm: str
    since: str
    state: str


class AlarmPerformance(Answer):
    start: str = Field(serialization_alias="from")
    end: str = Field(serialization_alias="to")
    raised: int
    per_hour: float
    most_in_ten_minutes: int
    floods: int
    by_priority: dict[str, int]
    median_response_s: float | None
    worst_offenders: list[Offender]
    standing: list[StandingAlarm] = Field(description="For more than a day")
    shelved: int
    out_of_service: int


def read_journal(
    stores: Sequence[sqlite3.Connection],
    period: tuple[float, float],
    section: str | None,
    alarm: str | None,
    limit: int,
    text: str = "",
    before: int | None = None,
) -> list[StoredEntry]:
    """Lists the last entries of all the stores that match, the oldest first. `before` is an id."""
    found = (search_journal(store, period, section, alarm, limit, text, before).items() for store in stores)
    merged = list(heapq.merge(*found, key=lambda numbered: numbered[1].time))
    return [StoredEntry.model_validate(entry.as_json() | {"id": number}) for number, entry in merged[-limit:]]


def performance_report(stores: Sequence[sqlite3.Connection], since: float, until: float) -> AlarmPerformance:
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
    return AlarmPerformance(
        start=iso_time(round(since)),
        end=iso_time(round(until)),
        raised=len(raised),
        per_hour=len(raised) * HOUR / (until - since),
        most_in_ten_minutes=max(per_span.values(), default=0),
        floods=sum(count > FLOOD_ALARMS for count in per_span.values()),
        by_priority=Counter(entry.priority for entry in raised),
        median_response_s=statistics.median(responses) if responses else None,
        worst_offenders=[
            Offender(section=key[0], alarm=key[1], raised=count, chattered=key in chattering)
            for key, count in Counter((entry.section, entry.alarm) for entry in raised).most_common(OFFENDERS)
        ],
        standing=[
            StandingAlarm(section=alarm.subject, alarm=alarm.name, since=iso_time(alarm.since), state=alarm.state)
            for alarm in now
            if alarm.stands and alarm.since is not None and until - alarm.since > DAY
        ],
        shelved=sum(alarm.shelved_until is not None for alarm in now),
        out_of_service=sum(alarm.out_of_service for alarm in now),
    )
