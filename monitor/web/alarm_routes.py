"""Alarms, what people do with them, and the journal."""

import math
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query

from monitor.daemon import requests
from monitor.daemon.alarms import actions
from monitor.daemon.alarms.performance import USUAL_PERIOD, performance_report
from monitor.store import journal
from monitor.store.accounts import Account
from monitor.web.access import FOR_VIEWERS, Body, Dispatcher, Running, Store, needs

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


@router.get("/alarms")
def standing_alarms(daemon: Running, store: Store) -> list[dict[str, Any]]:
    """The alarms that are not back to normal, the most urgent first."""
    return actions.standing_alarms(store, daemon.site, daemon.clock.now())


def _route(action: str) -> Callable[..., dict[str, Any]]:
    def change_alarm(
        change: AlarmChange,
        who: Annotated[Account, Depends(needs(actions.ACTIONS[action].role))],
        daemon: Running,
        store: Store,
    ) -> dict[str, Any]:
        now, target = daemon.clock.now(), (change.section, change.alarm)
        return actions.act(
            store, daemon.site, action, *target, who.name, now, change.comment, change.duration
        ).as_json()

    return change_alarm


for name in actions.ACTIONS:
    router.post(f"/alarms/{name}", name=name)(_route(name))


@router.post("/planned-cleanings")
def plan_cleaning(plan: CleaningPlan, who: Dispatcher, daemon: Running, store: Store) -> dict[str, Any]:
    """Suppress the alarms that a cleaning is expected to cause."""
    now = daemon.clock.now()
    return actions.plan_cleaning(
        store, daemon.site, plan.section, who.name, now, plan.duration, plan.start, plan.comment
    ).as_json()


@router.get("/journal")
def read_journal(
    daemon: Running,
    store: Store,
    since: str | None = None,
    until: str | None = None,
    section: str | None = None,
    alarm: str | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 200,
) -> list[dict[str, Any]]:
    """The last entries that match, oldest first."""
    start, end = requests.period(daemon.site, since, until, math.inf, None)
    return [entry.as_json() for entry in journal.read(store, start, end, section, alarm, limit)]


@router.get("/alarm-report")
def alarm_report(daemon: Running, store: Store, since: str | None = None, until: str | None = None) -> dict[str, Any]:
    """Alarm rates, standing alarms and the worst offenders."""
    return performance_report(store, *requests.period(daemon.site, since, until, daemon.clock.now(), USUAL_PERIOD))
