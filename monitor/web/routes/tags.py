"""The state of each source, tag and sink."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal

import numpy as np
from fastapi import APIRouter
from pydantic import BaseModel, Field

from monitor.engine.snapshot import Snapshot
from monitor.lines.results import finite, iso_time
from monitor.readings.condition import CONDITION_NAMES, Condition
from monitor.store.tables import outbox
from monitor.text.display import flow_text
from monitor.web.access import FOR_VIEWERS, Running, Store
from monitor.web.cache import Cache
from monitor.web.paging import Page, Paging, Search, matching
from monitor.web.units import in_each_language

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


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


@router.get("/links")
def links(daemon: Running, store: Store) -> Links:
    """Each source and sink, and how the cycle keeps up."""
    states, settings = (
        {name: source.health() for name, source in daemon.live_sources.sources.items()},
        daemon.site.sources,
    )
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
            for name, link in states.items()
            if name in settings
        ],
        sinks=[
            SinkState(name=name, problem=sender.problem, waiting=outbox.depth(store, name), refused=sender.refused)
            for name, sender in daemon.senders.items()
        ],
    )


@router.get("/tags")
def tags(daemon: Running, paging: Paging, search: Search = "", show: Literal["all", "trouble"] = "all") -> Tags:
    """Each tag as the last cycle saw it; those in trouble first."""
    snapshot = daemon.snapshot
    good = snapshot.conditions == Condition.GOOD
    texts = _texts.get(
        snapshot.site,
        0,
        lambda: [f"{c.name} {c.settings.source} {c.settings.address}".casefold() for c in snapshot.tags],
    )
    order = np.argsort(good, kind="stable")
    order = order[(matching(texts, search) & (~good | (show == "all")))[order]]
    window = paging.over(len(order))
    rows = tag_states(snapshot, order[window].tolist())
    return Tags(total=len(order), offset=window.start, rows=rows, in_trouble=int((~good).sum()))
