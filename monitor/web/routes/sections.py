"""Serves the sections: their results, their routes, their past, what-if and records."""

import math
import sqlite3
from collections.abc import Sequence
from functools import partial
from typing import Annotated, get_args

import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from pydantic_core import to_json

from monitor.engine.snapshot import Snapshot
from monitor.lines.liquid.low_points import low_points_of_all
from monitor.lines.results import finite, iso_time, result_columns, result_of
from monitor.physics.arrays import Floats
from monitor.physics.constants import DAY
from monitor.planning.answer import Result
from monitor.planning.what_if import WhatIf
from monitor.services import arguments, records
from monitor.services.records import RecordSummary
from monitor.services.sections import LowPoint, LowPointAndRise, live_section
from monitor.site.profile import Profile
from monitor.site.schema.planning import Way
from monitor.store.queries import trends
from monitor.store.queries.alarms import raised_alarms
from monitor.store.tables.records import list_records as stored_records
from monitor.text.display import ShownUnits
from monitor.web.access import FOR_VIEWERS, Body, Dispatcher, Engineer, Running, Store
from monitor.web.cache import Cache
from monitor.web.routes.overview import slug_margin
from monitor.web.units import ShownUnit

SECTIONS_IN_A_PIECE = 250
PROFILE_POINTS = 1200
MOST_MARKS = 500

Days = Annotated[float, Query(ge=0.01, le=3660)]

router = APIRouter(prefix="/api/v1", dependencies=FOR_VIEWERS)


class LatestResult(Result):
    low_points: list[LowPoint]


_latest: Cache[bytes] = Cache()


class NewRecord(Body):
    section: str
    kind: str
    time: str | None = None
    volume: str | None = None
    note: str = ""
    way: str | None = Field(None, description=f"How the liquid was taken out: {', '.join(get_args(Way))}")


def _as_json(snapshot: Snapshot) -> bytes:
    """Encodes in pieces, since the cycle's thread can run only between two calls of the encoder."""
    model, samples, pieces = snapshot.model, snapshot.samples, []
    for start in range(0, len(samples), SECTIONS_IN_A_PIECE):
        part = slice(start, start + SECTIONS_IN_A_PIECE)
        times = samples["time"][part].tolist()
        written = {time: iso_time(time) for time in set(times) if math.isfinite(time)}
        columns = {
            "time": [*map(written.get, times)],
            "section": snapshot.sections[part],
            **{name: column.tolist() for name, column in result_columns(samples[part]).items()},
            "low_points": low_points_of_all(model.sections[part], model.terrain, samples[part]),
        }
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True) if row[0]]
        pieces.append(to_json(rows, inf_nan_mode="null")[1:-1])
    return b"[" + b",".join(filter(None, pieces)) + b"]"


@router.get("/sections", response_model=list[LatestResult])
def latest_results(daemon: Running) -> Response:
    """List the latest result of each section that has had one."""
    snapshot = daemon.snapshot
    return Response(_latest.get(snapshot, 0, lambda: _as_json(snapshot)), media_type="application/json")


@router.get("/what-if")
def try_a_change(daemon: Running, section: str, flow: str | None = None, p_out: str | None = None) -> WhatIf:
    """Predict the slug that another flow or outlet pressure would bring, and the highest safe flow."""
    snapshot = daemon.snapshot
    found = live_section(snapshot, section)
    return found.what_if(snapshot.samples[found.place], flow, p_out)


@router.get("/records")
def list_records(daemon: Running, store: Store, section: str | None = None) -> list[RecordSummary]:
    """List cleanings, ejections and drainings, and what each has taught."""
    snapshot = daemon.snapshot
    wanted = (r for r in stored_records(store) if r.section in snapshot.places and section in (None, r.section))
    return records.summarise_records(wanted, partial(live_section, snapshot))


@router.post("/records", status_code=201)
def add_record(new: NewRecord, who: Dispatcher, daemon: Running, store: Store) -> RecordSummary:
    """Record a cleaning, an ejection or a draining. A time without an offset is in the site's time zone."""
    now = daemon.clock.now()
    record = records.new_record(
        daemon.site, new.section, new.kind, new.time, new.volume, who.name, new.note, now, new.way
    )
    records.add_record(store, record, now)
    return records.summarise_record(record)


@router.delete("/records/{record_id}", status_code=204)
def withdraw_record(record_id: int, who: Engineer, daemon: Running, store: Store) -> None:
    """Withdraw a record. It stays listed, and teaches nothing any more."""
    records.withdraw_record(store, record_id, who.name, daemon.clock.now())


class Slug(BaseModel):
    slug_m3: float | None
    slug_low_m3: float | None
    slug_high_m3: float | None
    arrival_from: str
    arrival_to: str
    from_upstream: bool


class SectionDetail(BaseModel):
    section: str
    length_m: float
    diameter_m: float
    downstream: str | None
    catcher_m3: float | None
    catcher_free_m3: float | None
    slug_margin_m3: float | None
    metered_flow_kg_s: float | None = Field(description="As the meter counts it, where parallel lines share one")
    meter_share: float
    units: dict[str, ShownUnit] = Field(description="Those of its instruments: flow, pressure, drop, temperature")
    profile: list[tuple[float, float]] | None = Field(description="Chainage and elevation, in m; thinned")
    result: Result | None = Field(description="As in /sections; null until the section's first cycle")
    low_points: list[LowPointAndRise]
    slug: Slug | None = Field(description="On its way now")


class Mark(BaseModel):
    time_s: float
    alarm: str | None = None
    priority: str | None = None
    record: str | None = None
    volume_m3: float | None = None


class Trend(BaseModel):
    start_s: float = Field(description="Times are seconds since the epoch")
    end_s: float
    step_s: float
    time_s: list[float]
    series: dict[str, list[float | None]] = Field(description="The means of each step")
    marks: list[Mark]

    @classmethod
    def of(
        cls, start: float, end: float, step: float, names: Sequence[str], table: Floats, marks: list[Mark]
    ) -> "Trend":
        times, *columns = table.T.tolist()
        series = {name: [*map(finite, column)] for name, column in zip(names, columns, strict=True)}
        return cls(start_s=start, end_s=end, step_s=step, time_s=times, series=series, marks=marks)


def alarm_marks(store: sqlite3.Connection, name: str, start: float, end: float) -> list[Mark]:
    raised = raised_alarms(store, name, start, end, MOST_MARKS)
    return [Mark(time_s=time, alarm=alarm, priority=priority) for time, alarm, priority in raised]


def _thinned(profile: Profile) -> list[tuple[float, float]]:
    """Thins a profile, keeping the lowest and the highest point of each piece."""
    heights = profile.elevation
    pieces = np.array_split(np.arange(len(heights)), min(PROFILE_POINTS // 2, len(heights)))
    extremes = (piece[pick(heights[piece])] for piece in pieces for pick in (np.argmin, np.argmax))
    return [(profile.chainage[i], heights[i]) for i in sorted({0, len(heights) - 1, *extremes})]


@router.get("/section")
def section_in_full(daemon: Running, section: str) -> SectionDetail:
    """Get a section's pipe and route, its latest result, and the slug on its way."""
    snapshot = daemon.snapshot
    found = live_section(snapshot, section)
    model, settings, sample = found.model, snapshot.site.sections[section], snapshot.samples[found.place]
    shown, slug = ShownUnits(snapshot.site, section), None
    if sample.slug_on_its_way > 0:
        slug = Slug(
            **{name: finite(sample[name]) for name in ("slug_m3", "slug_low_m3", "slug_high_m3")},
            arrival_from=iso_time(round(sample.arrival_from)),
            arrival_to=iso_time(round(sample.arrival_to)),
            from_upstream=sample.slug_from_upstream,
        )
    return SectionDetail(
        section=section,
        length_m=settings.length,
        diameter_m=settings.bore,
        downstream=settings.downstream,
        catcher_m3=settings.slug_catcher,
        catcher_free_m3=finite(sample.catcher_free_m3),
        slug_margin_m3=finite(slug_margin(sample)),
        metered_flow_kg_s=finite(sample.flow_kg_s / model.meter_share),
        meter_share=model.meter_share,
        units={name: ShownUnit.of(getattr(shown, name)) for name in ("flow", "pressure", "drop", "temperature")},
        profile=_thinned(settings.profile) if settings.profile else None,
        result=Result(**result_of(section, sample)) if np.isfinite(sample.time) else None,
        low_points=found.low_points(sample),
        slug=slug,
    )


@router.get("/trend")
def trend(daemon: Running, store: Store, section: str, days: Days = 1) -> Trend:
    """Get a section's results up to now, in some hundreds of steps, with its alarms and records."""
    arguments.check_section(daemon.site, section)
    end = daemon.clock.now()
    start = end - days * DAY
    step, table = trends.read_trend(store, section, start, end, daemon.site.site.cycle)
    marks = alarm_marks(store, section, start, end) + [
        Mark(time_s=record.time, record=record.kind, volume_m3=record.volume)
        for record in stored_records(store)
        if record.section == section and not record.withdrawn and record.time >= start
    ]
    return Trend.of(start, end, step, trends.COLUMNS, table, marks)
