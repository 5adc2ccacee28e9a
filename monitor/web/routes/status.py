"""The one small answer that every open console asks for each second."""

from collections import Counter

from fastapi import APIRouter
from pydantic import BaseModel, Field

from monitor.lines.results import iso_time
from monitor.store.tables import journal
from monitor.web.access import ANONYMOUS, Running, Store, Viewer
from monitor.web.active_alarms import ActiveAlarms, awaits_answer, in_view
from rules.lifecycle import Alarm
from rules.rule import PRIORITIES

# Results are old once two cycles have been missed, and this many real seconds more.
PATIENCE = 8.0

router = APIRouter(prefix="/api/v1")


class AlarmBrief(BaseModel):
    section: str
    alarm: str
    priority: str
    state: str
    acknowledged: bool

    @classmethod
    def of(cls, alarm: Alarm) -> "AlarmBrief":
        return cls(
            section=alarm.subject,
            alarm=alarm.name,
            priority=alarm.priority,
            state=alarm.state,
            acknowledged=alarm.unacknowledged_since is None,
        )


class Status(BaseModel):
    site: str
    sections: int
    networks: list[str]
    language: str
    timezone: str
    cycle_s: float
    time: str = Field(description="By the daemon's clock")
    last_cycle: str | None
    fresh: bool = Field(description="Whether the latest results can be taken as the present")
    store_on_disk: bool = Field(description="False while memory stands in for a store that cannot be written")
    problem: str | None
    faults: list[dict[str, str]] = Field(description="The `kind`, `name` and `error` of each part that has failed")
    journal: int = Field(description="The last entry's id: it changes whenever an alarm or a record does")
    name: str | None = Field(description="Of the caller's account")
    role: str
    standing: dict[str, int] = Field(description="Alarms in view, by priority")
    unacknowledged: dict[str, int]
    most_urgent: AlarmBrief | None = Field(description="Of those that are not acknowledged")
    links_in_trouble: int = Field(description="Sources that are not connected, and sinks that fail")


@router.get("/status")
def status(who: Viewer, daemon: Running, store: Store, alarms: ActiveAlarms) -> Status:
    """The site, the age of its results, and a count of its alarms."""
    settings, now, last = daemon.site.site, daemon.clock.now(), daemon.snapshot.time
    recent = last is not None and abs(now - last) < 2 * settings.cycle + PATIENCE * daemon.clock.speed
    waiting = [alarm for alarm in alarms if awaits_answer(alarm)]
    counts = [Counter(alarm.priority for alarm in group) for group in (filter(in_view, alarms), waiting)]
    standing, unacknowledged = ({name: count[name] for name in reversed(PRIORITIES)} for count in counts)
    return Status(
        site=settings.name,
        sections=len(daemon.site.sections),
        networks=list(daemon.site.networks),
        language=settings.language,
        timezone=settings.timezone.key,
        cycle_s=settings.cycle,
        time=iso_time(now),
        last_cycle=None if last is None else iso_time(last),
        fresh=recent and daemon.healthy and daemon.problem in (None, daemon.store.trouble),
        store_on_disk=daemon.store.memory is None,
        problem=daemon.problem,
        faults=[fault._asdict() for fault in daemon.snapshot.faults],
        journal=journal.last_id(store),
        name=None if who is ANONYMOUS else who.name,
        role=who.role,
        standing=standing,
        unacknowledged=unacknowledged,
        most_urgent=AlarmBrief.of(waiting[0]) if waiting else None,
        links_in_trouble=sum(not source.health().connected for source in daemon.live_sources.sources.values())
        + sum(sender.problem is not None for sender in daemon.senders.values()),
    )
