"""Serves the state of the daemon and of its sources, tags and sinks, and takes its reload."""

import shutil
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel, Field

from connectors.reading import LinkHealth
from monitor.alarms.notices import queue_tests
from monitor.engine.snapshot import Snapshot
from monitor.lines.results import finite, iso_time
from monitor.readings.condition import CONDITION_NAMES, Condition
from monitor.site.shards import shard_of
from monitor.store.tables import journal, outbox, reloads
from monitor.text.display import flow_text
from monitor.web.access import ANONYMOUS, FOR_VIEWERS, Caller, Engineer, Running, Store, Viewer
from monitor.web.active_alarms import ActiveAlarms, awaits_answer, in_view
from monitor.web.cache import Cache
from monitor.web.metrics import DaemonCollector
from monitor.web.paging import Page, Paging, Search, matching
from monitor.web.units import in_each_language
from rules.lifecycle import Alarm
from rules.rule import PRIORITIES

# Results are old once two cycles have been missed, and this many real seconds more.
PATIENCE = 8.0
RELOAD_TIMEOUT = 120.0

router = APIRouter()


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
    """Every open console asks for this each second, so it is kept small."""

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


def _links_of(daemon: Running) -> dict[str, LinkHealth]:
    return {name: source.health() for name, source in daemon.live_sources.sources.items()}


@router.get("/api/v1/status")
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
        links_in_trouble=sum(not link.connected for link in _links_of(daemon).values())
        + sum(sender.problem is not None for sender in daemon.senders.values()),
    )


class SourceState(BaseModel):
    name: str
    type: str
    connected: bool
    problem: str | None
    rejected: Mapping[str, int] = Field(description="Messages that could not be used, by reason")


class SinkState(BaseModel):
    name: str
    problem: str | None
    waiting: int = Field(description="Entries in the outbox")
    refused: int


class Links(BaseModel):
    cycle_duration_s: float
    late_cycles: int
    disk_free_bytes: int | None
    sources: list[SourceState]
    sinks: list[SinkState]


class TagState(BaseModel):
    section: str
    role: str
    source: str | None
    address: str | None
    condition: str = Field(description=", ".join(CONDITION_NAMES))
    value: float | None = Field(description="In the tag's unit")
    unit: str
    unit_text: dict[str, str] = Field(description="As people write it, by language")
    time: str | None


class Tags(Page[TagState]):
    in_trouble: int


_texts: Cache[list[str]] = Cache()


def tag_states(snapshot: Snapshot, places: Iterable[int]) -> list[TagState]:
    readings, conditions = snapshot.readings, snapshot.conditions

    def state(place: int) -> TagState:
        tag, time = snapshot.tags[place], readings["time"][place]
        return TagState(
            section=tag.section,
            role=tag.role,
            source=tag.settings.source,
            address=tag.settings.address,
            condition=CONDITION_NAMES[conditions[place]],
            value=finite(readings["value"][place]),
            unit=tag.settings.unit.text,
            unit_text=in_each_language(flow_text(tag.settings.unit).replace("deg", "°")),
            time=iso_time(time) if time > 0 else None,
        )

    return [*map(state, places)]


def _room_in(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None


@router.get("/api/v1/links", dependencies=FOR_VIEWERS)
def links(daemon: Running, store: Store) -> Links:
    """Each source and sink, and how the cycle keeps up."""
    settings = daemon.site.sources
    return Links(
        cycle_duration_s=daemon.cycle_seconds,
        late_cycles=daemon.late_cycles,
        disk_free_bytes=_room_in(daemon.site.site.data_dir),
        sources=[
            SourceState(
                name=name,
                type=settings[name].type,
                connected=link.connected,
                problem=link.problem,
                rejected=link.rejected,
            )
            for name, link in _links_of(daemon).items()
            if name in settings
        ],
        sinks=[
            SinkState(name=name, problem=sender.problem, waiting=outbox.depth(store, name), refused=sender.refused)
            for name, sender in daemon.senders.items()
        ],
    )


@router.get("/api/v1/tags", dependencies=FOR_VIEWERS)
def tags(daemon: Running, paging: Paging, search: Search = "", show: Literal["all", "trouble"] = "all") -> Tags:
    """Each tag as the last cycle saw it; those in trouble first."""
    snapshot = daemon.snapshot
    good = snapshot.conditions == Condition.GOOD
    described = (f"{tag.name} {tag.settings.source} {tag.settings.address}" for tag in snapshot.tags)
    texts = _texts.get(snapshot.site, 0, lambda: [text.casefold() for text in described])
    order = np.argsort(good, kind="stable")
    order = order[(matching(texts, search) & (~good | (show == "all")))[order]]
    window = paging.over(len(order))
    rows = tag_states(snapshot, order[window].tolist())
    return Tags(total=len(order), offset=window.start, rows=rows, in_trouble=int((~good).sum()))


@router.get("/healthz")
def health(daemon: Running, caller: Caller) -> Response:
    """Answers 200 while cycles run, whatever the state of the links, and otherwise 503. Only a viewer is told more."""
    body: dict[str, Any] = {"healthy": daemon.healthy, "overloaded": daemon.overload.trouble is not None}
    if caller:
        links = _links_of(daemon)
        body |= {
            "problem": daemon.problem,
            "faults": [fault._asdict() for fault in daemon.snapshot.faults],
            "overload": daemon.overload.trouble,
            "shard": str(shard) if (shard := shard_of(daemon.site)) else None,
            "last_cycle": daemon.snapshot.time and iso_time(daemon.snapshot.time),
            "lag_s": daemon.lag,
            "store": {"on_disk": daemon.store.memory is None},
            "sources": {name: {"connected": link.connected, "problem": link.problem} for name, link in links.items()},
            "sinks": {name: {"problem": sender.problem} for name, sender in daemon.senders.items()},
        }
    return JSONResponse(body, 200 if body["healthy"] else 503)


@router.get("/metrics", dependencies=FOR_VIEWERS)
def metrics(daemon: Running) -> Response:
    return Response(generate_latest(DaemonCollector(daemon)), media_type=CONTENT_TYPE_LATEST)


@router.get("/api/v1/openapi.json", dependencies=FOR_VIEWERS)
def description(request: Request) -> Any:
    return request.app.openapi()


@router.post("/api/v1/reload")
def reload(who: Engineer, store: Store) -> dict[str, bool]:
    """Read the site and rule files again. If they are wrong, the running ones stay."""
    problems = reloads.ask_and_wait(store, who.name, RELOAD_TIMEOUT)
    if problems is None:
        raise HTTPException(503, "The daemon has not answered yet; the journal will show the outcome.")
    if problems:
        raise HTTPException(422, "\n".join(problems))
    return {"reloaded": True}


@router.post("/api/v1/notify-test", status_code=202)
def test_channels(who: Engineer, daemon: Running, store: Store) -> dict[str, list[str]]:
    """Queue a test notice for every channel. /healthz shows a channel that fails."""
    queue_tests(store, daemon.site, who.name, daemon.clock.now())
    return {"channels": list(daemon.site.notify)}
