"""Serves alarms, what people do with them, and the journal."""

from collections.abc import Callable
from itertools import filterfalse
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query

from monitor.services import alarms as actions
from monitor.services import arguments, journal
from monitor.services.alarms import AlarmStatus
from monitor.services.journal import AlarmPerformance, JournalEntry, StoredEntry
from monitor.store.queries.alarms import alarms_in_full
from monitor.store.tables.accounts import Account
from monitor.web.access import FOR_VIEWERS, Body, Dispatcher, Running, Store, needs
from monitor.web.active_alarms import ActiveAlarms, in_view
from monitor.web.paging import Page, Paging, Search

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class AlarmChange(Body):
    section: str
    alarm: str
    comment: str = ""
    duration: str | None = None


class CleaningPlan(Body):
    section: str
    duration: str
    start: str | None = None
    comment: str = ""


class AlarmList(Page[AlarmStatus]):
    groups: dict[str, int]


@router.get("/alarms")
def active_alarms(daemon: Running, store: Store) -> list[AlarmStatus]:
    """List the alarms that are not back to normal, the most urgent first."""
    return actions.active_alarms([(daemon.site, store)], daemon.clock.now())


@router.get("/alarm-list")
def alarm_list(
    daemon: Running,
    store: Store,
    alarms: ActiveAlarms,
    paging: Paging,
    section: str | None = None,
    show: Literal["all", "in_view", "hidden"] = "all",
) -> AlarmList:
    """List what /alarms does, a page at a time. Hidden alarms are shelved, out of service or suppressed."""
    own = [alarm for alarm in alarms if section in (None, alarm.subject)]
    groups = {"all": own, "in_view": [*filter(in_view, own)], "hidden": [*filterfalse(in_view, own)]}
    window = paging.over(len(groups[show]))
    page = alarms_in_full(store, groups[show][window])
    return AlarmList(
        total=len(groups[show]),
        offset=window.start,
        rows=actions.describe_alarms(store, daemon.site, daemon.clock.now(), page),
        groups={name: len(members) for name, members in groups.items()},
    )


def _route(action: str) -> Callable[..., JournalEntry]:
    def change_alarm(
        change: AlarmChange,
        who: Annotated[Account, Depends(needs(actions.ACTIONS[action].role))],
        daemon: Running,
        store: Store,
    ) -> JournalEntry:
        now, target = daemon.clock.now(), (change.section, change.alarm)
        return actions.act(store, daemon.site, action, *target, who.name, now, change.comment, change.duration)

    return change_alarm


for name, action in actions.ACTIONS.items():
    needed = f"Needs the role {action.role}{', and a comment' * action.needs_comment}. Gives the journal's entry."
    router.post(f"/alarms/{name}", name=name, description=needed)(_route(name))


@router.post("/planned-cleanings")
def plan_cleaning(plan: CleaningPlan, who: Dispatcher, daemon: Running, store: Store) -> actions.PlannedCleaning:
    """Suppress the alarms that a cleaning is expected to cause."""
    now = daemon.clock.now()
    return actions.plan_cleaning(
        store, daemon.site, plan.section, who.name, now, plan.duration, plan.start, plan.comment
    )


@router.get("/journal")
def read_journal(
    daemon: Running,
    store: Store,
    since: str | None = None,
    until: str | None = None,
    section: str | None = None,
    alarm: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
    search: Search = "",
    before: Annotated[int | None, Query(ge=0, lt=2**63, description="An entry's id, to read further back")] = None,
) -> list[StoredEntry]:
    """List the last entries that match, oldest first."""
    period = arguments.period(daemon.site, since, until)
    return journal.read_journal([store], period, section, alarm, limit, search, before)


@router.get("/alarm-report")
def alarm_report(daemon: Running, store: Store, since: str | None = None, until: str | None = None) -> AlarmPerformance:
    """Get alarm rates, standing alarms and the worst offenders."""
    start, end = arguments.period(daemon.site, since, until, daemon.clock.now(), journal.USUAL_PERIOD)
    return journal.performance_report([store], start, end)
