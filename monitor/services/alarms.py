"""Lists alarms, and carries out what people do with them. Each change names who made it."""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from monitor.lines.results import iso_time
from monitor.physics.constants import DAY
from monitor.planning.answer import Answer
from monitor.services import arguments
from monitor.services.arguments import RequestError
from monitor.services.journal import JournalEntry
from monitor.site import units
from monitor.site.schema.fields import suggestion
from monitor.site.schema.site import Site
from monitor.store.database import transaction
from monitor.store.influx_points import record_entries
from monitor.store.tables import alarms, saved_state
from monitor.store.tables.journal import Entry
from monitor.store.tables.saved_state import PREFIXES, RuleStates
from rules.lifecycle import Alarm, TransitionError

LONGEST_CLEANING = 2 * DAY


class AlarmStatus(Answer, extra="allow"):
    """An alarm has these fields, and also the details that its rule gives."""

    section: str
    alarm: str
    active: bool
    state: str
    acknowledged: bool
    stale: bool
    chattering: bool
    suppressed_by: str | None
    shelved_until: str | None
    since: str | None
    priority: str
    message: str
    reasons: dict[str, Any]


class PlannedCleaning(JournalEntry):
    start: str
    end: str


class Action(NamedTuple):
    role: str
    needs_comment: bool
    apply: Callable[[Alarm, float, float], str]  # (alarm, now, duration) to the event's name


ACTIONS = {
    "acknowledge": Action("dispatcher", False, lambda alarm, now, span: alarm.acknowledge()),
    "reset": Action("dispatcher", False, lambda alarm, now, span: alarm.reset()),
    "shelve": Action("dispatcher", True, Alarm.shelve),
    "unshelve": Action("dispatcher", False, lambda alarm, now, span: alarm.unshelve(now)),
    "comment": Action("dispatcher", True, lambda alarm, now, span: "commented"),
    "out-of-service": Action("engineer", True, lambda alarm, now, span: alarm.take_out_of_service()),
    "return-to-service": Action("engineer", False, lambda alarm, now, span: alarm.return_to_service(now)),
}


def act(
    connection: sqlite3.Connection,
    site: Site,
    action: str,
    section: str,
    name: str,
    by: str,
    now: float,
    comment: str = "",
    duration: str | None = None,
) -> JournalEntry:
    if section not in site.networks:
        arguments.check_section(site, section)
    arguments.check_name_and_comment(by, comment, required=ACTIONS[action].needs_comment)
    if (action == "shelve") != (duration is not None):
        raise RequestError('duration: shelving needs one, like "8 h", and nothing else takes one.')
    span = arguments.quantity("duration", duration, units.DURATION) if duration is not None else 0.0
    with transaction(connection):
        table = alarms.AlarmTable(connection)
        known = {*table.by_section.get(section, ()), *_running_rules(connection, section in site.networks)}
        if name not in known:
            raise RequestError(f'there is no alarm "{name}". {suggestion(name, sorted(known))}')
        alarm = table.get(section, name)
        try:
            event = ACTIONS[action].apply(alarm, now, span)
        except TransitionError as error:
            raise RequestError(str(error)) from None
        details = {"shelved_until": iso_time(round(now + span))} if action == "shelve" else {}
        entry = Entry(now, section, name, event, alarm.priority, comment, details, by=by)
        table.save()
        record_entries(connection, site, [entry])
    return JournalEntry.of(entry)


def _running_rules(connection: sqlite3.Connection, of_networks: bool) -> list[str]:
    """Reads the rules' names from the store, since the rule files may be in the middle of an edit."""
    latest = saved_state.load(connection, saved_state.LATEST)
    return list(RuleStates.read(latest, "networks" if of_networks else "sections").rules)


def plan_cleaning(
    connection: sqlite3.Connection,
    site: Site,
    section: str,
    by: str,
    now: float,
    duration: str,
    start: str | None,
    comment: str,
) -> PlannedCleaning:
    """A duration of zero ends the section's plan."""
    arguments.check_section(site, section)
    arguments.check_name_and_comment(by, comment, required=False)
    span = arguments.quantity("duration", duration, units.DURATION)
    begins = now if start is None else arguments.moment(site, "start", start)
    if not (0 <= span <= LONGEST_CLEANING and now - LONGEST_CLEANING <= begins <= now + 366 * DAY):
        raise RequestError("a planned cleaning lasts at most 48 h, and starts within a year from now.")
    details = {"start": iso_time(round(begins)), "end": iso_time(round(begins + span))}
    entry = Entry(now, section, "", "cleaning_planned", "", comment, details, by=by)
    with transaction(connection):
        # Rows are computed a little after their time, so "now" has to reach back to the one under way.
        alarms.plan_cleaning(
            connection, section, begins - (site.site.cycle + 2) * (start is None and span > 0), begins + span
        )
        record_entries(connection, site, [entry])
    return PlannedCleaning.of(entry)


def _urgency(alarm: Alarm) -> tuple[bool, bool, int, float]:
    return not alarm.annunciated, alarm.unacknowledged_since is None, -alarm.rank, alarm.since or 0.0


def by_urgency(some: Iterable[Alarm]) -> list[Alarm]:
    """Returns the alarms that are not back to normal, the most urgent first."""
    return sorted((alarm for alarm in some if alarm.state != "normal"), key=_urgency)


def active_alarms(stores: Iterable[tuple[Site, sqlite3.Connection]], now: float) -> list[AlarmStatus]:
    """Lists the alarms of all the stores that are not back to normal, hidden ones too, the most urgent first."""
    found: list[tuple[Alarm, AlarmStatus]] = []
    for site, connection in stores:
        own = by_urgency(alarms.AlarmTable(connection).all())
        found += zip(own, describe_alarms(connection, site, now, own), strict=True)
    return [status for _, status in sorted(found, key=lambda pair: _urgency(pair[0]))]


def describe_alarms(
    connection: sqlite3.Connection, site: Site, now: float, standing: Sequence[Alarm]
) -> list[AlarmStatus]:
    latest = saved_state.load(connection, saved_state.LATEST) if standing else None
    # The alarms whose condition was known at a recent row.
    judged: set[tuple[str, str]] = set()
    for kind in PREFIXES if latest and now - latest.time < 3 * site.site.cycle + 15 else ():
        states = RuleStates.read(latest, kind)
        judged.update(states.keys_of(states.alarms[states.alarms["active"] & ~states.alarms["unknown"]]))
    rows = [
        {
            **alarm.details,
            "section": alarm.subject,
            "alarm": alarm.name,
            "active": alarm.active,
            "state": alarm.state,
            "acknowledged": alarm.unacknowledged_since is None,
            "stale": alarm.active and (alarm.subject, alarm.name) not in judged,
            "chattering": alarm.chattering,
            "suppressed_by": alarm.suppressed_by,
            "shelved_until": alarm.shelved_until and iso_time(round(alarm.shelved_until)),
            "since": None if alarm.since is None else iso_time(alarm.since),
            "priority": alarm.priority,
            "message": alarm.message,
            "reasons": alarm.reasons,
        }
        for alarm in standing
    ]
    return [AlarmStatus.model_validate(row) for row in rows]
